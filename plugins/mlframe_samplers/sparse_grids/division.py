"""Divides a term's solves between its grid and its random points.

Let the error fall like M^−a N^−½, with M points in the grid and N random ones. For a given M + N it
is least at M/N = 2a. The rate a is measured. This changes the work alone: the error estimate holds
for any division.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from mlframe_samplers.tuning import TUNING


@dataclass(frozen=True)
class GridStep:
    """What one refinement of the grid did, at unchanged random points."""

    growth: float
    """The size of the grid after it, over the size before."""
    gain: float
    """The standard deviation of the residuals before it, over that after."""


def rate(steps: Sequence[GridStep]) -> float:
    """Return the rate a to expect, going by the last `steps` that together double the grid.

    >>> rate([GridStep(growth=4, gain=8)])  # 1.5, plus the bonus
    1.75
    """
    growth = gain = 1.0
    for step in reversed(steps):
        growth, gain = growth * step.growth, gain * step.gain
        if growth >= 2:
            break
    return math.log2(gain) / math.log2(growth) + TUNING.rate_bonus


def grid_to_points(steps: Sequence[GridStep], lag: float) -> float:
    """Return the best ratio M/N of grid points to random points, after these `steps`.

    It is 2 (a − log₂ max(lag, 1)) for the `rate` a, within the limits of `Tuning.grid_to_points`.
    `lag` is the error with the interpolant over the error without. If it is above 1, the next
    doubling of the grid has to make up for that before it gains anything.
    """
    best = 2 * (rate(steps) - math.log2(max(lag, 1)))
    return min(max(best, 1 / TUNING.grid_to_points), TUNING.grid_to_points)


def reach(relative_error: float) -> float:
    """Return how many standard deviations out the nodes of a normal variable may lie.

    That is the z with exp(−z²/4) = `Tuning.tail_reach` × `relative_error`, where the latter is the
    term's error over its standard deviation. The limit exists because models often fail far out in
    a tail. The caller lifts it for a grid that converges fast, and is far smaller than the sample.

    >>> round(reach(0.01), 1)
    6.1
    """
    weight = min(TUNING.tail_reach * relative_error, 1)
    return 2 * math.sqrt(-math.log(weight)) if weight else math.inf
