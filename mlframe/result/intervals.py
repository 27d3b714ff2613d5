"""Confidence intervals for the means of values at random points, column by column.

Rows are points. With R independent replications, row i belongs to replication i mod R. Points that
are all independent are R replications of one point each.
"""

import math
from typing import NamedTuple

import numpy as np

from mlframe.arrays import Array
from mlframe.result.tuning import TUNING


class Bounded(NamedTuple):
    """Values, and a bound on the error of each."""

    value: Array
    error: Array


def risk_for(confidence: float, comparisons: int = 0) -> float:
    """The probability with which one interval may fail: (1 − confidence) / n (Bonferroni).

    n is the larger of `comparisons` and `Tuning.comparisons`.
    """
    return (1 - confidence) / max(TUNING.comparisons, comparisons)


def student_quantile(risk: float, degrees_of_freedom: int) -> float:
    """The half-width, in standard errors, of an interval that fails with the probability `risk`."""
    from scipy.special import stdtrit

    return float(stdtrit(degrees_of_freedom, 1 - risk / 2)) if degrees_of_freedom > 0 else math.inf


def student_interval(values: Array, replications: int, risk: float) -> Bounded:
    """The mean of the rows, and t s / √R for the standard deviation s of the R replications."""
    means = values.reshape(-1, replications, *values.shape[1:]).mean(axis=0)
    if replications < 2:
        return Bounded(means[0], np.full(means.shape[1:], math.inf))
    factor = student_quantile(risk, replications - 1) / math.sqrt(replications)
    return Bounded(means.mean(axis=0), factor * means.std(axis=0, ddof=1))


def range_term(largest: Array | float, points: int) -> Array:
    """An allowance for a region that all N `points` missed: 3 × `largest` / N.

    By the rule of three, such a region may have the probability 3 / N. Its values are assumed to be
    no larger than `largest`. The 3 is `Tuning.unseen_points`.
    """
    return np.asarray(TUNING.unseen_points * largest / points)


def mean_with_error(values: Array, replications: int, risk: float) -> Bounded:
    """The mean of the rows. Its error is Student's interval plus the range term.

    The sum has the form of the empirical Bernstein bound (Maurer and Pontil, COLT 2009). The second
    term matters where the values are skewed, as squares are.

    >>> found = mean_with_error(np.array([[1.0], [3.0]] * 50), replications=100, risk=0.05)
    >>> found.value.tolist(), found.error.round(2).tolist()
    ([2.0], [0.23])
    """
    mean, half_width = student_interval(values, replications, risk)
    largest = np.abs(values - mean).max(axis=0)
    return Bounded(mean, half_width + range_term(largest, len(values)))


def rms_bound(values: Array, risk: float) -> Array:
    """The root mean square of the rows, at the upper end of its own interval."""
    squares, error = mean_with_error(values**2, len(values), risk)
    return np.asarray(np.sqrt(squares + error))
