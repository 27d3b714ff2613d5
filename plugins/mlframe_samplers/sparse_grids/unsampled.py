"""Estimates the residual from a grid's surpluses, in regions that random points seldom hit.

The range term (see `Interval.error`) needs the largest residual, and the largest one observed may
fall short of it, because an interpolant's error is concentrated in small regions. For hats those
are the narrowest supports. For polynomials they lie beyond the outermost nodes, and at the values
of discrete inputs that are not yet nodes.

A surplus is the residual at a node before that node was added, so it samples just those regions.
With N random points, the surplus of a region of probability p < 1/N is scaled by N p.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mlframe import Array
from mlframe_samplers.sparse_grids.increments import IncrementBatch
from mlframe_samplers.tuning import TUNING


class LatestHats:
    """Estimates the residual of a piecewise-linear grid from the later half of its surpluses.

    Beside a jump, the residual stays as high as those surpluses however far the grid is refined.
    """

    def __init__(self) -> None:
        self._hats = np.empty((2, 0))
        """‖s_j‖ and E[|φ_j|] for each node."""

    def add(self, batch: IncrementBatch, heights: Array) -> None:
        """Take the norms of the surpluses of a `batch`, as `heights` (increments, nodes)."""
        widths = np.tile(batch.product.integrals[1], len(heights))
        self._hats = np.hstack([self._hats, [heights.ravel(), widths]])

    def residual(self, points: int) -> float:
        """Return the largest ‖s_j‖ min(N E[|φ_j|], 1) in that half, for N random `points`."""
        heights, widths = self._hats[:, self._hats.shape[1] // 2 + 1 :]
        return float(np.max(heights * np.minimum(points * widths, 1), initial=0))

    def axes_above(self, residual: float, points: int) -> frozenset[int]:
        """Return no axis, since refining by the surpluses goes to those hats anyway."""
        return frozenset()


class RareValues(NamedTuple):
    """Estimates the residual at values of discrete inputs that the random points may have missed.

    It takes the grid's next increments, each of which is zero except at some such values.
    """

    surplus_norms: Array
    """The predicted surplus norm of each increment."""
    supports: Array
    """The probability of the values to which each is confined."""

    def residual(self, points: int) -> float:
        """Return the mean height of the increments whose support is rare for N random `points`.

        A support is rare if it expects fewer points than there are Sobol sequences. The height is
        the sum of those surplus norms over their total probability, or over 1/N if that is more.
        """
        rare = self.supports < min(TUNING.replications / points, 1)
        probability = min(float(self.supports[rare].sum()), 1)
        return float(self.surplus_norms[rare].sum()) / max(probability, 1 / points)


class _End(NamedTuple):
    """The outermost node on one side of one axis."""

    beyond: float = 1.0
    """The probability of what lies further out."""
    surplus: float = 0.0
    next_surplus: float = 0.0
    """The surplus predicted further out: this one times its ratio, at most 1, to the one before."""


class OutermostNodes:
    """Estimates the residual of a polynomial grid beyond the outermost nodes of each axis.

    It extrapolates the surpluses there, which do not fall toward a singularity at an input's end.
    """

    def __init__(self) -> None:
        self._ends: dict[tuple[int, int], _End] = {}

    def add(self, batch: IncrementBatch, heights: Array) -> None:
        """Take the norms of the surpluses of a `batch`, as `heights` (increments, nodes)."""
        if len(batch.product.levels) != 1:
            return
        (level,) = batch.product.levels
        for side, beyond in enumerate(level.rule.beyond(level.number)):
            node = int(np.argmin(beyond))
            for ((axis, _),), surplus in zip(batch.indices, heights[:, node], strict=True):
                old = self._ends.get((axis, side), _End())
                if beyond[node] < min(old.beyond, 0.5):
                    ratio = min(surplus / old.surplus, 1) if old.surplus else 0.0
                    self._ends[axis, side] = _End(beyond[node], surplus, surplus * ratio)

    def residual(self, points: int) -> float:
        """Return the largest such estimate, for this many random `points`."""
        return max((guess for _, guess in self._guesses(points)), default=0.0)

    def axes_above(self, residual: float, points: int) -> frozenset[int]:
        """Return the axes whose estimate exceeds `residual`. A node further out would test it."""
        return frozenset(axis for axis, guess in self._guesses(points) if guess > residual)

    def _guesses(self, points: int) -> Iterator[tuple[int, float]]:
        """Yield the axis and the estimate of each end that the random `points` seldom pass.

        An end is skipped if it expects as many points beyond it as there are Sobol sequences.
        """
        for (axis, _), end in self._ends.items():
            if (hits := points * end.beyond) < TUNING.replications:
                yield axis, float(end.next_surplus * min(hits, 1))
