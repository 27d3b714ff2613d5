"""One term of the telescoping sum: a combination of solves on neighbouring meshes."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mlframe.arrays import Array
from mlframe.hierarchy import Hierarchy
from mlframe.protocols import Estimate, History, Quadrature
from mlframe.scheme import Weights, meshes_of

_ENOUGH_TO_MEASURE = 20_000

_NUMBERS_AT_ONCE = 2**21
"""The inputs and outputs that one step may hold, so that memory does not grow with the size."""


class Term:
    """The mean of Σ weights × solves, whose last weight belongs to mesh `level`."""

    def __init__(
        self,
        level: int,
        weights: Weights,
        quadrature: Quadrature,
        hierarchy: Hierarchy,
        random: bool,
    ) -> None:
        self.level, self.weights, self.quadrature = level, weights, quadrature
        self.key = level, weights
        self.meshes = meshes_of(level, weights)
        self.estimate = Estimate(size=0, mean=np.zeros(1), error=math.inf)
        self.magnitude = 0.0
        """The norm of the mean."""
        self.typical = self.spread = 0.0
        """The root mean square norm of the early values, and of their deviations."""
        self.first_count = 0
        self.some_points = self.some_values = np.empty((0, 0))
        """A few from both ends of the first batch."""
        self._hierarchy, self._random, self._measured = hierarchy, random, 0
        self._observed: dict[int, float] = {}
        self._asked: Array | None = None
        self._step = quadrature.pilot

    @property
    def size(self) -> int:
        return self.estimate.size

    def admissible(self, size: float) -> int:
        """The least admissible size that is at least `size`, or else the largest."""
        sizes = self.quadrature.sizes
        return sizes[min(bisect_left(sizes, size), len(sizes) - 1)]

    def ask(self, size: int) -> Array:
        """The next points toward `size`. Those of a round that was cut short come first."""
        if self._asked is None or not len(self._asked):
            self._asked = self.quadrature.ask(self.admissible(min(size, self.size + self._step)))
        return self._asked

    def tell(self, solves: Sequence[Array]) -> None:
        """Take the outputs at the points last asked for, one array for each of `meshes`."""
        assert self._asked is not None
        values = self._hierarchy.combine(self.meshes[0], self.weights, solves)
        if not self.first_count:
            self.first_count, rows = len(values), np.arange(len(values))
            some = np.union1d(rows[:8], rows[-4:])
            self.some_points, self.some_values = self._asked[some], values[some]
        if not self.typical or (self._random and self._measured < _ENOUGH_TO_MEASURE):
            self._measure(values)
        self._step = max(64, _NUMBERS_AT_ONCE // (self._asked.shape[1] + values.shape[1]))
        self._asked = None
        estimate = self.quadrature.tell(values)
        error = math.inf if math.isnan(estimate.error) else float(estimate.error)
        self.estimate = replace(estimate, error=error)
        self.magnitude = self._hierarchy.magnitude(self.level, estimate.mean)
        self._observed[estimate.size] = error

    def _measure(self, values: Array) -> None:
        """A grid's later points lie further out, so only random ones add to a first impression."""
        before, self._measured = self._measured, self._measured + len(values)
        shares = np.sqrt([before / self._measured, len(values) / self._measured])
        both = shares[:, None] * [
            (self.typical, self.spread),
            self._hierarchy.sizes(self.level, values),
        ]
        self.typical, self.spread = np.hypot(*both).tolist()

    def history(self) -> History:
        observed = dict(self.estimate.earlier or self._observed) | {self.size: self.estimate.error}
        finite = [pair for pair in sorted(observed.items()) if math.isfinite(pair[1])]
        sizes, errors = np.array(finite, dtype=float).reshape(-1, 2).T
        return History(sizes, errors)
