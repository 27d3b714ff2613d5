"""The increments that an adaptive grid could add next, with a prediction of each one's size."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mlframe import Array
from mlframe_samplers.rules.base import Rule
from mlframe_samplers.sparse_grids.increments import AxisLevel, MultiIndex

_MAX_INTERACTING = 200
"""Only so many first-order increments are combined with others, since every pair takes memory."""


class Candidate(NamedTuple):
    """An increment of the active set."""

    surplus_norm: float
    """Its predicted surplus norm, before the correction for its pattern."""
    points: int
    """The number of points that it would add."""
    prior: float
    """Its weight in the exploration bonus: the product of ¼ for each refinement, and of
    `ActiveSet._importance` for each of its inputs."""
    reach: float
    """The largest |z| of its new nodes, if it refines one normal variable alone; else 0."""
    support: float
    """The probability of the values of discrete inputs to which it is confined; else 1."""
    pattern: int
    """The number of its pattern, which is the sorted depths of its levels."""


class ActiveSet:
    """The increments outside a grid on these `rules` all of whose parents are in the grid.

    A parent is a backward neighbour: the multi-index with one axis a level lower. Gerstner and
    Griebel (see `AdaptiveIndexSet`) evaluate the model on every active increment. Here they are
    only predicted, so that no solves are spent to find that an increment is small.

    If the integrand were a product of one function of each input, the surplus norms c would satisfy

        c(l) = c(l − e_m) c(l − e_n) / c(l − e_m − e_n)

    for any two axes m and n of l. That is the prediction for increments on several axes. On one
    axis the last ratio is continued, and first-order increments are as `expected`, in any unit.
    Increments whose levels have the same depths, on whichever axes, share a *pattern*. Each
    prediction is multiplied by the ratio of measured to predicted norms so far in its pattern.
    """

    def __init__(self, rules: Sequence[Rule], expected: Mapping[MultiIndex, float]) -> None:
        self.grid_size = 1
        self._rules, self._expected = rules, expected
        self._candidates: dict[MultiIndex, Candidate] = {}
        self._norms: dict[MultiIndex, float] = {(): 0.0}
        """The measured surplus norms. The centre's value says nothing of how strongly inputs
        interact, so it has the sum of the first-order ones instead."""
        self._unexpanded: list[MultiIndex] = []
        """The increments whose children are not yet candidates. Many grids never need them."""
        self._refinements: defaultdict[MultiIndex, list[AxisLevel]] = defaultdict(list)
        """For each increment, the entries by which its children in the grid differ from it."""
        self._involved = np.zeros(len(rules))
        """For each input, the sum of the surplus norms of the increments that refine it."""
        self._importance = [1.0] * len(rules)
        """`_involved` plus its mean, so that no input is ruled out, scaled to a maximum of 1."""
        self._patterns: dict[tuple[int, ...], int] = {}
        self._outcomes: defaultdict[int, list[float]] = defaultdict(lambda: [0.0, 0.0])
        """For each pattern, the sums of the measured and of the predicted surplus norms."""
        for index, surplus_norm in expected.items():
            self._insert(index, surplus_norm)

    def table(self) -> tuple[list[MultiIndex], Array]:
        """Return the candidates, and a row for each field of `Candidate` but the last."""
        self._expand()
        table = np.array(list(self._candidates.values()), dtype=float).reshape(-1, 6).T
        factors = np.array([self._factor(pattern) for pattern in self._patterns.values()])
        table[0] *= factors[table[5].astype(int)]
        return list(self._candidates), table[:5]

    def first_order(self) -> dict[MultiIndex, float]:
        """Return the surplus norm of each first-order increment, as measured or else predicted."""
        factor = self._factor(0)
        found = {i: self._norms.get(i, factor * norm) for i, norm in self._expected.items()}
        return found if any(found.values()) else dict(self._expected)

    def accept(self, surplus_norms: Mapping[MultiIndex, float]) -> None:
        """Record that increments with these measured `surplus_norms` have joined the grid."""
        for index in sorted(filter(None, surplus_norms), key=lambda index: -surplus_norms[index]):
            self._norms[index] = measured = surplus_norms[index]
            self._norms[()] += measured * (index in self._expected)
            candidate = self._candidates.pop(index)
            self._outcomes[candidate.pattern][0] += measured * bool(candidate.surplus_norm)
            self._outcomes[candidate.pattern][1] += candidate.surplus_norm
            self.grid_size += candidate.points
            self._unexpanded.append(index)
            for axis, _ in index:
                self._involved[axis] += measured

    def _factor(self, pattern: int) -> float:
        measured, predicted = self._outcomes[pattern]
        return measured / predicted if predicted else 1.0

    def _expand(self) -> None:
        """Insert the increments that the latest ones have made admissible."""
        if (weights := self._involved + self._involved.mean()).any():
            self._importance = (weights / weights.max()).tolist()
        interacting = []
        for index in self._unexpanded:
            if len(index) == 1:
                self._continue_axis(*index[0])
            if index in self._expected and len(self._refinements[()]) >= _MAX_INTERACTING:
                continue
            interacting.append(index)
            for position, entry in enumerate(index):
                self._refinements[self._parent(index, position)].append(entry)
        self._unexpanded = []
        children = (child for index in interacting for child in self._children(index))
        for child in dict.fromkeys(children):
            if child not in self._candidates and child not in self._norms:
                parents = [self._parent(child, position) for position in range(len(child))]
                if all(parent in self._norms for parent in parents):
                    self._insert(child, self._predict(parents))

    def _continue_axis(self, axis: int, level: int) -> None:
        rule, latest = self._rules[axis], self._norms[((axis, level),)]
        before = self._norms[((axis, parent),)] if (parent := rule.parent(level)) else latest
        for child in (children := rule.children(level)):
            self._insert(((axis, child),), latest * min(latest / (before or 1), 1) / len(children))

    def _insert(self, index: MultiIndex, surplus_norm: float) -> None:
        levels = [self._rules[axis][level] for axis, level in index]
        depths = tuple(sorted([level.depth for level in levels]))
        pattern = self._patterns.setdefault(depths, len(self._patterns))
        extends = len(levels) == 1 and not levels[0].rule.distribution.bounded
        reach = float(np.abs(levels[0].nodes).max()) if extends else 0.0
        points = math.prod([level.count for level in levels])
        prior = math.prod([self._importance[axis] for axis, _ in index]) / 4.0 ** sum(depths)
        support = math.prod([level.support for level in levels])
        self._candidates[index] = Candidate(surplus_norm, points, prior, reach, support, pattern)

    def _predict(self, parents: Sequence[MultiIndex]) -> float:
        """Return the largest prediction from any two `parents` and their common parent.

        The divisor is bounded below, so that a common parent which is small by accident does not
        inflate it.
        """
        norms, largest = self._norms, 0.0
        for first, second in combinations(range(len(parents)), 2):
            a, b = norms[parents[first]], norms[parents[second]]
            common = norms[self._parent(parents[second], first)]
            largest = max(largest, a * (b / (max(common, min(a, b)) or 1)))
        return largest

    def _children(self, index: MultiIndex) -> Iterator[MultiIndex]:
        """Yield the children of `index` on several axes that may be admissible, some twice.

        A child refined on the axis m is admissible only if the parents of `index` on other axes
        have been refined on m too. So the refinements of its first and last parent cover all.
        """
        levels = dict(index)
        for position in {0, len(index) - 1} if index else ():
            for axis, level in self._refinements[self._parent(index, position)]:
                if axis != index[position][0]:
                    yield tuple(sorted((levels | {axis: level}).items()))

    def _parent(self, index: MultiIndex, position: int) -> MultiIndex:
        """Return `index` with its entry at `position` one level lower."""
        axis, level = index[position]
        lower = self._rules[axis].parent(level)
        return index[:position] + (((axis, lower),) if lower else ()) + index[position + 1 :]
