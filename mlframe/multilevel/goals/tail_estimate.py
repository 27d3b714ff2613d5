"""The probability above any threshold, from weighted samples, with its error.

With importance weights w, and the X_l of `mlframe.result.sample`,

    P(A_L > t) = E[w · [surrogate > t]] + Σ_l E[w · ([X_l > t] − [X_(l−1) > t])].

The first mean takes no solve. The others are at true solves, so the sum is unbiased whatever the
surrogate gets wrong. Without a surrogate, the first `Part` counts the coarsest level's solves.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mlframe.arrays import Array
from mlframe.multilevel.goals.design import REPLICATIONS
from mlframe.result.intervals import range_term, student_interval

_FOR_LINES = 256
"""`aligned` fits its lines to this many points of each part, so they stay fixed as the part grows.
"""

_NEGLIGIBLE, _WELL_ABOVE = 1e-3, 4.0
"""Both are factors on the largest weight of a part's failing points. Points with weights below the
first are too far out to matter. Weights above the second mark a region that the failing points have
not sampled."""

_NEIGHBOURS = 32
"""The density at a threshold is estimated from this many values, which give it to about 20 %."""


@dataclass(frozen=True)
class Part:
    """One mean of the formula. Entry i belongs to replication i mod `REPLICATIONS`."""

    before: Array | None
    after: Array
    weights: Array

    def above(self, threshold: float) -> float:
        """The mean for this `threshold`."""
        sides = self._tables
        return float(
            sum(sums[np.searchsorted(values, threshold, "right")] for values, sums in sides)
        )

    def half_width(self, threshold: float, risk: float) -> float:
        """Student's interval for that mean."""
        return float(student_interval(self._counts(threshold), REPLICATIONS, risk).error)

    def deviation(self, threshold: float) -> float:
        """The standard deviation of what that mean averages."""
        return float(self._counts(threshold).std())

    def flipped(self, threshold: float) -> float:
        """The probability that `before` and `after` are on different sides of `threshold`."""
        return float(np.mean(self.weights * self._flips(threshold)))

    def largest_weight(self, threshold: float) -> float:
        """The largest weight of the points above `threshold`, or of all points if none is above."""
        above = self.weights[self.after > threshold]
        return float((above if above.size else self.weights).max())

    def largest_change(self, least_weight: float) -> float:
        """The largest |after − before| at the points of at least this weight; inf if unknown."""
        if self.before is None:
            return math.inf
        changes = np.abs(self.after - self.before)[self.weights >= least_weight]
        return float(changes.max()) if changes.size else math.inf

    def _counts(self, threshold: float) -> Array:
        before = 0 if self.before is None else self.before > threshold
        return np.asarray(self.weights * ((self.after > threshold) * 1.0 - before))

    def _flips(self, threshold: float) -> NDArray[np.bool_]:
        assert self.before is not None
        return np.asarray((self.after > threshold) != (self.before > threshold))

    @cached_property
    def _tables(self) -> list[tuple[Array, Array]]:
        """For each side its rising values, and the signed weight from each one on."""
        found = []
        for values, sign in ((self.after, 1), (self.before, -1)):
            if values is not None:
                order = np.argsort(values)
                sums = np.cumsum(self.weights[order][::-1])[::-1] * (sign / len(values))
                found.append((values[order], np.r_[sums, 0.0]))
        return found


def aligned(given: Sequence[Part], threshold: float) -> list[Part]:
    """The `given` parts of rising levels, with each level's values mapped onto the next one's.

    The sum telescopes whatever the maps are. They are least-squares lines through the first points
    that are near the `threshold`, so that fewer points change sides from level to level.
    """
    parts, offset, slope = [], 0.0, 1.0
    for part in reversed(given):
        after, before = offset + slope * part.after, part.before
        if before is not None:
            distances = np.abs(after[:_FOR_LINES] - threshold)
            near = np.flatnonzero(distances <= np.median(distances))
            x, y = before[near] - before[near].mean(), after[near] - after[near].mean()
            slope = float(x @ y / (x @ x)) if x @ y > 0 else slope
            offset = float(np.mean(after[near] - slope * before[near]))
            before = offset + slope * before
        parts.append(Part(before, after, part.weights))
    return parts[::-1]


@dataclass(frozen=True)
class Tail:
    """The sum of `parts`.

    >>> values = np.arange(64.0)
    >>> tail = Tail([Part(None, values, np.ones(64)), Part(values, values + 16, np.ones(64))])
    >>> tail.above(63.0), tail.threshold(0.25)
    (0.25, 63.0)
    """

    parts: Sequence[Part]

    def above(self, threshold: float) -> float:
        """The estimated probability above `threshold`."""
        return min(max(sum(part.above(threshold) for part in self.parts), 0.0), 1.0)

    def threshold(self, probability: float) -> float:
        """The least value with no more than this `probability` above it, by bisection."""
        sides = [side for p in self.parts for side in (p.before, p.after) if side is not None]
        low, high = min(map(np.min, sides)), max(map(np.max, sides))
        if self.above(low) <= probability:
            return float(low)
        while low < (middle := low / 2 + high / 2) < high:
            low, high = (middle, high) if self.above(middle) > probability else (low, middle)
        return float(high)

    def within(self, threshold: float, distance: float) -> float:
        """The most by which the probability changes if all values move by up to `distance`."""
        if not 0 < distance < math.inf:
            return distance
        gaps = np.abs(self.parts[0].after - threshold)
        count = min(_NEIGHBOURS, len(gaps) // 4)
        wide = max(distance, float(np.partition(gaps, count)[count]))
        return max(
            max(above(threshold - d) - above(threshold), above(threshold) - above(threshold + d))
            * (distance / d)
            for above in (self.above, self.parts[0].above)
            for d in (distance, wide)
        )

    def errors(self, threshold: float, risk: float, continuous: bool) -> list[float]:
        """The error of each part: Student's interval, and a term for what its points have missed.

        That is the range term of the largest weight. But if the output is `continuous`, a part that
        changes no value by more than δ can miss only what lies within δ of the `threshold`, and
        what the first part counts where the others have no points.
        """
        first, found = self.parts[0], []
        weight = first.largest_weight(threshold)
        for part in self.parts:
            if (past := part.weights[part.after > threshold]).size:
                weight = max(weight, float(past.max()))
            unseen = float(range_term(weight, len(part.after)))
            if continuous and part is not first:
                near = self.within(
                    threshold, part.largest_change(_NEGLIGIBLE * past.max(initial=0))
                )
                unseen = min(unseen, near + self._unchecked(threshold) * (part is self.parts[1]))
            found.append(math.hypot(part.half_width(threshold, risk), unseen))
        return found

    def _unchecked(self, threshold: float) -> float:
        """What the first part counts at weights well above those of the second's failing points."""
        first, second = self.parts[:2]
        reached = second.weights[second.after > threshold].max(initial=0.0)
        is_beyond = (first.after > threshold) & (first.weights > _WELL_ABOVE * reached)
        return float(first.weights[is_beyond].sum() / len(first.after))
