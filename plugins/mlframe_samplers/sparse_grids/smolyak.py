"""Smolyak's index sets, which are fixed in advance and grow by one whole grid level at a time."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from mlframe import Array
from mlframe_samplers.rules.base import Rule
from mlframe_samplers.sparse_grids.grid import Guidance, max_grid_size
from mlframe_samplers.sparse_grids.increments import MultiIndex, smolyak_indices

_WEIGHT_DENOMINATOR = 4
"""Weights are whole quarters, so that sizes can be counted without listing the increments."""


class SmolyakIndexSet:
    """The index sets Λ_k = {l : Σ w_n l_n ≤ k} of the grid levels k, one after another.

    With equal weights this is the construction of Smolyak, "Quadrature and interpolation formulas
    for tensor products of certain classes of functions", Soviet Mathematics Doklady 4, 1963. For
    unequal ones see Nobile, Tempone and Webster, "An anisotropic sparse grid stochastic collocation
    method for partial differential equations with random input data", SIAM Journal on Numerical
    Analysis 46, 2008.

    Fixed `samples` name whole grid levels. As a control variate, the grid may end within one.

    Args:
        rules: The one-dimensional rule of each input.
        weights: The w_n, by default all equal. They are divided by the least, and rounded to
            quarters.
    """

    def __init__(self, rules: Sequence[Rule], weights: Sequence[float] = ()) -> None:
        weights = weights or [1] * len(rules)
        quarters = [round(_WEIGHT_DENOMINATOR * weight / min(weights)) for weight in weights]
        self._rules, self._weights = rules, [count / _WEIGHT_DENOMINATOR for count in quarters]
        self.sizes = grid_sizes(rules, self._weights)
        self._listed: list[MultiIndex] = []
        """The increments of the grid levels listed so far, each after its ancestors."""
        self._ends, self._grid_levels, self._accepted = [0], 0, 0
        self._norms: list[float] = []
        self._grid_level_starts: list[int] = []
        self._list_up_to(2)
        self.initial = list(self._listed)

    def choose(self, points: int, guidance: Guidance) -> list[MultiIndex]:
        """Return the next increments that fit in so many `points`, and at least one."""
        size = self._ends[self._accepted] + points
        self._list_up_to(size)
        fitting = int(np.searchsorted(self._ends, size, side="right")) - 1
        return self._listed[self._accepted : max(fitting, self._accepted + 1)]

    def accept(self, surplus_norms: Mapping[MultiIndex, float]) -> None:
        """Record that the next increments have joined the grid."""
        joined = self._listed[self._accepted :][: len(surplus_norms)]
        self._norms += [surplus_norms[index] for index in joined]
        self._accepted += len(surplus_norms)

    def next_increments(self) -> tuple[Array, Array]:
        """Return the surplus norms and the supports since the start of the last whole grid level.

        They serve as the prediction for the increments that are not yet in the grid.
        """
        if self._ends[self._accepted] == math.prod(rule.size for rule in self._rules):
            return np.empty(0), np.empty(0)
        starts = [*self._grid_level_starts, len(self._listed)]
        first = starts[max(bisect_right(starts, self._accepted) - 2, 0)]
        supports = [
            math.prod([self._rules[axis][level].support for axis, level in index])
            for index in self._listed[first : self._accepted]
        ]
        return np.array(self._norms[first:]), np.array(supports)

    def _list_up_to(self, size: int) -> None:
        while self._ends[-1] < size and self._grid_levels < len(self.sizes):
            self._grid_level_starts.append(len(self._listed))
            indices = smolyak_indices(self._rules, self._grid_levels, self._weights)
            for index in sorted(indices, key=lambda index: sum(level for _, level in index)):
                count = math.prod([self._rules[axis][level].count for axis, level in index])
                self._listed.append(index)
                self._ends.append(self._ends[-1] + count)
            self._grid_levels += 1


def grid_sizes(rules: Sequence[Rule], weights: Sequence[float]) -> list[int]:
    """Return the number of points of the grid levels 0, 1, …, while it rises and is within limits.

    Let the level l of the rule on axis n add m_n(l) nodes. In the product of the polynomials

        p_n(t) = Σ_l m_n(l) t^(4 w_n l),

    the coefficients up to the degree 4k add up to the size of the grid level k. The `weights` w_n
    must be whole quarters.
    """
    # Discrete inputs soon have all their nodes, and further grid levels add their interactions.
    discrete = min(sum(rule.max_level for rule in rules if rule.distribution.discrete), 20)
    highest = max(discrete, *(rule.max_level for rule in rules))
    last_grid_level = int(highest * min(max(weights), 3))
    product, max_size = np.ones(1), max_grid_size(rules)
    for (rule, weight), like_axes in Counter(zip(rules, weights, strict=True)).items():
        polynomial = np.zeros(_WEIGHT_DENOMINATOR * last_grid_level + 1)
        for level in range(min(int(last_grid_level / weight), rule.max_level) + 1):
            polynomial[round(_WEIGHT_DENOMINATOR * weight * level)] = rule.count(level)
        for _ in range(like_axes):
            product = np.minimum(np.convolve(product, polynomial)[: len(polynomial)], max_size + 1)
    sizes = np.cumsum(product)[::_WEIGHT_DENOMINATOR]
    growing = np.logical_and.accumulate(np.diff(sizes, prepend=0) > 0)
    return [int(size) for size in sizes[growing] if size <= max_size]
