"""One term of the telescoping sum: a combination of solves on neighbouring meshes."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mlframe.arrays import Array
from mlframe.hierarchy import Hierarchy
from mlframe.protocols import Estimate, History, Quadrature

PLAIN, CORRECTION = (1.0,), (-1.0, 1.0)

_NUMBERS_AT_ONCE = 2**21
"""The inputs and outputs that one step may hold, so that memory does not grow with the size."""


class Term:
    """The mean of Σ weights × solves, whose last weight belongs to mesh `level`."""

    def __init__(
        self, level: int, weights: Sequence[float], quadrature: Quadrature, hierarchy: Hierarchy
    ) -> None:
        self.level, self.weights, self.quadrature = level, weights, quadrature
        self.meshes = range(level - len(weights) + 1, level + 1)
        self.estimate = Estimate(size=0, mean=np.zeros(1), error=math.inf)
        self.magnitude = 0.0
        """The norm of the mean."""
        self.typical = self.spread = 0.0
        """The root mean square of the norms of the first values, and of their deviations."""
        self._hierarchy = hierarchy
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
        if not self.size:
            self.typical = self._root_mean_square(values)
            self.spread = self._root_mean_square(values - values.mean(axis=0))
        self._step = max(64, _NUMBERS_AT_ONCE // (self._asked.shape[1] + values.shape[1]))
        self._asked = None
        estimate = self.quadrature.tell(values)
        self.estimate = (
            replace(estimate, error=math.inf) if math.isnan(estimate.error) else estimate
        )
        self.magnitude = self._hierarchy.magnitude(self.level, estimate.mean)
        self._observed[estimate.size] = estimate.error

    def history(self) -> History:
        observed = dict(self.estimate.earlier or self._observed) | {self.size: self.estimate.error}
        finite = [pair for pair in sorted(observed.items()) if math.isfinite(pair[1])]
        sizes, errors = np.array(finite, dtype=float).reshape(-1, 2).T
        return History(sizes, errors)

    def _root_mean_square(self, values: Array) -> float:
        return math.hypot(*self._hierarchy.norm(self.level, values)) / math.sqrt(len(values))
