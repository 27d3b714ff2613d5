"""A sparse grid that grows by the increments that its index set chooses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mlframe import Array, SamplingTask
from mlframe_samplers.rules.base import Rule
from mlframe_samplers.rules.hats import Hats, LocalHats
from mlframe_samplers.sparse_grids.increments import IncrementBatch, MultiIndex, batch_increments
from mlframe_samplers.sparse_grids.surpluses import SparseGrid
from mlframe_samplers.sparse_grids.unsampled import LatestHats, OutermostNodes, RareValues

_MAX_POINTS, _MAX_COORDINATES = 2_000_000, 10**8
"""A grid's points, and its points × inputs, are limited so that they fit in memory."""


@dataclass(frozen=True)
class Guidance:
    """What the residuals at random points tell an index set."""

    residual: float = 0.0
    """Their root mean square."""
    reach: float = np.inf
    """How many standard deviations out the nodes of a normal variable are needed."""
    axes: frozenset[int] = frozenset()
    """The axes to refine first, because the residual extrapolated beyond their outermost nodes
    exceeds all that was observed (see `OutermostNodes`)."""


class IndexSet(Protocol):
    """Chooses a grid's hierarchical increments, and keeps their set downward closed."""

    @property
    def sizes(self) -> Sequence[int]:
        """The sizes of the grid that fixed `samples` may name."""

    @property
    def initial(self) -> Sequence[MultiIndex]:
        """The increments to start with, the centre first."""

    def choose(self, points: int, guidance: Guidance) -> Sequence[MultiIndex]:
        """Return further increments with up to about so many `points`; none if there are none."""

    def accept(self, surplus_norms: Mapping[MultiIndex, float]) -> None:
        """Record that these increments have joined the grid."""

    def next_increments(self) -> tuple[Array, Array]:
        """Return the surplus norms to expect of the next increments, and each one's `support`."""


class GrowingGrid(SparseGrid):
    """The sparse grid of the term that `task` describes, with its exact mean E[I f].

    Attributes:
        mean: E[I f], for each output.
        contributions: A column for each increment Σ s_j φ_j, in the order of the points. It has the
            size of the grid after it; its error indicator ‖Σ s_j E[φ_j]‖; and its surplus norm
            Σ ‖s_j‖ E[|φ_j|], which is the same without cancellation.
        unsampled: Estimates the residual in regions of continuous inputs that are seldom sampled.
    """

    def __init__(self, task: SamplingTask, rules: Sequence[Rule], index_set: IndexSet) -> None:
        super().__init__(rules)
        self.index_set, self.mean = index_set, np.zeros(1)
        self.contributions = np.empty((3, 0))
        self._task = task
        self._proposed: list[IncrementBatch] = []
        has_hats = any(isinstance(rule, Hats | LocalHats) for rule in rules)
        self.unsampled = LatestHats() if has_hats else OutermostNodes()
        self._rare_values = RareValues(np.empty(0), np.empty(0))

    def unsampled_residual(self, points: int) -> float:
        """Estimate the largest residual in regions that this many random `points` seldom hit."""
        return max(self.unsampled.residual(points), self._rare_values.residual(points))

    def count(self, indices: Sequence[MultiIndex]) -> int:
        """Return the number of points of these increments."""
        return sum(batch.size for batch in batch_increments(self.rules, indices))

    def propose(self, indices: Sequence[MultiIndex]) -> Array:
        """Return the points (M, N) of these increments, in reference variables."""
        self._proposed = batch_increments(self.rules, indices)
        return self.points(self._proposed)

    def accept(self, values: Array) -> None:
        """Add the increments last proposed, given the `values` (M, outputs) at their points."""
        batches, old_size = self._proposed, self.size
        self.hierarchise(batches, values)
        surpluses = self.surpluses[old_size:]
        signed, absolute = np.hstack(
            [np.tile(batch.product.integrals, len(batch.indices)) for batch in batches]
        )
        self.mean = self.mean + signed @ surpluses
        ends = np.cumsum([len(batch.product.nodes) for batch in batches for _ in batch.indices])
        means = np.vstack([each.product.integrals[0] @ self.surpluses_of(each) for each in batches])
        heights = self._task.norm(surpluses)
        norms = np.add.reduceat(absolute * heights, np.r_[0, ends[:-1]])
        parts = np.split(heights, np.cumsum([batch.size for batch in batches[:-1]], dtype=int))
        for batch, part in zip(batches, parts, strict=True):
            self.unsampled.add(batch, part.reshape(len(batch.indices), -1))
        added = old_size + ends, self._task.norm(means), norms
        self.contributions = np.hstack([self.contributions, added])
        indices = (index for batch in batches for index in batch.indices)
        self.index_set.accept(dict(zip(indices, norms.tolist(), strict=True)))
        if any(rule.distribution.steps for rule in self.rules):
            self._rare_values = RareValues(*self.index_set.next_increments())


def max_grid_size(rules: Sequence[Rule]) -> int:
    """Return the most points that a grid with one axis for each of the `rules` may have."""
    return min(_MAX_POINTS, _MAX_COORDINATES // len(rules))
