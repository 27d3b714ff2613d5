"""The numbers of a result, and the statistics that follow from them."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, fields, is_dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mlframe.arrays import Array
from mlframe.errors import MlframeError, available
from mlframe.reasons import Reason
from mlframe.result.distribution import Distribution
from mlframe.result.extras import Extras
from mlframe.result.sobol import Sobol


@dataclass(frozen=True)
class Level:
    """One mesh, and the term of the telescoping sum whose finest mesh it is."""

    mesh_size: float
    """h, as the model gives it."""
    samples: int
    """The sample size of that term; 0 if the sum has no term here."""
    solves: int
    """The solves made on this mesh, for whichever term."""
    correction: float
    """The norm of the term's mean. The first term is no correction but the plain mean."""
    sampling_error: float
    """The term's own."""
    work: float
    """`solves` times the cost of one."""
    history: tuple[tuple[float, float, float], ...] = field(repr=False)
    """The term's sizes so far, each with its estimated error and that of the fitted curve."""
    method: str = ""
    """What the term's estimate rests on: "grid", "random" or "grid + random", for the built-in
    samplers. Empty if there is no term here, or the sampler does not say."""
    random_points: int = 0
    """How many of the `samples` were random points."""


@dataclass(frozen=True)
class Round:
    """The work done and the errors estimated after one pass of the driver's loop."""

    work: float
    spatial_error: float
    sampling_error: float


@dataclass(frozen=True)
class Quantity:
    """The statistic of one named output, and the bound on its error."""

    mean: float
    error: float


@dataclass(frozen=True)
class Rates:
    """Fitted exponents; None where the run has too few data."""

    alpha: float | None
    """Mean corrections shrink like h^α."""
    beta: float | None
    """The standard deviations of the corrections shrink like h^β, and so their variances like
    h^(2β)."""
    gamma: float | None
    """The cost of a solve grows like h^−γ."""
    mu2: float | None
    """The sampling error falls like M^−μ₂."""


