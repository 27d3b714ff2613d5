"""The optional capabilities behind surrogates, saved results and pictures."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from numpy.typing import NDArray

from mlframe.arrays import Array
from mlframe.protocols import Quadrature


class Storable(Protocol):
    def stored(self) -> tuple[str, Mapping[str, NDArray[Any]]]:
        """The name of a restorer (see `mlframe_restorers`), and the arrays that it will get."""


@dataclass(frozen=True)
class Orthonormal:
    """Interpolants in one orthonormal basis, each function a product of one factor an input."""

    involves: Any
    """A sparse matrix (functions, inputs), 1 where the factor is not constant."""
    coefficients: Sequence[tuple[NDArray[Any], Array]]
    """For each interpolant: the rising numbers of its functions, and a row for each."""


class Interpolants(Storable, Protocol):
    """One for each term of the sum. They do not change when the quadratures grow."""

    @property
    def error(self) -> float:
        """The sum of their estimated root mean square errors."""

    def __call__(self, points: Array) -> Sequence[Array]:
        """Each one's values at `points` (M, N) in reference variables."""

    def orthonormal(self) -> Orthonormal: ...


@runtime_checkable
class InterpolatingSampler(Protocol):
    """A sampler whose quadratures integrate an interpolant. It heeds `SamplingTask.pointwise`."""

    def interpolants(
        self, quadratures: Sequence[Quadrature], change: Callable[[Array], Array]
    ) -> Interpolants:
        """Of the values that these were told, after the linear `change` of each row."""


@dataclass(frozen=True)
class Drawing:
    points: Array
    """(n, dim). A field's first n nodes lie there."""
    cell_type: str
    """As meshio names it."""
    cells: NDArray[Any]


class Canvas(Storable, Protocol):
    """One mesh of a `FieldModel`, without its solver. The model gives it as ``canvas(level)``."""

    @property
    def components(self) -> int: ...

    def probe(self, values: Array, x: Array) -> Array: ...

    def drawing(self) -> Drawing: ...
