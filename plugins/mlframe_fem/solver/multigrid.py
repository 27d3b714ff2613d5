"""Conjugate gradients, preconditioned by a multigrid V-cycle with Galerkin coarse matrices."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from mlframe import Array
from mlframe_fem.solver import kernels, lanes
from mlframe_fem.solver.direct import Direct
from mlframe_fem.solver.patterns import Operator, Pattern

MAX_ITERATIONS = 200

Cycle = Callable[[Array, Array], Array]
"""Given a pack b, it writes an approximation of A⁻¹ b to x and returns b · x."""


class Multigrid:
    """Stops each sample once its error in the energy norm has fallen by `tolerance`.

    `prolongations` lead from each coarser space to the one before it. A sample that does not
    converge is solved directly.
    """

    def __init__(self, pattern: Pattern, prolongations: Sequence[Any], tolerance: float) -> None:
        self.pattern, self.tolerance = pattern, tolerance
        self.position = np.arange(pattern.size, dtype=np.uint32)
        self._top = _Stage(pattern, prolongations)

    def solve(self, entries: Array, loads: Array) -> Array:
        solutions = lanes.empty(*loads.shape[:2])
        for matrix, load, solution in zip(entries, loads, solutions, strict=True):
            for lane in np.flatnonzero(~self._iterate(matrix, load, solution)):
                solution[:, lane] = spsolve(self.pattern.matrix(matrix[:, lane]), load[:, lane])
        return solutions

    def _iterate(self, entries: Array, load: Array, x: Array) -> Any:
        """Which lanes converged. Those that have stand still, so no sample depends on another."""
        matrix = self.pattern.starts, self.pattern.columns, entries
        cycle = self._top.cycle(entries)
        r, z, p, q = lanes.empty(4, len(x))
        r[:], x[:], p[:] = load, 0, 0
        energy, beta = cycle(r, z), np.zeros(lanes.LANES)
        goal = energy * self.tolerance**2
        for _ in range(MAX_ITERATIONS):
            if not (active := energy > goal).any():
                break
            kernels.advance(
                _ratio(energy, kernels.turn(*matrix, z, beta, p, q), active), p, q, x, r
            )
            before, energy = energy, cycle(r, z)
            beta = _ratio(energy, before, active)
        return np.abs(energy) <= goal


class _Stage:
    """One level of the cycle, and through `below` all the coarser ones."""

    def __init__(self, pattern: Pattern, prolongations: Sequence[Any]) -> None:
        prolongation, *coarser = prolongations
        first, second, weights, sources = _galerkin_terms(pattern, sparse.csr_array(prolongation))
        coarse = Pattern.of(prolongation.shape[1], first, second)
        self.below = _Stage(coarse, coarser) if coarser else Direct(coarse)
        if isinstance(self.below, Direct):
            position = self.below.position
            first, second = position[first], position[second]
            prolongation = prolongation[:, np.argsort(position)]
        shape = len(self.below.pattern.columns), len(pattern.columns)
        slots = self.below.pattern.slots(first, second)
        self.pattern: Pattern = pattern
        self._coarsen = Operator(sparse.coo_array((weights, (slots, sources)), shape=shape))
        self._prolong, self._restrict = Operator(prolongation), Operator(prolongation.T)

    def cycle(self, entries: Array) -> Cycle:
        matrix = self.pattern.starts, self.pattern.columns, entries
        descend = self._descent(self._coarsen(entries[None]))
        residual, coarse = lanes.empty(1, self.pattern.size), lanes.empty(1, self._restrict.height)

        def run(b: Array, x: Array) -> Array:
            kernels.sweep_up(*matrix, b, x, residual[0])
            self._prolong(descend(self._restrict(residual, coarse)), x[None], accumulate=True)
            return kernels.sweep_down(*matrix, b, x, residual[0])

        return run

    def _descent(self, entries: Array) -> Callable[[Array], Array]:
        below = self.below
        if isinstance(below, Direct):
            below.factorise(entries)

            def exactly(b: Array) -> Array:
                below.substitute(entries, b)
                return b

            return exactly
        cycle, x = below.cycle(entries[0]), lanes.empty(1, below.pattern.size)

        def roughly(b: Array) -> Array:
            cycle(b[0], x[0])
            return x

        return roughly


def _galerkin_terms(pattern: Pattern, prolongation: Any) -> tuple[Any, Any, Array, Any]:
    """PᵀAP as a sum: entry (first, second) of its triangle gains weight × entry `source` of A."""
    left = prolongation[pattern.rows].tocoo()
    right = prolongation[pattern.columns[left.row]].tocoo()
    sources, first, second = left.row[right.row], left.col[right.row], right.col
    weights = left.data[right.row] * right.data
    # A's off-diagonal entries stand twice in A; its diagonal ones reach each pair twice here.
    weights *= np.where(first == second, 2, 1) * np.where(sources < pattern.size, 0.5, 1)
    return first, second, weights, sources


def _ratio(top: Array, bottom: Array, active: Any) -> Array:
    return np.divide(top, bottom, out=np.zeros_like(top), where=active & (bottom > 0))
