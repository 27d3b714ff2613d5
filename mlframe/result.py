"""What a run returns."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields, is_dataclass
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mlframe.analysis.extras import Extras
from mlframe.arrays import Array
from mlframe.errors import MlframeError
from mlframe.files import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    history: tuple[tuple[float, float, float], ...] = field(repr=False)
    """The term's sizes so far, each with its error and that of the fitted model."""


@dataclass(frozen=True)
class Round:
    work: float
    spatial_error: float
    sampling_error: float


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


@dataclass(frozen=True)
class Sobol:
    """Shares of the variance by input: alone, and with all interactions. NaN if there is none."""

    first: dict[str, float | Array]
    total: dict[str, float | Array]


@dataclass(frozen=True, eq=False)
class Result:
    """An estimate and its error bounds, which are in the quantity's norm."""

    mean: float | Array
    """The statistic that was asked for."""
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
    history: tuple[Round, ...] = field(repr=False)
    seed: int = field(repr=False)
    config: dict[str, Any] = field(repr=False)
    versions: dict[str, str] = field(repr=False)
    _extras: Extras = field(repr=False)

    def probe(self, x: ArrayLike, values: ArrayLike | None = None) -> Array:
        """The mean field at places `x` (n, dim); or another on its mesh, such as the variance."""
        if isinstance(probe := self._extras.probe, str):
            raise MlframeError(probe)
        rows = np.asarray(self.mean if values is None else values, dtype=float)
        found = probe(np.atleast_2d(rows), np.asarray(x, dtype=float))
        return found if rows.ndim > 1 else np.asarray(found[0])

    def surrogate(self, points: ArrayLike) -> Array:
        """The multilevel interpolant at `points` (M, N): (M,) for a scalar, else (M, outputs)."""
        values = self._extras.surrogate(points)
        return values[:, 0] if isinstance(self.mean, float) else values

    @property
    def surrogate_error(self) -> float:
        """The root mean square of its error over the inputs, as estimated."""
        return self._extras.surrogate.error

    @property
    def variance(self) -> float | Array:
        """Within `error` if it was the statistic asked for. Otherwise it is the surrogate's."""
        if self._extras.statistic == "variance":
            return self.mean
        return self._shaped(self._extras.variances.whole)

    @property
    def sobol(self) -> Sobol:
        """For several outputs each index is an array. A field has one, for its norm."""
        variances, names = self._extras.variances, self._extras.names
        if self._extras.dependent:
            raise MlframeError("Sobol indices are defined for independent inputs only")
        first, total = (
            {
                n: float(row[0]) if len(row) == 1 else row
                for n, row in zip(names, table, strict=True)
            }
            for table in (variances.first, variances.total)
        )
        return Sobol(first, total)

    def quantile(self, q: ArrayLike) -> float | Array:
        """Of the surrogate, for each output."""
        if not np.all((np.asarray(q) > 0) & (np.asarray(q) < 1)):
            raise MlframeError(f"q should be between 0 and 1, not {q!r}")
        return self._shaped(np.quantile(self._extras.sample, np.asarray(q), axis=0))

    def density(self, at: ArrayLike, output: int | None = None) -> Array:
        """Of the surrogate, at these values. Of several outputs, say which."""
        if not 0 <= (output or 0) < (count := np.size(self.mean)) or (output is None and count > 1):
            raise MlframeError(f"`output` should be one of 0 to {count - 1}")
        return self._extras.density(np.asarray(at, dtype=float), output or 0)

    def save(self, path: PathLike) -> None:
        """To one file, which `mlframe.load` opens."""
        import_module("mlframe.storage").save(self, path)

    def plot(self) -> "Figure":
        """The figures of the report, as one."""
        figure: Figure = import_module("mlframe.reporting.figures").overview(self)
        return figure

    def to_dict(self) -> dict[str, Any]:
        """As strict JSON data, in which what is unknown or undefined is None."""
        names = [item.name for item in fields(self) if not item.name.startswith("_")]
        names += ["variance", "sobol", "surrogate_error"]
        return {name: _plain(available(partial(getattr, self, name))) for name in names}

    def _repr_html_(self) -> str:
        return str(import_module("mlframe.reporting.page").summary(self))

    def _shaped(self, values: Array) -> float | Array:
        if not isinstance(self.mean, float):
            return values
        return float(values[0]) if values.ndim == 1 else values[..., 0]


def available(get: Callable[[], Any]) -> Any:
    """None where a result cannot give that."""
    try:
        return get()
    except MlframeError:
        return None


def _plain(value: Any) -> Any:
    if is_dataclass(value) and not isinstance(value, type):
        return _plain(asdict(value))
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if np.isfinite(value).all() else _plain(value.tolist())
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
