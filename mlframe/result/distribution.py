"""The distribution of each output: its distribution function, quantiles and density, with errors.

It starts from draws of the surrogate, or from the first term's sample. Each `Step` then corrects
it, in whichever of two ways leaves the smaller error:

- **By counting.** The points add the mean of [X_l ≤ x] − [X_(l−1) ≤ x] to the distribution function
  (Giles, Nagapetyan and Ritter, "Multilevel Monte Carlo approximation of distribution functions and
  densities", SIAM/ASA J. Uncertain. Quantif. 3, 2015, here without smoothing). That assumes
  nothing, but N points cannot resolve a probability below 3/N.
- **By regression.** All values are moved along the least-squares line of X_l on X_(l−1). If that
  leaves a residual of root mean square s, the two quantile functions differ by at most s in the
  mean square (the Wasserstein distance). All of that may lie in the tail beyond a quantile, so
  one with the tail probability p is taken to be off by s / √p. This suits a step with few points.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mlframe.arrays import Array
from mlframe.errors import MlframeError
from mlframe.result.intervals import range_term, rms_bound, student_interval, student_quantile
from mlframe.result.sample import Step

_BINS = 2048

_BLOCKS = 16
"""The surrogate's draws are one Sobol sequence, whose blocks stand in for replications. Together
they are more even than independent ones would be, so their interval is on the safe side."""

_DECILES = np.array([0.1, 0.5, 0.9])
"""Where two estimates of a distribution are compared."""

QuantileError = Callable[[Array, Array], Array]
"""Bounds how far the values x of all outputs may be off, given their tail probabilities."""


@dataclass(frozen=True)
class Regression:
    """The least-squares line of a step's change on the value before it, for each output."""

    centre: Array
    change: Array
    """The line's value at `centre`, which is the mean change."""
    slope: Array
    residual: Array
    """A bound on the root mean square of what the line leaves."""
    slope_error: Array
    change_error: Array

    @classmethod
    def of(cls, step: Step, risk: float) -> "Regression":
        """Fit the line to `step`."""
        assert step.before is not None
        count, centre, change = len(step.after), step.before.mean(axis=0), step.change.mean(axis=0)
        x, y = step.before - centre, step.change - change
        squares = np.sum(x**2, axis=0)
        squares = np.where(squares > count * (1e-14 * centre) ** 2, squares, math.inf)
        slope = np.sum(x * y, axis=0) / squares
        if count < 3:
            return cls(centre, change, 0 * slope, slope + math.inf, 0 * slope, 0 * slope)
        residuals = (y - slope * x) * math.sqrt(count / (count - 2))
        spread = student_quantile(risk, count - 2) * np.sqrt(np.mean(residuals**2, axis=0))
        errors = spread / np.sqrt(squares), spread / math.sqrt(count)
        return cls(centre, change, slope, rms_bound(residuals, risk), *errors)

    def shift(self, x: Array) -> Array:
        """What the line adds to the values `x`."""
        return np.asarray(self.change + self.slope * (x - self.centre))

    def error(self, x: Array, tail: Array) -> Array:
        """The error that this step leaves in quantiles `x` with the tail probability `tail`."""
        line = np.hypot(self.change_error, self.slope_error * (x - self.centre))
        return np.asarray(np.hypot(line, self.residual / np.sqrt(tail)))


