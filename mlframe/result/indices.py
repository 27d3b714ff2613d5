"""Estimates of Sobol indices with their errors, as arrays.

For K sets of inputs, the *numerators* are 2K + 1 rows: the variance V, then V S_u for each set u,
then V T_u for each. There is a column for each output, or one for a field. Each numerator is a
quadratic form ‖P f‖² of the output f, with an orthogonal projection P. So if f is the surrogate S
plus the residual R,

    ‖P f‖² = ‖P S‖² + 2 E[R · P S] + ‖P R‖².

The first term is exact. The second takes one solve a point, and is estimated at the run's own
random points. The third lies between 0 and the variance of R, and `goal = "sobol"` estimates it
by pick-and-freeze sampling where that bound is too wide.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mlframe.arrays import Array
from mlframe.result.anova import InputSet, coefficients, selection
from mlframe.result.intervals import Bounded, mean_with_error, range_term, rms_bound
from mlframe.result.sample import MultilevelSample, Step
from mlframe.result.surrogate import NUMBERS_AT_ONCE, Surrogate

_MAX_NUMBERS = 2**24
"""Beyond so many samples of numerators for one term, the second term of the formula is left out."""


@dataclass(frozen=True)
class Sampled:
    """Values (points, 2K + 1, columns) whose mean is a part of the numerators."""

    values: Array
    replications: int
    may_miss_inputs: bool = False
    """Whether an input that seldom has an effect leaves its rows all 0. They then get at least the
    range term of the variance."""

    def error(self, known: Array, risk: float) -> Array:
        """The error of the mean of N − `known` × V, for each numerator N and the variance V."""
        variance = self.values[:, :1]
        error = mean_with_error(
            self.values[:, 1:] - known * variance, self.replications, risk
        ).error
        least = range_term(np.abs(variance).max(axis=0), len(variance)) * self.may_miss_inputs
        return np.asarray(np.maximum(error, least))


@dataclass(frozen=True)
class IndexEstimate:
    """The first-order and then the total indices (2K, columns), and the sources of their error."""

    value: Array
    sampling: Sequence[Array]
    """One error for each sampled part. They are independent."""
    bound: Array
    """What the residual may add, beyond those."""
    variance: Array
    """The least that the variance can be."""

    @property
    def error(self) -> Array:
        """The whole error, but for the mesh."""
        return np.asarray(np.sqrt(sum(each**2 for each in self.sampling)) + self.bound)


def from_surrogate(numerators: Array, residual: Array) -> IndexEstimate:
    """The surrogate's own indices, where the `residual` has at most this root mean square."""
    value = _divide(numerators[1:], numerators[0])
    error = widened(Bounded(value, np.zeros(value.shape)), residual, numerators[0])
    least = np.maximum(np.sqrt(numerators[0]) - residual, 0) ** 2
    return IndexEstimate(value, (), error, least)


def from_samples(
    exact: Array | float, parts: Sequence[Sampled], risk: float, residual: Array | float = 0.0
) -> IndexEstimate:
    """The indices whose numerators are `exact` plus the means of the `parts`.

    The error of a ratio N / V is that of N − index × V, over the least that V can be (Fieller).
    `residual` is the root mean square of an R whose term ‖P R‖² is not among the parts.
    """
    numerators = exact + np.sum([part.values.mean(axis=0) for part in parts], axis=0)
    value = np.clip(_divide(numerators[1:], numerators[0]), 0, 1)
    of_variance = [mean_with_error(p.values[:, 0], p.replications, risk).error for p in parts]
    least = np.maximum(numerators[0] - np.linalg.norm(of_variance, axis=0), 0)

    def relative(error: Array) -> Array:
        return np.where(least > 0, _divide(error, least), math.inf)

    known = np.nan_to_num(value)
    sampling = [relative(part.error(known, risk)) for part in parts]
    return IndexEstimate(
        value, sampling, relative(np.maximum(known, 1 - known) * residual**2), least
    )


def best_of(estimates: Sequence[IndexEstimate]) -> tuple[Bounded, Array]:
    """For each index the estimate with the least error, and the number of that estimate."""
    errors = np.array(
        [np.nan_to_num(each.error, nan=math.inf, posinf=math.inf) for each in estimates]
    )
    chosen = errors.argmin(axis=0)
    value = np.choose(chosen, [each.value for each in estimates])
    return Bounded(value, np.minimum(errors.min(axis=0), np.maximum(value, 1 - value))), chosen


def widened(indices: Bounded, distance: Array, variance: Array) -> Array:
    """The errors of `indices` for any function within `distance` of one with this `variance`.

    An index is cos²θ, for the angle θ between the centred function and a subspace. A change of root
    mean square e turns the function by an angle of at most arcsin(e / σ).

    >>> widened(Bounded(np.array([0.5, 0.0]), np.zeros(2)), 0.01, np.ones(1)).round(4).tolist()
    [0.01, 0.0001]
    """
    value, error = indices
    sine = np.where(distance**2 < variance, _divide(distance, np.sqrt(variance)), distance > 0)
    turn = np.arcsin(sine)
    low, high = (np.arcsin(np.sqrt(np.clip(value + sign * error, 0, 1))) for sign in (-1, 1))
    low, high = np.maximum(low - turn, 0), np.minimum(high + turn, math.pi / 2)
    return np.asarray(np.maximum(value - np.sin(low) ** 2, np.sin(high) ** 2 - value))


def residuals(steps: Sequence[Step], risk: float) -> list[Array]:
    """For each step, a bound on the standard deviation of each output's residual."""
    return [rms_bound(step.change - step.change.mean(axis=0), risk) for step in steps]


def cross_terms(
    steps: Sequence[Step], surrogate: Surrogate, sets: Sequence[InputSet]
) -> list[Sampled]:
    """For each step, the values 2 R · P S. There are none if they cannot be had."""
    expansion = surrogate.expansion
    count, width = expansion.involves.shape[0], surrogate.offset.size
    most_points = max(len(step.after) for step in steps)
    if expansion.values is None or most_points * (2 * len(sets) + 1) * width > _MAX_NUMBERS:
        return []
    selected = selection(expansion.involves.tocsr(), sets)
    projections = [selected * each for each in coefficients(surrogate, 0, count).T]
    points = max((step.points for step in steps if step.points is not None), key=len)

    def projected(some: Array) -> Array:
        assert expansion.values is not None
        chunks = np.array_split(some, -(-len(some) * count // NUMBERS_AT_ONCE))
        bases = (expansion.values(chunk).T for chunk in chunks if len(chunk))
        return np.hstack([np.stack([each @ basis for each in projections], -1) for basis in bases])

    longest, found = projected(points), []
    for step in steps:
        assert step.points is not None
        is_shared = np.array_equal(step.points, points[: len(step.points)])
        parts = longest[:, : len(step.points)] if is_shared else projected(step.points)
        residual = step.change - step.change.mean(axis=0)
        found.append(Sampled(2 * (parts * residual).swapaxes(0, 1), step.replications))
    return found


def varying_bias(sample: MultilevelSample, is_field: bool, risk: float) -> Array:
    """The standard deviation of the mesh error. Its mean has no effect on an index."""
    if is_field:
        return np.array([sample.bias + sample.rounding])
    bias = sample.bias * sample.unit
    if corrections := sample.last_corrections():
        bias = np.minimum(bias, sample.bias_from(corrections, residuals(corrections, risk)))
    return np.asarray(bias + sample.rounding * sample.unit)


def _divide(top: Array, bottom: Array) -> Array:
    """NaN where there is no variance."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))
