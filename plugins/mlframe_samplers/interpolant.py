"""The hierarchical basis of a sparse grid, evaluated at one product a point."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mlframe import Array
from mlframe_samplers.blocks import Bundle, Index, Rows
from mlframe_samplers.rules import Rule

_NUMBERS_AT_ONCE = 2**20


@dataclass(frozen=True)
class Basis:
    """Each function is its parent's, the one without its last axis, times a factor on that axis."""

    rules: Sequence[Rule]
    factors: Mapping[tuple[int, int], int] = field(default_factory=dict)
    """For each (axis, step), the number of its first node among all factors."""
    table: Rows = field(default_factory=lambda: np.zeros((3, 1), dtype=np.intp))
    """For each point of the grid: its parent, its factor, and how many axes it has."""

    def extended(self, bundles: Sequence[Bundle], starts: Mapping[Index, int]) -> "Basis":
        factors, tables = dict(self.factors), [self.table]
        used = sum(self.rules[axis].count(step) for axis, step in factors)
        for each in (each for each in bundles if each.shape.steps):
            count = len(each.shape.steps[-1].nodes)
            if len(each.shape.steps) == 1:
                factors.update({index[0]: used + count * i for i, index in enumerate(each.indices)})
                used += each.size
            firsts = np.array([(starts[index[:-1]], factors[index[-1]]) for index in each.indices])
            offsets = np.divmod(np.arange(len(each.shape.nodes)), count)
            links = (firsts.T[:, :, None] + np.array(offsets)[:, None, :]).reshape(2, -1)
            tables.append(np.vstack([links, np.full(each.size, len(each.shape.steps))]))
        return Basis(self.rules, factors, np.hstack(tables))

    def __call__(self, points: Array) -> Array:
        """All basis functions at `points` in reference variables, as (functions, points)."""
        factors = self._factors(points)
        values = np.ones((self.table.shape[1], len(points)))
        for rows, parents, own in self._generations:
            values[rows] = values[parents] * factors[own]
        return values

    def combine(self, surpluses: Array, points: Array) -> Array:
        """The interpolant with these `surpluses` at `points`, in bounded memory."""
        batch = max(16, _NUMBERS_AT_ONCE // len(surpluses))
        values = np.empty((len(points), surpluses.shape[1]))
        for start in range(0, len(points), batch):
            rows = slice(start, start + batch)
            np.matmul(self(points[rows]).T, surpluses, out=values[rows])
        return values

    @cached_property
    def _generations(self) -> list[tuple[Rows, Rows, Rows]]:
        parents, factors, depths = self.table
        by_depth = (np.flatnonzero(depths == depth) for depth in range(1, depths.max() + 1))
        return [(rows, parents[rows], factors[rows]) for rows in by_depth]

    def _factors(self, points: Array) -> Array:
        alike = defaultdict(list)
        for (axis, step), first in self.factors.items():
            alike[self.rules[axis], step].append((axis, first))
        total = sum(rule.count(step) * len(members) for (rule, step), members in alike.items())
        factors = np.empty((total, len(points)))
        for (rule, step), members in alike.items():
            axes, firsts = np.array(members).T
            basis = rule.basis(step, points[:, axes].T.ravel())
            dense = basis if isinstance(basis, np.ndarray) else basis.toarray()
            rows = firsts[:, None] + np.arange(rule.count(step))
            factors[rows] = dense.reshape(len(axes), len(points), -1).transpose(0, 2, 1)
        return factors