@dataclass(frozen=True, eq=False)
class Record:
    """All that a `Result` holds and computes. Storage and the report are built on this."""

    mean: float | Array
    """The statistic that was asked for. For a field, its values at the finest mesh's nodes."""
    error: float
    """`spatial_error` + `sampling_error`, in the quantity's norm. Infinite while unknown."""
    spatial_error: float
    """The estimated bias: what finer meshes would still change."""
    sampling_error: float
    """The estimated error of integrating over the inputs, rounding included."""
    truncation_error: float | None = field(default=None, kw_only=True)
    """For a random field that is cut off: the estimated size of the effect on the answer, which
    `error` does not include. It is 0 if nothing is cut off, and None if it was not estimated."""
    tolerance: float
    """The absolute tolerance in force, also where a relative one was asked for."""
    undetected_probability: float = field(kw_only=True)
    """The largest region of the inputs that all random points may have missed, at `confidence`.
    `error` does not cover such a region. It is 0 if the model vouches for its smoothness."""
    converged: bool
    """Whether `reason` is `Reason.CONVERGED`."""
    reason: Reason = field(kw_only=True)
    """Why the run ended."""
    status: str
    """The same as a sentence for people, with the remedy."""
    warnings: tuple[str, ...]
    """What looked suspect during the run."""
    notes: tuple[str, ...]
    """What the model has to say, such as what the error leaves out."""
    quantities: dict[str, Quantity] = field(repr=False)
    """By name, if the model names its outputs."""
    sampler: str
    """The name of the sampler used."""
    levels: tuple[Level, ...] = field(repr=False)
    """One entry for each mesh, from level 0."""
    rates: Rates = field(repr=False)
    """The observed rates of convergence and of cost."""
    work: float
    """Σ solves × cost, over all runs of the estimator."""
    seconds: float
    """Wall time, over all runs of the estimator."""
    history: tuple[Round, ...] = field(repr=False)
    """Work and errors after each round."""
    seed: int = field(repr=False)
    """The config's seed."""
    config: dict[str, Any] = field(repr=False)
    """The config as JSON data, in which callables and other objects are only named."""
    versions: dict[str, str] = field(repr=False)
    """Of Python, the plugins and the numerical libraries."""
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
        """The estimated root mean square of the surrogate's error over the inputs."""
        return self._extras.surrogate.error

    @property
    def variance(self) -> float | Array:
        """Each output's variance. For a field, its values at the finest mesh's nodes."""
        if self._extras.statistic == "variance":
            return self.mean
        return self._shaped(self._extras.variance.value)

    @property
    def variance_error(self) -> float | Array:
        """A bound on the error of each `variance`, or of a field's in its norm.

        Like every error of a result, it covers sampling and mesh, and is infinite if unknown.
        """
        errors = self._extras.variance.error
        return float(errors[0]) if self._extras.is_field else self._shaped(errors)

    @property
    def std(self) -> float | Array:
        """Each output's standard deviation."""
        return self._shaped(np.sqrt(np.atleast_1d(self.variance)))

    @property
    def std_error(self) -> float | Array:
        """A bound on the error of each `std`. A field has only `variance_error`."""
        if self._extras.is_field:
            raise MlframeError("the error of a field's spread is known for its `variance` alone")
        variance, error = np.atleast_1d(self.variance), self._extras.variance.error
        low, std, high = np.sqrt([np.maximum(variance - error, 0), variance, variance + error])
        return self._shaped(np.maximum(std - low, high - std))

    @property
    def sobol(self) -> Sobol:
        """The Sobol indices and their errors: arrays for several outputs, one in a field's norm."""
        return Sobol._of(self._extras.indices)

    def cdf(self, x: ArrayLike) -> float | Array:
        """The probability that each output is at most `x`, which may be an array of values."""
        return self._of_each_output(Distribution.cdf, _numbers(x))

    def cdf_error(self, x: ArrayLike) -> float | Array:
        """A bound on the error of `cdf(x)`, in the same shape. Infinite if unknown."""
        errors = self._of_each_output(Distribution.cdf_error, _numbers(x))
        return errors + (0 if available(lambda: self._extras.sample) else math.inf)

    def quantile(self, q: ArrayLike) -> float | Array:
        """Each output's quantile for the probability `q`, which may be an array of them."""
        return self._at_probabilities(Distribution.quantile, q, self.mean)

    def quantile_error(self, q: ArrayLike) -> float | Array:
        """A bound on the error of `quantile(q)`, in the same shape.

        It is infinite where it is not known, as for a `q` further out than the samples reach.
        """
        return self._at_probabilities(Distribution.quantile_error, q, self.error)

    def density(self, at: ArrayLike, output: int | None = None) -> Array:
        """A kernel estimate of the density `at` some values. `output` picks one of several."""
        if not 0 <= (output or 0) < (count := np.size(self.mean)) or (output is None and count > 1):
            raise MlframeError(f"`output` should be one of 0 to {count - 1}")
        ((_, distribution),) = self._extras.distributions(output or 0)
        return distribution.density(_numbers(at), 0)

    def to_dict(self) -> dict[str, Any]:
        """The fields as strict JSON data, in which what is unknown or undefined is None."""
        names = [item.name for item in fields(self) if not item.name.startswith("_")]
        names += ["variance", "variance_error", "std", "std_error", "sobol", "surrogate_error"]
        return {name: as_json(available(partial(getattr, self, name))) for name in names}

    def _at_probabilities(
        self, method: Callable[[Distribution, Array], Array], q: ArrayLike, answer: float | Array
    ) -> float | Array:
        """`answer` stands for the quantile that was the run's own statistic."""
        probabilities = _numbers(q)
        if not np.all((probabilities > 0) & (probabilities < 1)):
            raise MlframeError(f"q should be between 0 and 1, not {q!r}")
        is_answer = probabilities == self._extras.options.get("q")
        if is_answer.size and is_answer.all():
            return self._shaped(np.full((*probabilities.shape, 1), answer))
        found = self._of_each_output(method, probabilities)
        return np.where(is_answer, answer, found) if is_answer.any() else found

    def _of_each_output(
        self, method: Callable[[Distribution, Array], Array], arguments: Array
    ) -> float | Array:
        column, shape = arguments.reshape(-1, 1), (*arguments.shape, np.size(self.mean))
        found = np.empty((len(column), shape[-1]))
        for outputs, distribution in self._extras.distributions() if len(column) else ():
            found[:, outputs] = method(distribution, column + np.zeros(found[:, outputs].shape))
        return self._shaped(found.reshape(shape))

    def _shaped(self, values: Array) -> float | Array:
        if not isinstance(self.mean, float):
            return values
        return float(values[0]) if values.ndim == 1 else values[..., 0]


def _numbers(given: ArrayLike) -> Array:
    with suppress(TypeError, ValueError):
        if not np.isnan(values := np.asarray(given, dtype=float)).any():
            return values
    raise MlframeError(f"expected a number or an array of numbers, not {given!r:.60}")


def as_json(value: Any) -> Any:
    """`value` as strict JSON data."""
    if isinstance(value, Reason):
        return value.value
    if is_dataclass(value) and not isinstance(value, type):
        public = (item.name for item in fields(value) if not item.name.startswith("_"))
        return {name: as_json(getattr(value, name)) for name in public}
    if isinstance(value, dict):
        return {name: as_json(item) for name, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if np.isfinite(value).all() else as_json(value.tolist())
    if isinstance(value, tuple | list):
        return [as_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
