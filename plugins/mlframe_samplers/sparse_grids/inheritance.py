"""Estimates the largest residual of a correction from that of the term below it.

A kink or a jump whose position depends on the mesh makes a correction large on a thin strip of the
inputs only, which a few random points miss. So the range term of a correction (see
`Interval.error`) also allows for two residuals that it has not observed:

- Beside a kink, the correction shrinks as it does elsewhere. `inherited_residual` therefore scales
  the largest residual of the term below by the ratio of the two terms' medians.
- A jump keeps its full height, and its strip narrows instead. `Jumps` tracks both.
"""

from dataclasses import dataclass

import numpy as np

from mlframe import Array
from mlframe_samplers.tuning import TUNING


@dataclass(frozen=True)
class Profile:
    """Summary statistics of the norms of a term's values, which ignore the largest ones."""

    median: float
    """The median of the norms that are not zero; 0 if all are."""
    has_ties: bool
    """Whether values repeat, as those of a piecewise constant function do."""
    nonzero: int = 0
    """The number of norms that are not zero."""

    @classmethod
    def of(cls, norms: Array) -> "Profile":
        """Describe values by their `norms`."""
        nonzero = norms[norms > 0]
        median = float(np.median(nonzero)) if len(nonzero) else 0.0
        return cls(median, len(np.unique(norms)) < len(norms), len(nonzero))


@dataclass(frozen=True)
class Jumps:
    """The jumps that a term may have, as far as the terms below have not ruled them out.

    A residual of the first term that stays above its standard deviation may be a jump. A
    correction's median, over that of the first term, tells how many standard deviations the output
    moves between two levels. A threshold on it then sweeps a strip whose probability is that
    distance times the density there.

    Attributes:
        strips: The height of each jump, and the probability of its strip.
        least_height: The first term's standard deviation.
    """

    strips: tuple[tuple[float, float], ...] = ()
    least_height: float = 0.0

    @classmethod
    def of_first_term(cls, largest_residual: float, std: float) -> "Jumps":
        """Return the jump that the first term may have, if any."""
        return cls(((largest_residual, TUNING.threshold_density),) * (largest_residual > std), std)

    def after(self, points: int, largest_residual: float) -> "Jumps":
        """Return the jumps still possible, given a correction's `largest_residual` at `points`.

        Each jump is either no higher than that residual, or its strip has a probability of at most
        `Tuning.unseen_points` / `points` and was missed. Both cases are kept, unless another strip
        is at least as high and as probable.

        >>> Jumps(((100.0, 0.1),), least_height=5).after(points=300, largest_residual=20).strips
        ((100.0, 0.01), (20, 0.1))
        """
        missed = TUNING.unseen_points / points
        narrow = {(height, min(probability, missed)) for height, probability in self.strips}
        low = {(min(height, largest_residual), probability) for height, probability in self.strips}
        strips: list[tuple[float, float]] = []
        for height, probability in sorted(narrow | low, reverse=True):
            if height > self.least_height and probability > (strips[-1][1] if strips else 0):
                strips.append((height, probability))
        return Jumps(tuple(strips), self.least_height)

    def in_term_above(self, below: Profile, own: Profile) -> "Jumps":
        """Return the jumps in the next correction, whose profile is `own`.

        Each strip narrows by the ratio of that correction's median to the median `below`.
        """
        ratio = min(own.median / (below.median or 1e300), 1)
        return Jumps(tuple((height, p * ratio) for height, p in self.strips), self.least_height)

    def residual(self, points: int) -> float:
        """Return the J for which the range term 3 J / N covers any one strip, at N `points`.

        A strip of height h and probability p adds h p to the mean, so J = h min(p N / 3, 1).

        >>> Jumps(((100, 0.003),)).residual(points=100)
        10.0
        """
        parts = (height * min(p * points / TUNING.unseen_points, 1) for height, p in self.strips)
        return max(parts, default=0.0)


def inherited_residual(largest_below: float, below: Profile, own: Profile) -> float:
    """Return the residual that a correction is assumed to reach, given that of the term below.

    It is `largest_below` times the ratio of the medians, if that is under 1. A correction that is
    zero at all its points inherits the whole residual if the term below has ties, which suggest a
    piecewise constant output, and otherwise none.

    >>> inherited_residual(100.0, Profile(2.0, False), Profile(0.5, False))
    25.0
    >>> inherited_residual(1.0, Profile(1.0, True), Profile(0.0, True))
    1.0
    """
    if not own.median:
        return largest_below if below.has_ties else 0.0
    return largest_below * min(own.median / (below.median or own.median), 1)
