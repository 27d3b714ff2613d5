"""The variance of each output, with its error, from a run's samples and its surrogate.

The variance is the mean of g(X) = (X − μ)², less the squared error of the centre μ. So it
is estimated as `mlframe.result.sample` says, with the surrogate as a control variate or without.
"""

import math
from collections.abc import Sequence

import numpy as np

from mlframe.arrays import Array
from mlframe.result.anova import Anova
from mlframe.result.intervals import (
    Bounded,
    mean_with_error,
    range_term,
    risk_for,
    rms_bound,
    student_interval,
)
from mlframe.result.sample import MultilevelSample, PowerSums, Step, TermSample
from mlframe.result.surrogate import Surrogate


def estimate_variance(
    sample: MultilevelSample, surrogate: Surrogate | None, anova: Anova | None
) -> Bounded:
    """The estimate with the smaller error, of those with and without the surrogate.

    An error of root mean square e in a variable changes its standard deviation by at most e. That
    bounds the effect of the mesh, and of a surrogate that no random point has checked.
    """
    if not sample.terms:
        assert surrogate is not None
        assert anova is not None
        distance = (surrogate.error + sample.rounding) * sample.unit
        return Bounded(anova.variance, _effect_of(distance, anova.variance))
    risk = risk_for(sample.confidence)
    value, error = _plain(sample, risk)
    if surrogate and anova:
        controlled = _controlled(sample, surrogate, anova, risk)
        is_better = controlled.error <= error
        value, error = np.where(is_better, controlled, (value, error))
    value = np.maximum(value, 0)
    bias = _effect_of(sample.bias * sample.unit, value + error)
    if corrections := sample.last_corrections():
        sizes = [_size_of_change(step, risk) for step in corrections]
        bias = np.minimum(bias, sample.bias_from(corrections, sizes))
    return Bounded(value, error + bias + _effect_of(sample.rounding * sample.unit, value))


def _effect_of(distance: Array, variance: Array) -> Array:
    """The most that the `variance` changes if the standard deviation changes by `distance`."""
    with np.errstate(invalid="ignore"):
        return np.where(distance > 0, distance * (2 * np.sqrt(variance) + distance), 0.0)


def unchecked_variance(first: Step, anova: Anova, risk: float) -> Array:
    """The part of the surrogate's variance that lies where no point of the `first` step does.

    A polynomial through far nodes may have nearly all of it there, and no residual shows that.
    """
    assert first.before is not None
    seen = mean_with_error((first.before - anova.mean) ** 2, len(first.before), risk)
    return np.asarray(np.maximum(anova.variance - seen.value - seen.error, 0))


def heavy_tail_term(step: Step, surrogate: Surrogate, anova: Anova, risk: float) -> Array:
    """What the residual R may add to the variance beyond the points of `step`, in a heavy tail.

    That is 2 E[R (S − μ)] there, which Cauchy and Schwarz bound by 2 ‖R‖ √U. U is the surrogate's
    variance in that tail: the range term of its squares, less that of a light tail, whose largest
    square of N is about ln N variances. Only unbounded inputs give a polynomial such a tail.
    """
    assert step.before is not None
    if all(each.bounded or each.discrete for each in surrogate.inputs.references):
        return np.zeros(anova.variance.shape)
    count, largest = len(step.before), np.max((step.before - anova.mean) ** 2, axis=0)
    excess = range_term(np.maximum(largest - math.log(count) * anova.variance, 0), count)
    return np.asarray(2 * np.sqrt(excess) * rms_bound(step.change - step.change.mean(axis=0), risk))


def _controlled(
    sample: MultilevelSample, surrogate: Surrogate, anova: Anova, risk: float
) -> Bounded:
    """The surrogate's exact variance, corrected by each step."""
    centre, means, squares, unchecked = anova.mean, [], [], []
    for number, step in enumerate(sample.steps(surrogate)):
        assert step.before is not None
        unchecked += [] if number else [unchecked_variance(step, anova, risk)]
        unchecked.append(heavy_tail_term(step, surrogate, anova, risk))
        means.append(mean_with_error(step.change, step.replications, risk))
        before, centre = step.before - centre, centre + means[-1].value
        change = (step.after - centre) ** 2 - before**2
        squares.append(mean_with_error(change, step.replications, risk))
    value, error = _total(squares)
    return Bounded(anova.variance + value, error + _total(means).error ** 2 + sum(unchecked))


def _plain(sample: MultilevelSample, risk: float) -> Bounded:
    """Multilevel sampling. A field's squares are taken on their own mesh, and then prolonged."""
    centre, means, squares = np.zeros(0), [], []
    for term in sample.terms:
        mean, square, centre = _plain_term(term, sample, centre, risk)
        means.append(Bounded(*sample.lifted(term.level, np.array(mean))))
        squares.append(Bounded(*sample.lifted(term.level, np.array(square))))
    value, error = _total(squares)
    return Bounded(value, error + _total(means).error ** 2)


def _plain_term(
    term: TermSample, sample: MultilevelSample, coarse_centre: Array, risk: float
) -> tuple[Bounded, Bounded, Array]:
    """The means of A_l − A_(l−1) and of (A_l − μ_l)² − (A_(l−1) − μ_(l−1))², and the mean μ_l."""

    def less_coarse(fine: Array, coarse: Array | None) -> Array:
        return fine if coarse is None else fine - sample.prolong(term.level, coarse)

    def mean_of(kept: Array, of_all: Array | None, count: int) -> Bounded:
        """`of_all` has each replication's mean over all `count` points, if not all are `kept`."""
        if of_all is None:
            return mean_with_error(kept, term.replications or len(kept), risk)
        mean, half_width = student_interval(of_all, len(of_all), risk)
        largest = np.abs(kept - mean).max(axis=0)
        return Bounded(mean, half_width + range_term(largest, count))

    def averages(sums: PowerSums | None) -> Array | None:
        return None if sums is None else sums.centre + sums.first / sums.count

    fine_sums, coarse_sums = term.sums or (None, None)
    count = fine_sums.count * len(fine_sums.first) if fine_sums else 0
    of_all = averages(fine_sums)
    of_all = None if of_all is None else less_coarse(of_all, averages(coarse_sums))
    mean = mean_of(less_coarse(term.fine, term.coarse), of_all, count)

    centre, coarse_squares = mean.value, None
    if term.coarse is not None:
        centre = centre + sample.prolong(term.level, coarse_centre[None])[0]
        coarse_squares = (term.coarse - coarse_centre) ** 2
    if fine_sums:
        coarse_means = coarse_sums.mean_squares(coarse_centre) if coarse_sums else None
        of_all = less_coarse(fine_sums.mean_squares(centre), coarse_means)
    squares = less_coarse((term.fine - centre) ** 2, coarse_squares)
    return mean, mean_of(squares, of_all, count), centre


def _size_of_change(step: Step, risk: float) -> Array:
    """The most that the variance changes in this step."""
    assert step.before is not None
    after, before = (values - values.mean(axis=0) for values in (step.after, step.before))
    change, error = mean_with_error(after**2 - before**2, step.replications, risk)
    return np.asarray(np.abs(change) + error)


def _total(parts: Sequence[Bounded]) -> Bounded:
    """The sum of means whose errors are independent."""
    values, errors = np.swapaxes(parts, 0, 1)
    error = np.linalg.norm(errors, axis=0)
    return Bounded(values.sum(axis=0), np.where(np.isnan(error), math.inf, error))
