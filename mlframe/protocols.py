"""The four protocols, what they exchange, and their optional capabilities."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from numpy.typing import ArrayLike

from mlframe.allocation import AllocationProblem, ErrorCurve
from mlframe.arrays import Array
from mlframe.inputs import Inputs


@runtime_checkable
class SpatialModel(Protocol):
    """A deterministic solver on levels 0, 1, 2, … of rising cost and accuracy.

    It may also be a `FieldModel`, and may state any of these:

    - ``mesh_size(level)``: h, for reporting rates. Default 2^−level.
    - ``finest_level``: the last level there is. Default: no end.
    - ``self_contained``: true if no solve can bring its process down, and the model holds no
      thread or connection. Then the caller is one of the `workers`, and may fork the others.
      Default false.
    - ``convergence_rate``: the α of theory. No faster one is believed, and one far off is reported.
    - ``solver_error(level)``: what its iterations leave, relative to the outputs. Default 0.
    - ``unresolved(level)``: a relative error that corrections so far may not show. Default 0.
    - ``own_inputs``: a table of further inputs, whose columns follow those of the config.
    - ``output_names``: one for each output, which then has an error and a tolerance of its own.
    - ``notes``: sentences for the result, such as what its error bar leaves out.
    - ``concurrency``: its solves only wait for work done elsewhere, and so many may at once, on
      threads. ``cancel()`` then ends those under way.
    - ``retries``: how often a sample that fails is tried again. Default 1.
    - ``fingerprint``: all that its values depend on, for checkpoints. Default: its config table.
    - ``batch_size``: batches cost least in multiples of this. Default 1.
    """

    def evaluate(self, level: int, points: Array) -> Array:
        """Outputs (M, outputs) at `points` (M, N), which are in the inputs' own units."""

    def cost(self, level: int) -> float:
        """The work of one solve, in any unit."""


@runtime_checkable
class FieldModel(SpatialModel, Protocol):
    """A model whose outputs are the nodal values of a field, so that their number varies by level.

    In all three methods `values` has one field a row. For pictures and saved results it may also
    offer ``canvas(level)``, a `Canvas`, and ``prolongation(level)``, `prolong` as a sparse matrix.
    """

    def prolong(self, level: int, values: Array) -> Array:
        """Fields of level − 1, as fields of `level`. Must be linear."""

    def norm(self, level: int, values: Array) -> Array:
        """The norm of each field. Must come from an inner product."""

    def probe(self, level: int, values: Array, x: Array) -> Array:
        """Each field at the places `x` (n, dim), as (fields, n)."""


@dataclass(frozen=True)
class SamplingTask:
    """What a sampler is told about the correction it is to integrate."""

    inputs: Inputs
    level: int
    norm: Callable[[Array], Array]
    """Maps values (M, outputs) to their M norms. Errors are measured in it."""
    seed: int = 0
    confidence: float = 0.95
    certify: bool = True
    """Whether a tolerance rests on the error, so that extra points to check it are well spent."""
    previous: "Quadrature | None" = None
    """That of the term below, to learn from. The first term, a plain mean, has none."""
    pointwise: bool = False
    """Whether the error wanted is the interpolant's, as a root mean square, and not the mean's."""


@dataclass(frozen=True)
class Estimate:
    """The mean of one correction from `size` samples, and a bound on its error.

    The error is infinite while the samples cannot tell.
    """

    size: int
    mean: Array
    error: float
    earlier: tuple[tuple[int, float], ...] = ()
    """(size, error) at smaller sizes. If empty, the estimates given before stand in."""
    warnings: tuple[str, ...] = ()


class Quadrature(Protocol):
    """Integrates one correction. Calls of `ask` that return points alternate with `tell`.

    Points that only check the error need not count toward the size.
    """

    @property
    def sizes(self) -> Sequence[int]:
        """The admissible sizes, rising. A `range` will do."""

    @property
    def pilot(self) -> int:
        """The admissible size to start with."""

    def ask(self, size: int) -> Array:
        """New points (M, N) on the way to at least `size` samples; none once it is reached."""

    def tell(self, values: Array) -> Estimate:
        """Take the values (M, outputs) at the points last asked for."""


@runtime_checkable
class Sampler(Protocol):
    """Knows where to sample, and how wrong its own estimate is."""

    @property
    def shares_points(self) -> bool:
        """Whether levels ask for the same points, so that keeping solves saves work."""

    @property
    def independent_levels(self) -> bool:
        """Whether level errors are independent, so that their squares add. Otherwise they add."""

    def start(self, task: SamplingTask) -> Quadrature:
        """A fresh quadrature. Raises `ConfigError` for inputs it cannot serve."""


@dataclass(frozen=True)
class History:
    """The errors, all finite, that one correction has shown at rising sizes."""

    sizes: Array
    errors: Array


@runtime_checkable
class ErrorModel(Protocol):
    """Knows how sampling error falls with size."""

    def fit(self, histories: Sequence[History]) -> Sequence[ErrorCurve]:
        """One curve for each history."""


@runtime_checkable
class PowerLawCurve(Protocol):
    """An error curve that is ``magnitude · log(M)^log_power · M^−decay_rate`` for large M.

    In the paper's symbols these are c₃φ, μ₁ and μ₂.
    """

    @property
    def magnitude(self) -> float: ...

    @property
    def decay_rate(self) -> float: ...

    @property
    def log_power(self) -> float: ...

    def error(self, size: ArrayLike) -> Array: ...


@runtime_checkable
class Allocator(Protocol):
    """Knows how to spend. A pure function of its argument."""

    def allocate(self, problem: AllocationProblem) -> Sequence[int] | None:
        """Admissible sizes, none below the paid ones, that meet the budget; None if none do."""
