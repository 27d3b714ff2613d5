"""A term's values at random points, and the residuals that its interpolant leaves there."""

import math
from copy import copy

import numpy as np

from mlframe import Array, SamplingTask
from mlframe_samplers.random.base import student_quantile
from mlframe_samplers.random.distances import distances_from
from mlframe_samplers.random.replications import ReplicatedMean
from mlframe_samplers.random.shared_points import SharedPoints
from mlframe_samplers.sparse_grids.basis import interpolate
from mlframe_samplers.sparse_grids.grid import GrowingGrid
from mlframe_samplers.tuning import TUNING

_MAX_STORED_NUMBERS = 2**26
"""The limit on points × outputs that a term stores, which bounds memory."""


class RandomSample:
    """The values f and the residuals f − I f at the first of the shared `points`.

    Attributes:
        count: The number of points from each sequence.
        plain: The running mean of f.
        residual: The running mean of f − I f, or None once the interpolant is dropped for good.
        values: The f, as (points, sequences, outputs), up to `Tuning.max_stored_points`.
        residuals: The f − I f, likewise.
    """

    def __init__(self, task: SamplingTask, grid: GrowingGrid, points: SharedPoints) -> None:
        self.count = 0
        self.plain = ReplicatedMean(task.norm, task.confidence)
        self.residual: ReplicatedMean | None = ReplicatedMean(task.norm, task.confidence)
        self.values = self.residuals = np.empty((0, 0, 0))
        self._task, self._grid, self._points = task, grid, points
        self._proposed = np.empty((0, 0))
        self._distances: dict[tuple[bool, bool], Array] = {}
        """The results of `distances`, until the stored values change. Norms of fields are slow."""

    @property
    def size(self) -> int:
        """The number of points."""
        return self.count * TUNING.replications

    @property
    def complete(self) -> bool:
        """Whether all values are stored, so that the residuals can follow a growing grid."""
        return self.count == len(self.values)

    @property
    def room(self) -> int:
        """How many more points of each sequence can be stored."""
        most = min(TUNING.max_stored_points, _MAX_STORED_NUMBERS // self.values.shape[2])
        return max(most // TUNING.replications - self.count, 0)

    def propose(self, count: int) -> Array:
        """Return the next `count` points of each sequence, as (M, N) in reference variables."""
        self._proposed = self._points.take(self.count, self.count + count)
        return self._proposed

    def accept(self, rows: Array) -> None:
        """Take the values (M, outputs) at the points last proposed."""
        values = rows.reshape(-1, TUNING.replications, rows.shape[1])
        self.plain.add(values)
        if self.residual and not self._grid.size:  # the residuals are the values
            self.residual = copy(self.plain)
            self._store(values, values)
        elif self.residual:
            interpolated = self.interpolated(self._proposed).reshape(values.shape)
            residuals = np.subtract(values, interpolated, out=interpolated)
            self.residual.add(residuals)
            self._store(values, residuals)
        self.count += len(values)

    def interpolated(self, points: Array, first_function: int = 0) -> Array:
        """Return I f at `points`, or only what its basis functions from `first_function` on add."""
        if not self._grid.size:
            return np.zeros((len(points), 1))
        basis, surpluses = self._grid.basis.from_function(first_function, self._grid.surpluses)
        return interpolate([basis], [surpluses], points)[0]

    def follow_grid(self, old_size: int) -> None:
        """Renew the residuals, now that the grid has grown from `old_size` points."""
        parts = [self.interpolated(each, old_size) for each in self._points.stretches(self.count)]
        added = (parts[0] if len(parts) == 1 else np.vstack(parts)).reshape(self.residuals.shape)
        self.residuals = np.subtract(self.residuals, added, out=added)
        self._distances = {key: found for key, found in self._distances.items() if key[0]}
        self.residual = ReplicatedMean(self._task.norm, self._task.confidence)
        self.residual.add(self.residuals)

    def distances(self, values: Array, centred: bool = True) -> Array:
        """Return the norms of stored `values` or `residuals`, by default less their mean."""
        if (key := (values is self.values, centred)) not in self._distances:
            rows, norm = values.reshape(-1, values.shape[2]), self._task.norm
            found = distances_from(rows.mean(axis=0), rows, norm) if centred else norm(rows)
            self._distances[key] = found
        return self._distances[key]

    def std(self, values: Array) -> float:
        """Return the standard deviation of stored `values` or `residuals`, in the task's norm."""
        return float(np.sqrt(np.mean(self.distances(values) ** 2)))

    def interpolation_error(self) -> float:
        """Return the root mean square of f − I f, at the upper end of its own confidence interval.

        Without a grid, the interpolant is the constant mean.
        """
        norms = self.distances(self.residuals, centred=not self._grid.size)
        squares = (norms / (scale := float(norms.max()) or 1.0)) ** 2
        quantile = student_quantile(1 - (1 - self._task.confidence) / TUNING.looks, len(norms))
        half_width = quantile * squares.std(ddof=1) / math.sqrt(len(norms))
        range_term = TUNING.unseen_points * squares.max() / len(norms)
        return scale * math.sqrt(squares.mean() + half_width + range_term)

    def _store(self, values: Array, residuals: Array) -> None:
        """Append to the stored values and residuals, if there is room."""
        if not self.count:
            self.values, self.residuals = values, residuals
        elif self.complete and len(values) <= self.room:
            self.values = np.concatenate([self.values, values])
            are_values = residuals is values
            self.residuals = self.values if are_values else np.vstack([self.residuals, residuals])
        self._distances = {}
