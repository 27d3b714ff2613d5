"""What a run returns."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mlframe.arrays import Array
from mlframe.errors import MlframeError


@dataclass(frozen=True)
class Level:
    """One mesh, and the term of the estimate that ends on it."""

    mesh_size: float
    samples: int
    """The size of that term; 0 if the estimate has none here."""
    solves: int
    """Really made on this mesh, for whichever term."""
    correction: float
    """The norm of the term's mean. The first term is no correction but the plain mean."""
    sampling_error: float
    work: float


@dataclass(frozen=True)
class Quantity:
    mean: float
    error: float


@dataclass(frozen=True)
class Rates:
    """Fitted exponents; None where the run has too few data."""

    alpha: float | None
    """Mean corrections shrink like h^α."""
    beta: float | None
    """Their standard deviations shrink like h^β."""
    gamma: float | None
    """The cost of a solve grows like h^−γ."""
    mu2: float | None
    """The sampling error falls like M^−μ₂."""


@dataclass(frozen=True, eq=False)
class Result:
    """An estimate and its error bounds, which are in the quantity's norm."""

    mean: float | Array
    error: float
    spatial_error: float
    sampling_error: float
    tolerance: float
    """The absolute tolerance in force, also where a relative one was asked for."""
    converged: bool
    status: str
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    """What the model has to say, such as what the error leaves out."""
    quantities: dict[str, Quantity] = field(repr=False)
    """By name, if the model names its outputs."""
    sampler: str
    levels: tuple[Level, ...] = field(repr=False)
    rates: Rates = field(repr=False)
    work: float
    seconds: float
    _probe: Callable[[Array], Array] | None = field(repr=False)

    def probe(self, x: ArrayLike) -> Array:
        """The mean field at the places `x`, of shape (n, dim)."""
        if self._probe is None:
            raise MlframeError("only a field can be probed, and this quantity is none")
        return self._probe(np.asarray(x, dtype=float))

    def to_dict(self) -> dict[str, Any]:
        """The public fields as strict JSON data, in which an unknown error is None."""
        names = (item.name for item in fields(self) if not item.name.startswith("_"))
        return {name: _plain(getattr(self, name)) for name in names}


def _plain(value: Any) -> Any:
    if isinstance(value, Level | Quantity | Rates):
        return _plain(asdict(value))
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
