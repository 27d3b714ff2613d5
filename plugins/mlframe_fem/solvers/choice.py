"""Chooses among factorisation, geometric multigrid and algebraic multigrid by predicted cost.

Each candidate starts with an optimistic estimate of its set-up and its solves. The cheapest is then
examined: a factorisation by its symbolic analysis, and multigrid by iterating on typical samples.
That replaces its estimate, and the search ends when the cheapest is one that has been examined. So
a candidate that cannot win is never set up, and the choice depends on no clock and no history.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, partial
from itertools import chain
from typing import Any, TypeAlias

import numpy as np

from mlframe import Array
from mlframe_fem.solvers import costs, lanes
from mlframe_fem.solvers.conjugate_gradients import StoppingRule
from mlframe_fem.solvers.direct import DirectSolver
from mlframe_fem.solvers.hierarchy import Hierarchy
from mlframe_fem.solvers.multigrid import Method, MultigridSolver, Systems
from mlframe_fem.solvers.ordering import Elimination
from mlframe_fem.solvers.tuning import TUNING

Solver: TypeAlias = DirectSolver | MultigridSolver

Typical: TypeAlias = Callable[[], tuple[Array, Array | None]]
"""Returns a block of typical matrices, (entries, LANES), and the contrast of each, (LANES,).

The contrasts are None for mere stand-ins, which may be singular and on which no method is tried.
"""


def choose_solver(
    systems: Systems,
    samples: int,
    tolerance: float,
    typical: Typical,
    from_coarser_meshes: Iterable[Any] | None,
) -> Solver:
    """Return the solver that is predicted to be cheapest for `systems`, set-up included.

    Args:
        systems: What all samples' systems have in common.
        samples: About how many will be solved.
        tolerance: The relative error in the energy norm at which an iteration stops.
        typical: Called if an iteration is to be examined.
        from_coarser_meshes: The prolongations below order 1, built on demand, or None if the mesh
            cannot be coarsened.
    """
    return _Search(systems, samples, tolerance, typical).cheapest(from_coarser_meshes)


@dataclass(frozen=True)
class _Examined:
    """A candidate whose remaining `cost` is known, with the function that finishes its set-up."""

    cost: float
    finish: Callable[[], Solver]


class _Search:
    def __init__(self, systems: Systems, samples: int, tolerance: float, typical: Typical) -> None:
        self._systems, self._tolerance, self._typical = systems, tolerance, cache(typical)
        self._blocks = math.ceil(samples / lanes.LANES)
        self._factorisation = costs.grid_factorisation(systems.pattern.size, systems.dimension)
        # At best an iteration gains a digit at order 1, and less in proportion at higher orders.
        self._digits = max(-math.log10(max(tolerance, np.finfo(float).eps)), 1)
        self._ideal_iterations = self._digits * systems.order
        self._ideal = partial(costs.ideal_multigrid, systems.pattern, self._ideal_iterations)
        self._algebraic_set_up = costs.algebraic_set_up(systems.pattern, systems.order)
        self._own_hierarchies_cost = lanes.LANES * (
            self._algebraic_set_up + self._ideal(algebraic=True)
        )

    def cheapest(self, geometric: Iterable[Any] | None) -> Solver:
        blocks, ideal = self._blocks, self._ideal
        candidates: list[tuple[float, Callable[[], _Examined]]] = [
            (blocks * self._factorisation * TUNING.thin_mesh_saving, self._direct),
            (blocks * ideal(algebraic=True) + self._algebraic_set_up, partial(self._shared, ())),
            (blocks * self._own_hierarchies_cost, self._own_hierarchies),
        ]
        if geometric is not None:
            candidates.append((blocks * ideal(algebraic=False), partial(self._shared, geometric)))
        examined: list[_Examined] = []
        for estimate, examine in sorted(candidates, key=lambda pair: pair[0]):
            if all(estimate < each.cost for each in examined):
                examined = [min([*examined, examine()], key=lambda each: each.cost)]
        return examined[0].finish()

    def _direct(self) -> _Examined:
        analysis = Elimination(self._systems.pattern)
        self._factorisation = costs.factorisation(analysis)
        cost = costs.factorisation_set_up(analysis) + self._blocks * self._factorisation
        fits = analysis.entries <= TUNING.largest_factors
        return _Examined(cost if fits else math.inf, partial(DirectSolver, analysis))

    def _shared(self, from_coarser_meshes: Iterable[Any]) -> _Examined:
        """Examine one hierarchy for all samples."""
        method, iterations = self._tried(from_coarser_meshes, *self._typical())
        cost = self._blocks * costs.multigrid(method.hierarchy, iterations)
        return _Examined(cost, partial(self._multigrid_solver, method, iterations))

    def _own_hierarchies(self) -> _Examined:
        """Examine giving each sample its own hierarchy, by a trial on the highest contrast.

        The solver still tries a shared hierarchy first, and builds a sample's own if that fails.
        """
        typical, contrasts = self._typical()
        hardest = np.full(lanes.LANES, 0 if contrasts is None else contrasts.argmax())
        contrasts = None if contrasts is None else contrasts[hardest]
        method, iterations = self._tried((), typical.take(hardest, axis=1), contrasts)
        solving = costs.multigrid(method.hierarchy, iterations)
        self._own_hierarchies_cost = lanes.LANES * (self._algebraic_set_up + solving)
        finish = partial(self._multigrid_solver, method, iterations)
        return _Examined(self._blocks * self._own_hierarchies_cost, finish)

    def _multigrid_solver(self, method: Method, iterations: float) -> MultigridSolver:
        return MultigridSolver(
            self._systems,
            method,
            self._tolerance,
            iterations,
            self._factorisation,
            self._own_hierarchies_cost,
        )

    def _tried(
        self, from_coarser_meshes: Iterable[Any], typical: Array, contrasts: Array | None
    ) -> tuple[Method, float]:
        """Set up a multigrid method, and return it with its predicted number of iterations.

        That is twice the number that the `typical` matrices need for half the digits. The loads are
        the square roots of the diagonal, which excite the slow modes of stiff inclusions.
        """
        systems, ideal = self._systems, self._ideal_iterations
        prolongations = chain(systems.to_first_order, from_coarser_meshes)
        hierarchy = Hierarchy(systems.pattern, prolongations, typical, systems.dimension)
        single = contrasts is None or contrasts.max() <= TUNING.single_precision_contrast
        method = Method(hierarchy, np.float32 if single else np.float64)
        if contrasts is None or (self._blocks == 1 and hierarchy.algebraic):
            return method, 2 * ideal  # a trial would cost half as much as all that follows
        b, x = lanes.empty(2, systems.pattern.size)
        np.sqrt(typical[: len(b)], out=b)
        limit = TUNING.unusual_iterations / 2
        rule = StoppingRule(10 ** (-self._digits / 2), np.sqrt(contrasts), limit)
        slowest = 2 * method.solve(typical, b, x, rule).iterations.max()
        return method, float(np.clip(slowest, ideal / 2, systems.pattern.size))
