"""A sparse grid as a control variate for randomised quasi-Monte Carlo: the default method.

For a term f with the sparse-grid interpolant I f,

    E[f] = E[I f] + E[f − I f].

The first part is exact. The second is estimated at scrambled Sobol points, so the sum is unbiased
whatever the grid has missed. Where I f does not narrow the interval it is left out, and the same
points are plain quasi-Monte Carlo. docs/accuracy.md derives the error.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mlframe import Array, Estimate, Quadrature, SamplingTask
from mlframe_samplers.random.distances import distances_from
from mlframe_samplers.random.replications import BITS, Interval
from mlframe_samplers.random.shared_points import SharedPoints
from mlframe_samplers.sparse_grids import division
from mlframe_samplers.sparse_grids.grid import GrowingGrid, Guidance
from mlframe_samplers.sparse_grids.increments import MultiIndex
from mlframe_samplers.sparse_grids.inheritance import Jumps, Profile, inherited_residual
from mlframe_samplers.sparse_grids.residuals import RandomSample
from mlframe_samplers.tuning import TUNING

_MAX_PRODUCTS_AT_ONCE = 2**27
"""The limit on basis functions × points in one `tell`, so that a run can end on time."""


class ControlVariateQuadrature:
    """The quadrature of the term that `task` describes. Its size counts every point that it solves.

    All terms take the same random points, so a correction finds its coarse half solved. The pilot
    of the first term has `task.min_random_points` and the grid's initial increments. That of a
    correction has one point of each sequence, and the first term's outliers.

    Args:
        task: The term to integrate.
        grid: Its grid, still empty.
    """

    sizes = range(1, 2**BITS)

    def __init__(self, task: SamplingTask, grid: GrowingGrid) -> None:
        below = task.previous if isinstance(task.previous, ControlVariateQuadrature) else None
        self.grid, self._task, self._below = grid, task, below
        self.is_correction = below is not None
        self._points: SharedPoints = (
            below._points if below else SharedPoints(task.inputs, task.seed)
        )
        self._sample = RandomSample(task, grid, self._points)
        self._outliers: Array = below._outliers if below else np.empty((0, len(task.inputs)))
        """Where the first term had its largest residuals, in reference variables."""
        self._outlier_values = self._outlier_residuals = np.empty((0, 0))
        self._farthest: dict[bool, tuple[Array, Array, float]] = {}
        """For the values and for the residuals: the arguments and result of `_with_outliers`."""
        each = 1 if below else max(-(-task.min_random_points // TUNING.replications), 2)
        self._pilot_count = 1 << (each - 1).bit_length()
        self._pilot_indices = [] if below else grid.index_set.initial
        self.pilot = self._pilot_count * TUNING.replications + len(self._outliers)
        self.pilot += grid.count(self._pilot_indices)
        self.interpolation_error = math.inf
        """The estimated root mean square error of the interpolant."""
        self._steps: list[division.GridStep] = []
        self._ratio: float = below._ratio if below else 1.0
        """The target ratio of grid points to random points."""
        self._guidance, self._asked = Guidance(), (0, 0)
        self._profile, self._inherited, self._largest = Profile(0.0, False), 0.0, 0.0
        self._jumps, self._std = Jumps(), 0.0
        self._estimate = Estimate(0, np.zeros(1), math.inf)

    @property
    def size(self) -> int:
        """The number of points solved."""
        return self.grid.size + self._sample.size + len(self._outlier_values)

    @property
    def surpluses(self) -> Array:
        """The interpolant's surpluses. Without a grid, the interpolant is the constant mean."""
        functions = self.grid.basis.table.shape[1]
        return self.grid.surpluses[:functions] if self.grid.size else self._estimate.mean[None]

    def ask(self, size: int) -> Array:
        """Return new points (M, N) on the way to `size`: random ones, outliers, and the grid's."""
        if size <= self.size:
            return self._outliers[:0]
        count, indices = self._plan_pilot(size) if self.size < self.pilot else self._plan(size)
        products = _MAX_PRODUCTS_AT_ONCE // (self.grid.size + 1)
        most = min(self._points.most_at_once, products // TUNING.replications)
        random = self._sample.propose(min(count, max(most, 1)))
        outliers = self._outliers[: None if self.is_correction and not self.size else 0]
        self._asked = len(random), len(random) + len(outliers)
        points = np.vstack([random, outliers, self.grid.propose(indices)])
        return self._task.inputs.from_reference(points)

    def random_rows(self, rows: Array) -> Array:
        """Return those `rows` that are of random points, as (points, sequences, columns)."""
        return rows[: self._asked[0]].reshape(-1, TUNING.replications, rows.shape[1])

    def tell(self, values: Array) -> Estimate:
        """Take the `values` (M, outputs) at the points last asked for, and renew the estimate."""
        random, outliers, nodes = np.split(values, self._asked)
        sample, in_pilot = self._sample, self.size < self.pilot
        if len(outliers):
            self._outlier_values = outliers
        if len(random):
            sample.accept(random)
        if len(nodes):
            self._refine(nodes)
        if len(self._outlier_values) and self.grid.size and (len(outliers) or len(nodes)):
            self._outlier_residuals = self._outlier_values - sample.interpolated(self._outliers)
        if sample.complete:
            self._measure()
        if in_pilot and self.size >= self.pilot and not self.is_correction:
            self._outliers = self._find_outliers()
        return self.revise(self._below)

    def revise(self, below: Quadrature | None) -> Estimate:
        """Return the estimate, given what the term `below` has shown by now."""
        scaled, jumps = 0.0, Jumps()
        if isinstance(below, ControlVariateQuadrature) and self._task.min_random_points:
            self._below = below
            jumps = below._jumps.in_term_above(below._profile, self._profile)
            scaled = inherited_residual(below._largest, below._profile, self._profile)
            self._inherited = max(scaled, jumps.residual(self._sample.size))
        plain, controlled = self._intervals()
        best = min(filter(None, (plain, controlled)), key=lambda each: each.error(self._inherited))
        self._largest = max(best.largest, scaled)
        if self.is_correction:
            self._jumps = jumps.after(self._sample.size or 1, best.largest)
        else:
            self._jumps = Jumps.of_first_term(best.largest, self._std)
        error = self.interpolation_error if self._task.pointwise else best.error(self._inherited)
        self._estimate = Estimate(
            self.size,
            best.mean,
            math.inf if self._has_too_few_distinct_values(plain) else error,
            method="random" if best is plain else "grid + random",
            random_points=self._sample.size,
            replications=None if self._task.pointwise else best.deviations,
            outliers=self._task.inputs.from_reference(self._outliers),
        )
        return self._estimate

    def _plan_pilot(self, size: int) -> tuple[int, Sequence[MultiIndex]]:
        """Return how many points of each sequence, and which increments, the pilot solves next.

        That is all it still lacks, unless a limit of the run keeps `size` below the pilot's.
        """
        missing = self._pilot_count - self._sample.count
        if size >= self.pilot or not missing:
            return missing, self._pilot_indices[len(self.grid.starts) :]
        return min(-(-(size - self.size) // TUNING.replications), missing), []

    def _plan(self, size: int) -> tuple[int, Sequence[MultiIndex]]:
        """Return how many points of each sequence, and which increments, to solve next.

        One step toward `size` at most about doubles the solves, and divides them by `_ratio`.
        """
        grid, sample = self.grid, self._sample
        size = min(size, 2 * self.size + TUNING.replications)
        missing = size - self.size
        indices: Sequence[MultiIndex] = ()
        for_grid = min(round(size * self._ratio / (1 + self._ratio)) - grid.size, missing)
        if for_grid > 0 and sample.complete:
            at_once = min(for_grid, _MAX_PRODUCTS_AT_ONCE // sample.size)
            indices = grid.index_set.choose(max(at_once, 2), self._guidance)
            if grid.count(indices) > max(2 * for_grid, TUNING.replications):
                indices = ()
        if indices and (taken := grid.count(indices)) < for_grid:  # the points keep pace
            count = (missing - for_grid) * taken // (for_grid * TUNING.replications)
        else:
            count = max(-(-(missing - grid.count(indices)) // TUNING.replications), 0)
        to_power_of_two = (1 << sample.count.bit_length()) - sample.count
        if count > to_power_of_two:  # the run may end there, so do not pass the last one
            count = (1 << (sample.count + count).bit_length() - 1) - sample.count
        return min(count, sample.room) if indices else count, indices

    def _refine(self, values: Array) -> None:
        """Add the `values` at the grid's new points, and record what that gained."""
        sample, old_size = self._sample, self.grid.size
        before = sample.std(sample.residuals)
        self.grid.accept(values)
        sample.follow_grid(old_size)
        gain = (before or 1e-300) / (sample.std(sample.residuals) or 1e-300)
        self._steps.append(division.GridStep(max(self.grid.size / (old_size or 1), 1.01), gain))

    def _measure(self) -> None:
        """Update the interpolation error, `_profile`, `_ratio` and `_guidance` from the sample."""
        sample, (plain, controlled) = self._sample, self._intervals()
        self.interpolation_error = sample.interpolation_error()
        if self.is_correction:
            self._profile = Profile.of(sample.distances(sample.values, centred=False))
        else:
            rows = sample.values.reshape(-1, sample.values.shape[2])
            self._profile = Profile.of(distances_from(rows[0], rows, self._task.norm))
        error = min(each.error() for each in (plain, controlled) if each)
        if self._task.pointwise:
            self._ratio, error = TUNING.grid_to_points, error**2 / (plain.largest or 1)
        elif controlled and self._steps:
            lag = controlled.error() / (plain.error() or 1)
            self._ratio = division.grid_to_points(self._steps, lag)
        if self._has_too_few_distinct_values(plain):
            self._ratio = 1 / TUNING.grid_to_points
        elif controlled and controlled.largest <= self._inherited:  # only more points lower that
            self._ratio = min(self._ratio, 1.0)
        elif controlled and controlled.largest <= self.grid.unsampled_residual(controlled.points):
            self._ratio = TUNING.grid_to_points
        converges_fast = bool(self._steps) and division.rate(self._steps) >= 1
        held_back = converges_fast and sample.size > TUNING.grid_to_points * self.grid.size
        self._std = sample.std(sample.values)
        reach = math.inf if held_back else division.reach(error / (self._std or 1))
        seen = float(sample.distances(sample.residuals).max())
        axes = self.grid.unsampled.axes_above(max(seen, self._inherited), sample.size)
        self._guidance = Guidance(self.interpolation_error, reach, axes)

    def _intervals(self) -> tuple[Interval, Interval | None]:
        """Return the interval without the interpolant, and with it if there is one."""
        sample = self._sample
        plain = self._with_outliers(sample.plain.interval(self._inherited), self._outlier_values)
        if not (sample.residual and self.grid.size > 1):
            return plain, None
        controlled = sample.residual.interval(self._inherited)
        controlled = self._with_outliers(controlled, self._outlier_residuals)
        if not sample.complete and controlled.error() >= plain.error():
            sample.residual = None  # for good, which saves evaluating the interpolant
        largest = max(controlled.largest, self.grid.unsampled_residual(controlled.points))
        return plain, replace(controlled, mean=controlled.mean + self.grid.mean, largest=largest)

    def _with_outliers(self, interval: Interval, values: Array) -> Interval:
        """Count the outliers' `values` toward the largest one. They have no part in the mean."""
        if not len(values):
            return interval
        are_values = values is self._outlier_values
        last_mean, last_values, largest = self._farthest.get(are_values, (None, None, 0.0))
        if last_mean is not interval.mean or last_values is not values:
            largest = float(self._task.norm(values - interval.mean).max())
            self._farthest[are_values] = interval.mean, values, largest
        return replace(interval, largest=max(interval.largest, largest))

    def _find_outliers(self) -> Array:
        """Return the random points with the largest residuals, which every correction solves too.

        The first point of each sequence is left out, since a correction solves it anyway.
        """
        sample = self._sample
        both = sample.distances(sample.values), sample.distances(sample.residuals)
        distances = min(both, key=np.mean)[TUNING.replications :]
        worst = np.argsort(-distances, kind="stable")[: TUNING.outliers]
        return self._points.take(1, len(sample.values))[worst]

    def _has_too_few_distinct_values(self, plain: Interval) -> bool:
        """Return whether the values are too alike to give an error estimate yet.

        The first term needs more points while all its values are equal to rounding. A correction
        may take few points because it is assumed to be of similar size everywhere. So it needs more
        while fewer than `Tuning.replications` of its values are not zero. Both demands end at a
        sample size that follows from `task.min_random_points`.
        """
        size, to_detect = self._sample.size, self._task.min_random_points
        if self.is_correction:
            return self._profile.nonzero < TUNING.replications and size < to_detect
        rounding = 1e-14 * self._task.norm(plain.mean[None])[0]
        return bool(plain.largest <= rounding and size < TUNING.identical_values * to_detect)