class Distribution:
    """The distributions of some outputs. Arguments and results have a column for each.

    Args:
        draws: The surrogate's values, or None if the first of the `steps` starts from nothing.
        steps: The corrections to make.
        risk: The probability with which an interval may fail.
        further_error: What the mesh adds, and all else that the steps do not cover.
    """

    def __init__(
        self, draws: Array | None, steps: Iterable[Step], risk: float, further_error: QuantileError
    ) -> None:
        self._risk, self._further_error = risk, further_error
        self._counted: list[Step] = []
        self._regressions: list[Regression] = []
        self._draws, self._starts_from_draws = draws, draws is not None
        if draws is not None:
            by_block = draws.reshape(_BLOCKS, -1, draws.shape[1]).swapaxes(0, 1)
            self._counted.append(Step(None, by_block.reshape(draws.shape), _BLOCKS))
        for step in steps:
            self._draws = None
            line = None if step.before is None else Regression.of(step, risk)
            if line is None or self._counting_is_better(step, line):
                self._counted.append(step)
            else:
                self._regressions.append(line)
                self._counted = [_moved(each, line) for each in self._counted]

    def cdf(self, x: Array) -> Array:
        """P(output ≤ x), for `x` of shape (values, outputs)."""
        values, probabilities = self._table
        places = _search(values, x, "right")
        return np.where(places, np.take_along_axis(probabilities, places - 1, axis=0), 0.0)

    def cdf_error(self, x: Array) -> Array:
        """A bound on the error of `cdf`."""
        probability, counting = self.cdf(x), self._counting_error(x)
        distance = self._value_error(x, np.maximum(_tail(probability), np.minimum(counting, 0.5)))
        above, below = self.cdf(x + distance) - probability, probability - self.cdf(x - distance)
        return np.asarray(np.minimum(np.maximum(above, below) + counting, 1 - _tail(probability)))

    def quantile(self, q: Array) -> Array:
        """The least values at which `cdf` reaches the probabilities `q`, alike for all outputs."""
        if self._draws is not None:
            return np.asarray(np.quantile(self._draws, q[:, 0], axis=0))
        return self._inverse(q)

    def quantile_error(self, q: Array) -> Array:
        """A bound on the error of `quantile`. It is infinite where `q` is beyond the sample."""
        x = self.quantile(q)
        counting = self._counting_error(x)
        low, high = self._inverse(q - counting), self._inverse(q + counting)
        width = np.where(counting < _tail(q), np.maximum(x - low, high - x), math.inf)
        return np.asarray(width + self._value_error(x, _tail(q)))

    @cached_property
    def typical_error(self) -> tuple[int, float]:
        """The number of infinite quantile errors at `_DECILES`, and the sum of the finite ones.

        Of two estimates of a distribution, the one with the smaller pair is used.
        """
        errors = self.quantile_error(_DECILES[:, None])
        return int(np.isinf(errors).sum()), float(errors[np.isfinite(errors)].sum())

    def density(self, at: Array, output: int) -> Array:
        """The probability density of the output in the column `output`, at the values `at`.

        It is a Gaussian kernel estimate, binned for speed. The bandwidth is
        0.9 min(σ, IQR / 1.35) M^(−1/5), and at least about one bin (Silverman, "Density Estimation
        for Statistics and Data Analysis", 1986). M is the number of independent points that would
        give the median as well. For the surrogate's draws alone it is 32 times their number, which
        is a choice and no theorem. Raises `MlframeError` if the output is constant.
        """
        values, probabilities = (each[:, output] for each in self._table)
        weights = np.diff(probabilities, prepend=0)
        if np.ptp(values[weights > 0]) <= 1e-13 * np.abs(values).max():
            raise MlframeError("the output is constant, so it has no density")
        marks = self.quantile(np.array([1e-4, 0.25, 0.5, 0.75, 1 - 1e-4])[:, None])
        low, lower, _, upper, high = marks[:, output]
        std = math.sqrt(weights @ (values - weights @ values) ** 2)
        size = 32.0 * len(self._counted[0].after)
        if len(self._counted) > 1 or not self._starts_from_draws:
            error = self._counting_error(marks[2:3])[0, output]
            size = max((student_quantile(self._risk, 10**6) / (2 * error)) ** 2, 1)
        scale = min(std, (upper - lower) / 1.35) or std
        bandwidth = max(0.9 * scale * size**-0.2, (high - low) / _BINS)
        span = low - bandwidth, high + bandwidth
        masses, edges = np.histogram(values, _BINS, span, weights=weights)
        centres, density = (edges[1:] + edges[:-1]) / 2, np.zeros(at.shape)
        for centre, mass in zip(centres[masses > 0], masses[masses > 0], strict=True):
            density += mass * np.exp(-(((at - centre) / bandwidth) ** 2) / 2)
        return np.asarray(density / (bandwidth * np.sqrt(2 * np.pi)))

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """Rising values, and the distribution function at each.

        Counted steps have points of negative weight, so their sum may fall here and there. The
        mean of its least rising majorant and its greatest rising minorant does not.
        """
        sides = [
            (values, sign / len(values))
            for step in self._counted
            for values, sign in ((step.after, 1), (step.before, -1))
            if values is not None
        ]
        values = np.vstack([values for values, _ in sides])
        if len(sides) == 1:
            ranks = np.arange(1, len(values) + 1)[:, None] / len(values)
            return np.sort(values, axis=0), np.broadcast_to(ranks, values.shape)
        weights = np.concatenate([np.full(len(values), weight) for values, weight in sides])
        order = np.argsort(values, axis=0)
        values, sums = np.take_along_axis(values, order, axis=0), np.cumsum(weights[order], axis=0)
        is_last_of_equals = np.diff(values, axis=0, append=math.inf) > 0
        majorant = np.maximum.accumulate(np.where(is_last_of_equals, sums, 0), axis=0)
        minorant = np.minimum.accumulate(np.where(is_last_of_equals, sums, 1)[::-1], axis=0)[::-1]
        return values, np.clip((majorant + minorant) / 2, 0, 1)

    def _inverse(self, q: Array) -> Array:
        values, probabilities = self._table
        places = _search(probabilities, np.broadcast_to(q, (len(q), values.shape[1])), "left")
        return np.take_along_axis(values, np.minimum(places, len(values) - 1), axis=0)

    def _counting_error(self, x: Array) -> Array:
        """The error of the distribution function at `x` that the counted steps leave."""
        return np.asarray(np.linalg.norm([self._error_of(s, x) for s in self._counted], axis=0))

    def _error_of(self, step: Step, x: Array) -> Array:
        def half_width(row: Array) -> Array:
            counts = (step.after <= row) * 1.0 - (0 if step.before is None else step.before <= row)
            return student_interval(counts, step.replications, self._risk).error

        return np.hypot([*map(half_width, x)], range_term(1.0, len(step.after)))

    def _value_error(self, x: Array, tail: Array) -> Array:
        errors = [np.zeros(x.shape), *(line.error(x, tail) for line in self._regressions)]
        return np.asarray(np.linalg.norm(errors, axis=0) + self._further_error(x, tail))

    def _counting_is_better(self, step: Step, line: Regression) -> bool:
        """Compare the two errors at the deciles, by the mean slope of the quantile function."""
        x = np.quantile(self._counted[0].after, _DECILES, axis=0)
        slope = (x[-1] - x[0]) / (_DECILES[-1] - _DECILES[0])
        counting, tails = self._error_of(step, x), _tail(_DECILES[:, None])
        if not np.all(counting < tails):
            return False
        return bool(np.sum(slope * counting / np.sqrt(2 * tails)) < line.error(x, tails).sum())


