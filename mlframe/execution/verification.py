"""Tells whether the model still gives the outputs that are stored, by solving a few points again.

1. A few points are solved. If all outputs agree but for rounding and the solver's declared error,
   that is the end.
2. Otherwise those that differ are solved further times, alone and in another batch. If the new
   outputs agree among themselves, the model is repeatable, and so it has changed.
3. Otherwise it is noisy. More points are solved twice each, and sign tests compare the stored
   outputs with the new. These assume nothing about the distribution of the noise.
"""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mlframe.arrays import Array
from mlframe.execution.checkpoint import Excerpt

Solve = Callable[[Sequence[Array]], Array]
"""Gives the outputs at several sets of points, in one array. No batch mixes two sets."""

_LOOSEST, _TIGHTEST = sys.float_info.epsilon**0.5, 1e-13
"""The range of the relative difference that counts as rounding. The run's tolerance decides."""

_SHARE_OF_TOLERANCE = 0.1
_ZERO = 1e-12
"""An output of either sign that is so small beside the largest is zero but for rounding."""

_MOST_DIFFERING, _MOST_OTHERS = 4, 4
"""For step 2: the most differing points to solve again, and the most other points to put in a batch
with them."""

_INDICATOR_SOLVES = 32, 2048
"""For step 2: an indicator gets as many solves as are stored, within this range."""

_NOISY_POINTS, _FALSE_ALARMS = 48, 1e-4
"""For step 3: the most points, and the probability of refusing a level that has not changed."""

_FAR_BEYOND_NOISE = 100
"""A difference of this many times the largest noise counts as a change without a sign test, for
which there may be too few points. The factor is squared for points that were chosen for their
extreme outputs, since noise may have heavy tails."""


@dataclass(frozen=True)
class Verdict:
    """What solving again has shown on one level."""

    difference: str = ""
    """A sentence on how the model has changed, if it has."""
    noisy: bool = False


def allowed_difference(
    outputs: Array,
    coarsest: Array | None,
    solver_error: float,
    tolerance_for: Callable[[float], float],
) -> Array:
    """By how much two solves of a repeatable model may differ, for each column of `outputs`.

    A fine level may have too few solves to show whether an output is small or only rounding, so
    those of the `coarsest` level help. They are None for a field, whose outputs share one scale.
    `solver_error` is relative and for one solve. `tolerance_for` gives the run's for a size.
    """
    sizes = np.abs(outputs).max(axis=0)
    largest = float(sizes.max())
    tolerance = _SHARE_OF_TOLERANCE * tolerance_for(largest) / (largest or 1)
    relative = min(max(tolerance, _TIGHTEST), _LOOSEST) + 2 * solver_error
    if coarsest is None:
        return np.full(len(sizes), relative * largest)
    both = np.vstack([outputs, coarsest])
    either_sign = (both.min(axis=0) <= 0) & (both.max(axis=0) >= 0)
    zero = (_ZERO + 2 * solver_error) * largest
    allowed = np.where(either_sign & (sizes <= zero), zero, relative * sizes)
    return np.asarray(np.maximum(allowed, _TIGHTEST * np.median(np.abs(coarsest), axis=0)))


def _telling_rows(stored: Excerpt, count: int) -> list[int]:
    """The `count` rows of `stored` that are likeliest to show a change.

    A grid's first point is its centre, and most others leave it along few axes. So first comes the
    point that leaves it along the most, then those with the extreme outputs, the oldest, those
    that move the remaining axes, and points from all over the file.
    """
    moved = stored.points[::-1] != stored.points[0]
    moving: list[int] = []
    while moved.any() and len(moving) < count:
        best = int(moved.sum(axis=1).argmax())
        moving.append(len(moved) - 1 - best)
        moved = moved[:, ~moved[best]]
    totals = stored.outputs.sum(axis=1)
    extremes = [int(totals.argmax()), 0, int(totals.argmin())]
    rows = [*moving[:1], *extremes, *moving[1:], *_evenly(stored.impartial, count)]
    return list(dict.fromkeys(rows))[:count]


