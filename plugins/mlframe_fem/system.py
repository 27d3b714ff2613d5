"""The diffusion equation on one mesh, with all that does not depend on the sample done once."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mlframe import Array, ModelError
from mlframe_fem import assembly, geometry
from mlframe_fem.expressions import Vocabulary
from mlframe_fem.expressions.binding import Values
from mlframe_fem.expressions.tree import Node
from mlframe_fem.solver import kernels, lanes
from mlframe_fem.solver.direct import Direct
from mlframe_fem.solver.multigrid import Multigrid
from mlframe_fem.solver.patterns import Operator, Pattern, packed
from mlframe_fem.spaces import Space

_LARGEST_DIRECT = {1: np.inf, 2: 2500, 3: 600}
"""By dimension, the unknowns up to which a factorisation beats multigrid."""

_COARSEST = 300


@dataclass(frozen=True)
class Equation:
    words: Vocabulary
    coefficient: Node
    source: Node
    solver_tolerance: float


@dataclass(frozen=True)
class Solution:
    """A batch of samples, solved."""

    u: Array
    """(samples, nodes)."""
    inputs: Values
    coefficient: Array
    """(samples, quadrature points)."""


class System:
    def __init__(self, equation: Equation, space: Space, basis: Any, level: int) -> None:
        self._words, self._level, self._size = equation.words, level, space.size
        self._places = assembly.places(basis)
        self._coefficient = equation.words.bind(equation.coefficient, self._places)
        self._source = equation.words.bind(equation.source, self._places)
        free = _free_nodes(space)
        number = np.full(space.size, -1)
        number[free] = np.arange(len(free))
        table = assembly.stiffness(basis)
        chosen = table.present & (number[table.first] >= 0) & (number[table.second] >= 0)
        first, second = number[table.first[chosen]], number[table.second[chosen]]
        self.solver = _solver(
            Pattern.of(len(free), first, second), space, free, equation.solver_tolerance
        )
        position, pattern = self.solver.position, self.solver.pattern
        slots = pattern.slots(position[first], position[second])
        self._assemble = Operator(table.operator(chosen, slots, len(pattern.columns)))
        self._nodes = free[np.argsort(position)].astype(np.uint32)
        self._load = Operator(
            (assembly.at_quadrature(basis).T * basis.dx.ravel()).tocsr()[self._nodes]
        )
        self._random_source = not equation.source.names.isdisjoint(equation.words.inputs)
        self._fixed_load: Array | None = None

    @property
    def numbers_per_sample(self) -> int:
        return max(len(self._places.T), self._assemble.height)

    def solve(self, points: Array) -> Solution:
        """`points` must fill whole packs."""
        inputs = self._words.of(points)
        coefficient = self._checked("coefficient", self._coefficient(inputs), points, low=0.0)
        solutions = self.solver.solve(
            self._assemble(packed(coefficient)), self._loads(inputs, points)
        )
        u = np.zeros((len(points), self._size))
        kernels.unpack(solutions, self._nodes, u)
        return Solution(u, inputs, coefficient)

    def _loads(self, inputs: Values, points: Array) -> Array:
        if self._random_source:
            return self._load(packed(self._checked("source", self._source(inputs), points)))
        if self._fixed_load is None:
            source = self._checked("source", self._source(inputs), points[: lanes.LANES])
            self._fixed_load = self._load(packed(source))
        loads = lanes.empty(len(points) // lanes.LANES, len(self._nodes))
        loads[:] = self._fixed_load
        return loads

    def _checked(self, name: str, values: Any, points: Array, low: float = -np.inf) -> Array:
        shape = len(points), self._places.shape[1]
        full = values if np.shape(values) == shape else np.broadcast_to(values, shape)
        if not low < np.min(values) <= np.max(values) < np.inf:
            sample, place = np.argwhere(~((full > low) & (full < np.inf)))[0]
            wish = "finite" if np.isinf(low) else "positive and finite"
            where = ", ".join(f"{x:.6g}" for x in self._places[:, place])
            cause = f"the {name} should be {wish}, but is {full[sample, place]:.6g} at ({where})"
            raise ModelError(self._level, points[sample], cause)
        return np.asarray(full)


def _free_nodes(space: Space) -> Any:
    return np.flatnonzero(~space.nodes_on(geometry.boundary_facets(space.mesh)))


def _solver(pattern: Pattern, space: Space, free: Any, tolerance: float) -> Direct | Multigrid:
    if pattern.size <= _LARGEST_DIRECT[space.mesh.dim()]:
        return Direct(pattern)
    prolongations, nodes = [], space.nodes[:, free]
    for coarse in space.coarser():
        free = _free_nodes(coarse)
        prolongations.append(coarse.interpolation(nodes)[:, free])
        nodes = coarse.nodes[:, free]
        if len(free) <= _COARSEST:
            break
    return Multigrid(pattern, prolongations, tolerance) if prolongations else Direct(pattern)
