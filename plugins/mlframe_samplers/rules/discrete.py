"""The nested rule of a discrete input, whose nodes are values that the input takes."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from mlframe import Array, Reference
from mlframe_samplers.rules.base import Rule

_MAX_NODES = 129
"""The most values of one input that become nodes. The random points integrate the residual."""


class DiscreteLeja(Rule):
    """Lagrange polynomials in the value y of a discrete input with this `distribution`.

    The first node is the median. Each further one is the value that maximises

        √P(y) Π_k |y − y_k|

    over the nodes y_k so far: a weighted Leja sequence, as in `polynomial.Leja`, with the support
    as its candidates. So a smooth dependence on very many values takes few of them, and any
    dependence at all is interpolated exactly once every value is a node.

    The input is a step function of its reference variable, with one *step* for each value. So a
    basis function is constant on each step, and a node lies at the median of its step.
    """

    def __init__(self, distribution: Reference) -> None:
        super().__init__(distribution)
        assert distribution.steps is not None
        self.values, self.probabilities = distribution.steps()
        self._edges = np.cumsum(self.probabilities)
        self._centres = distribution.quantile(self._edges - self.probabilities / 2)
        self._ends = [0, 1]
        """How many nodes there are before each level, and after the last."""
        while (so_far := self._ends[-1]) < (most := min(len(self.values), _MAX_NODES)):
            self._ends.append(min(so_far + 2 * (1 + so_far // 6), most))
        self.max_level = len(self._ends) - 2
        self._tables: dict[int, Array] = {}

    def count(self, level: int) -> int:
        """Return the number of nodes that `level` adds: two at first, and then about a third."""
        return self._ends[level + 1] - self._ends[level]

    def nodes(self, level: int) -> Array:
        """Return the nodes that `level` adds."""
        if not level:
            return self._centres[self._step(np.zeros(1))]
        steps = self._step(self[level - 1].all_nodes).tolist()
        with np.errstate(divide="ignore"):
            gaps = np.abs(self.values[:, None] - self.values[steps])
            log_objective = np.log(self.probabilities) / 2 + np.log(gaps).sum(axis=1)
            for _ in range(self.count(level)):
                steps.append(int(log_objective.argmax()))
                log_objective += np.log(np.abs(self.values - self.values[steps[-1]]))
        return np.sort(self._centres[steps[-self.count(level) :]])

    def basis(self, level: int, x: Array) -> Array:
        """Return the Lagrange polynomials (len(x), count) of the nodes that `level` adds."""
        if level not in self._tables:
            self._tables[level] = self._tabulate(level)
        return self._tables[level][self._step(x)]

    def breakpoints(self, level: int) -> Array:
        """Return the places where one step ends and the next begins."""
        return self.distribution.quantile(self._edges[:-1])

    def quadrature(self, levels: Iterable[int]) -> tuple[Array, Array]:
        """Return a point in each step, and its probability."""
        return self._centres, self.probabilities

    def beyond(self, level: int) -> tuple[Array, Array]:
        """Return the probabilities of smaller and of larger values than those of the nodes."""
        steps = self._step(self[level].nodes)
        return np.r_[0, self._edges][steps], self._edges[-1] - self._edges[steps]

    def support(self, level: int) -> float:
        """Return the probability of the values that are no nodes below `level`, which is not 0."""
        return float(np.delete(self.probabilities, self._step(self[level - 1].all_nodes)).sum())

    def _step(self, x: Array) -> NDArray[np.intp]:
        return np.searchsorted(self._edges[:-1], self.distribution.cdf(x))

    def _tabulate(self, level: int) -> Array:
        """Return the polynomials (steps, count) at all values. Logarithms prevent an overflow."""
        steps = self._step(self[level].all_nodes)
        gaps, columns = self.values[:, None] - self.values[steps], []
        for own in range(len(steps) - self.count(level), len(steps)):
            others = np.delete(gaps, own, axis=1)
            ratios = others / others[steps[own]]
            with np.errstate(divide="ignore"):
                size = np.exp(np.log(np.abs(ratios)).sum(axis=1))
            columns.append(np.sign(ratios).prod(axis=1) * size)
        return np.column_stack(columns)