def verify(stored: Excerpt, count: int, solve: Solve, allowed: Array, noisy: bool) -> Verdict:
    """Compare `count` of the `stored` solves of a level with what `solve` gives at their points.

    There are further solves only if an output differs by more than is `allowed`. `noisy` says that
    another level has shown noise already.
    """
    rows = _telling_rows(stored, count)
    points, old = stored.points[rows], stored.outputs[rows]
    new = solve([points])
    if new.shape != old.shape:
        return Verdict(f"it returns {new.shape[1]} outputs, but {old.shape[1]} are stored")
    gaps = np.abs(new - old)
    if not (differs := gaps > allowed).any():
        return Verdict()
    differing = np.flatnonzero(differs.any(axis=1))[:_MOST_DIFFERING]
    unheard_of = ~_occur_in(new, stored.outputs)
    indicator = not unheard_of[differs].any()
    for again in _repeats(stored, points[differing], solve, indicator):
        noises = np.abs(again - new[differing]).reshape(-1, old.shape[1])
        if noisy or (noises > allowed).any():
            break
    else:
        return Verdict(_example(points, old, new, differs))
    difference, noise = _compare_noisy(stored, solve, allowed, noises)
    if (far := unheard_of & (gaps > allowed + _FAR_BEYOND_NOISE**2 * noise)).any():
        difference = _example(points, old, new, far)
    return Verdict(difference, noisy=True)


def _repeats(stored: Excerpt, points: Array, solve: Solve, indicator: bool) -> Iterator[Array]:
    """Step 2: further outputs (times, points, outputs), for as long as the caller asks.

    A vectorised solver's outputs may depend on the batch, as when it iterates until all points have
    converged. An `indicator`, or any output with few values, may be noisy and yet repeat often.
    """
    yield solve(list(points[:, None]))[None]
    others = stored.points[_evenly(stored.impartial, min(stored.count // 4 + 1, _MOST_OTHERS))]
    yield solve([np.vstack([points, others])])[None, : len(points)]
    times, most = 2, np.clip(stored.count, *_INDICATOR_SOLVES)
    while indicator and 2 * times * len(points) <= most:
        yield solve([np.tile(points, (times, 1))]).reshape(times, len(points), -1)
        times *= 2


def _compare_noisy(stored: Excerpt, solve: Solve, allowed: Array, seen: Array) -> tuple[str, Array]:
    """Step 3: a sentence on the difference if there is one, and each output's largest noise.

    `seen` has the differences between repeats so far. The rows are chosen without regard to their
    outputs. So if nothing has changed, the stored output and two new ones at a point are
    exchangeable: the stored one is as likely above the new as below, and as likely nearer as
    further. Differences well inside the noise count as ties.
    """
    rows = _evenly(stored.impartial, min(max(stored.count // 4, 4), _NOISY_POINTS))
    points, old = stored.points[rows], stored.outputs[rows]
    first, second = solve([points, *points[:, None]]).reshape(2, *old.shape)
    gaps, noises = np.abs(first - old), np.abs(first - second)
    noise = np.vstack([seen, noises]).max(axis=0)
    far = (gaps > allowed + _FAR_BEYOND_NOISE * noise) & ~_occur_in(first, stored.outputs)
    if far.any():
        return _example(points, old, first, far), noise
    tie, significance = allowed + np.median(seen, axis=0) / 2, _FALSE_ALARMS / (3 * old.shape[1])
    for excess in (first - old, old - first, gaps - noises):
        above, below = (excess > tie).sum(axis=0), (excess < -tie).sum(axis=0)
        for column in np.flatnonzero(above > below):
            if _sign_test(int(above[column]), int(below[column])) < significance:
                widest = (gaps == gaps.max(axis=0)) & (np.arange(old.shape[1]) == column)
                example = _example(points, old, first, widest)
                return f"{example}, and more points differ than its noise explains", noise
    return "", noise


def _sign_test(above: int, below: int) -> float:
    """The probability of `above` or more heads in `above` + `below` tosses of a fair coin.

    >>> _sign_test(3, 1)
    0.3125
    """
    tosses = above + below
    return sum(math.comb(tosses, tails) for tails in range(below + 1)) / 2.0**tosses


def _evenly(size: int, count: int) -> list[int]:
    """Up to `count` rows among the first `size`, at equal steps."""
    return list(np.linspace(0, size - 1, min(size, count)).astype(int).tolist())


def _occur_in(outputs: Array, stored: Array) -> NDArray[np.bool_]:
    """For each entry of `outputs`, whether the same column of `stored` has exactly that value."""
    return np.array([(stored == row).any(axis=0) for row in outputs])


def _example(points: Array, old: Array, new: Array, differs: NDArray[np.bool_]) -> str:
    row, column = np.argwhere(differs)[0]
    which = f" as output {column + 1}" if old.shape[1] > 1 else ""
    point = np.array2string(points[row], separator=", ", threshold=8, max_line_width=sys.maxsize)
    return f"at {point} it gives {new[row, column]}{which}, but {old[row, column]} is stored"
