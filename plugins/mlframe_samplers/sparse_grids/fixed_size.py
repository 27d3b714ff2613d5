"""Plain sparse-grid quadrature, with no control variate, for a config with fixed `samples`."""

import math

import numpy as np

from mlframe import Array, Estimate, SamplingTask
from mlframe_samplers.random.shared_points import SharedPoints
from mlframe_samplers.sparse_grids.grid import GrowingGrid, Guidance
from mlframe_samplers.sparse_grids.residuals import RandomSample
from mlframe_samplers.tuning import TUNING


class FixedSizeQuadrature:
    """The mean E[I f] on a `grid` of the size asked for.

    Without a tolerance, the grid's points are all that is solved. The error is then the classical
    indicator: the sum of ‖E[Δ f]‖ over the increments Δ that make up the later half of the grid
    (Gerstner and Griebel, "Dimension-adaptive tensor-product quadrature", Computing 71, 2003).
    It is a heuristic, and no independent points check it.

    With a tolerance, random points are solved as well. They do not count toward the size, and leave
    the mean alone. The error is then the size of their mean residual, plus its own error.
    """

    def __init__(self, task: SamplingTask, grid: GrowingGrid) -> None:
        self.grid, self.sizes = grid, grid.index_set.sizes
        self.pilot = grid.count(grid.index_set.initial)
        self.interpolation_error = math.inf
        """The estimated root mean square error of the interpolant."""
        self._task, self._nodes = task, 0
        self._sample = None
        if task.certify:
            self._sample = RandomSample(task, grid, SharedPoints(task.inputs, task.seed))

    @property
    def surpluses(self) -> Array:
        """The interpolant's hierarchical surpluses."""
        return self.grid.surpluses

    def ask(self, size: int) -> Array:
        """Return new points (M, N) on the way to `size`: the grid's, then any random ones."""
        grid = self.grid
        if size <= grid.size:
            return np.empty((0, len(self._task.inputs)))
        points = grid.propose(grid.index_set.choose(size - grid.size, Guidance()))
        self._nodes = len(points)
        if self._sample and not self._sample.count:
            count = -(-max(self._task.min_random_points, 1) // TUNING.replications)
            points = np.vstack([points, self._sample.propose(count)])
        return self._task.inputs.from_reference(points)

    def tell(self, values: Array) -> Estimate:
        """Take the `values` (M, outputs) at the points last asked for, and renew the estimate."""
        grid, sample, old_size = self.grid, self._sample, self.grid.size
        grid.accept(values[: self._nodes])
        if sample is None:
            ends, *sizes = grid.contributions
            sums = [float(each[ends > grid.size / 2].sum()) for each in sizes]
            error, self.interpolation_error = sums if grid.size > 1 else (math.inf, math.inf)
        else:
            if sample.count:
                sample.follow_grid(old_size)
            else:
                sample.accept(values[self._nodes :])
            assert sample.residual is not None
            interval = sample.residual.interval()
            error = float(self._task.norm(interval.mean[None])[0]) + interval.error()
            self.interpolation_error = sample.interpolation_error()
        return Estimate(
            grid.size,
            grid.mean,
            self.interpolation_error if self._task.pointwise else error,
            method="grid",
            random_points=sample.size if sample else 0,
        )