def mesh_error(
    bias: Array,
    corrections: Sequence[Step],
    bias_from: Callable[[Sequence[Step], Sequence[Array]], Array],
    risk: float,
) -> QuantileError:
    """The function that bounds a quantile's discretisation error.

    It gives the smaller of two bounds. One is bias / √p, for a `bias` that is a root mean square
    and the tail probability p. The other is what `bias_from` makes of the quantile's shifts in the
    last `corrections`.
    """
    lines = [Regression.of(step, risk) for step in corrections]

    def error(x: Array, tail: Array) -> Array:
        bound = bias / np.sqrt(tail) + np.zeros(x.shape)
        if not lines:
            return np.asarray(bound)
        sizes = [np.abs(line.shift(x)) + line.error(x, tail) for line in lines]
        return np.asarray(np.minimum(bound, bias_from(corrections, sizes)))

    return error


def _moved(step: Step, line: Regression) -> Step:
    before = None if step.before is None else step.before + line.shift(step.before)
    return Step(before, step.after + line.shift(step.after), step.replications)


def _tail(probability: Array) -> Array:
    return np.asarray(np.minimum(probability, 1 - probability))


def _search(table: Array, wanted: Array, side: str) -> NDArray[np.intp]:
    """`numpy.searchsorted`, column by column."""
    pairs = zip(table.T, wanted.T, strict=True)
    return np.array([column.searchsorted(values, side) for column, values in pairs]).T
