"""The two sides of the weak form on one space, as maps from samples to matrices and to loads.

F stands for the free nodes, whose values are the unknowns, and D for the Dirichlet nodes.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from mlframe import Array, ModelError
from mlframe_fem.discretisation.assembly import ElementTensor
from mlframe_fem.discretisation.data import Batch, FormulaEvaluator, Part, indefinite
from mlframe_fem.discretisation.quadrature_points import QuadraturePoints, on_facets
from mlframe_fem.meshes.geometry import connected_components
from mlframe_fem.problem.equation import LOAD, MASS, Equation, Term
from mlframe_fem.solvers import lanes
from mlframe_fem.solvers.ordering import inverse
from mlframe_fem.solvers.scratch import SCRATCH
from mlframe_fem.solvers.shared_matrix import SharedMatrix, interleave, interleaved
from mlframe_fem.solvers.sparsity import SparsityPattern


class _Integral:
    """One `term` of the `equation` over one set of `points`.

    Attributes:
        cells: Where the cells of those points are among all, in the order of assembly.
        slots: Where each of their contributions is added, as `ElementTensor.add` takes it.
    """

    slots: Any

    def __init__(
        self, equation: Equation, term: Term, points: QuadraturePoints, cells: Any
    ) -> None:
        self.term, self.tensor, self.cells = term, ElementTensor(points, term.derivatives), cells
        self.factor = FormulaEvaluator.for_term(equation.symbols, term, points)

    def add(self, part: Part, sums: Array) -> None:
        self.tensor.add(part.positions, part.blocks, self.slots, sums)


class Matrices:
    """Assembles A_FF, and after its entries those of A_FD if the Dirichlet values need them.

    Args:
        equation: The weak form.
        quadrature: The quadrature points in all cells of the space.
        free: The free nodes, in the order of the unknowns.
        inhomogeneous: Whether any Dirichlet value is not 0.

    Attributes:
        pattern: The pattern in which A_FF is assembled.
        coefficient: Evaluates the diffusion coefficient, or a matrix coefficient's first entry.
    """

    def __init__(
        self, equation: Equation, quadrature: QuadraturePoints, free: Any, inhomogeneous: bool
    ) -> None:
        space, terms = quadrature.space, [t for t in equation.terms if t.derivatives != LOAD]
        self._has_dirichlet_nodes = len(free) < space.size
        self._integrals = list(_integrals(equation, terms, quadrature))
        self.coefficient = self._integrals[0].factor

        nodes = quadrature.cell_nodes
        coupled = np.zeros((nodes.shape[1], len(nodes) * (len(nodes) + 1) // 2), bool)
        for integral in self._integrals:
            coupled[integral.cells] |= integral.tensor.nonzero()
        unknowns = _numbers(space.size, free)[nodes]
        self.pattern, self._slots = SparsityPattern.from_cells(len(free), unknowns, coupled)
        self._floating = _components_without_dirichlet_nodes(equation, nodes, unknowns)

        # Each pair of an unknown and a Dirichlet node in a cell has a slot of its own.
        cells = np.flatnonzero((unknowns < 0).any(axis=0) & inhomogeneous)
        left, right = (unknowns[:, cells][each].T for each in np.triu_indices(len(nodes)))
        rows, pairs = index = np.nonzero(coupled[cells] & ((left < 0) != (right < 0)))
        self._slots[cells[rows], pairs] = len(self.pattern.columns) + np.arange(len(rows))
        places = np.where(left < 0, *np.triu_indices(len(nodes)))[index]
        self._mixed_rows = np.maximum(left, right)[index]
        self._mixed_nodes = nodes[places, cells[rows]]
        self._share_slots()

    def _share_slots(self) -> None:
        for integral in self._integrals:
            integral.slots = self._slots[integral.cells]

    def renumber(self, position: Any, pattern: SparsityPattern) -> None:
        """Assemble from now on into `pattern`, in which unknown i has the number position[i]."""
        mixed = len(pattern.columns) + np.arange(len(self._mixed_rows))
        moved = np.r_[self.pattern.slots_in(pattern, position), mixed, -1].astype(np.int32)
        self._slots = moved[self._slots]
        self._share_slots()
        self.pattern, self._mixed_rows = pattern, position[self._mixed_rows]

    @cached_property
    def _subtract(self) -> SharedMatrix:
        """The matrix that subtracts a product for each entry of A_FD from the load in its row."""
        count = len(self._mixed_rows)
        entries = -np.ones(count), (self._mixed_rows, np.arange(count))
        return SharedMatrix(sparse.coo_array(entries, shape=(self.pattern.size, count)))

    def __call__(self, batch: Batch) -> tuple[Array, Array]:
        """Return the entries, (blocks, entries, LANES), and each sample's contrast, (samples,).

        The contrast is the largest ratio of two values of the coefficient, or of one entry on its
        diagonal.

        Raises:
            ModelError: For a sample that is not elliptic, or has no unique solution.
        """
        count = len(self.pattern.columns) + len(self._mixed_rows)
        entries = SCRATCH.zeros(len(batch.points) // lanes.LANES, count)
        contrasts = self._add_diffusion(batch, entries)
        unique = np.full(len(batch.points), self._has_dirichlet_nodes)
        for integral in (each for each in self._integrals if each.term.derivatives == MASS):
            for part in integral.factor.by_parts(batch):
                integral.add(part, entries)
                unique |= part.highest > 0
        if not unique.all():
            cause = "the solution is not unique: all reaction and Robin coefficients are 0"
            raise ModelError(batch.level, batch.points[unique.argmin()], cause)
        if self._floating:
            self._check_floating_components(batch, np.zeros_like(entries))
        return entries, contrasts

    def _check_floating_components(self, batch: Batch, masses: Array) -> None:
        """Require a reaction or a Robin coefficient in each component without Dirichlet nodes."""
        for integral in (each for each in self._integrals if each.term.derivatives == MASS):
            for part in integral.factor.by_parts(batch):
                integral.add(part, masses)
        for slots in (self._slots[cells] for cells in self._floating):
            unique = masses[:, slots[slots >= 0]].any(axis=1).ravel()
            if not unique.all():
                cause = (
                    "the solution is not unique: in one piece of the mesh there is no Dirichlet "
                    "part, and all reaction and Robin coefficients are 0"
                )
                raise ModelError(batch.level, batch.points[unique.argmin()], cause)

    def lift(self, entries: Array, u: Array, loads: Array) -> None:
        """Subtract A_FD g_D from `loads`, given the `entries` and g_D in `u`, (samples, nodes)."""
        products = interleaved(u[:, self._mixed_nodes])
        products *= entries[:, len(self.pattern.columns) :]
        self._subtract(products, loads, accumulate=True)

    def laplacian(self) -> Array:
        """Return one block of A_FF for the coefficient 1 and no other term, (entries, LANES)."""
        entries = np.zeros(len(self.pattern.columns) + len(self._mixed_rows))
        for integral in self._integrals:
            if integral.term.is_on_diagonal:
                integral.tensor.add_for_unit_factor(integral.slots, entries)
        return np.repeat(entries[: len(self.pattern.columns), None], lanes.LANES, axis=1)

    def _add_diffusion(self, batch: Batch, entries: Array) -> Array:
        """Add the terms of the diffusion coefficient to `entries`, and return the contrasts."""
        integrals = [each for each in self._integrals if each.term.diffusive]
        keys = [each.term.derivatives[0] for each in integrals]
        lowest = np.full((len(integrals), len(batch.points)), np.inf)
        highest = np.zeros_like(lowest)
        for parts in zip(*(each.factor.by_parts(batch) for each in integrals), strict=True):
            if any(i != j for i, j in keys):
                by_key = {key: part.rows for key, part in zip(keys, parts, strict=True)}
                if (bad := indefinite(by_key)).any():
                    cause = "the coefficient is not positive definite"
                    raise self.coefficient.failure(batch, bad, cause, parts[0].positions)
            for integral, part, low, high in zip(integrals, parts, lowest, highest, strict=True):
                integral.add(part, entries)
                if integral.term.is_on_diagonal:
                    np.minimum(low, part.lowest, out=low)
                    np.maximum(high, part.highest, out=high)
        with np.errstate(over="ignore"):
            return np.asarray(np.max(highest / lowest, axis=0, initial=1))


class Loads:
    """Assembles b_F for the `equation`, where unknown i is the value at ``nodes[i]``.

    The terms that are the same for all samples are assembled once, for the first batch.
    """

    def __init__(self, equation: Equation, quadrature: QuadraturePoints, nodes: Any) -> None:
        self._size, terms = len(nodes), [t for t in equation.terms if t.derivatives == LOAD]
        integrals = list(_integrals(equation, terms, quadrature))
        slots = _numbers(quadrature.space.size, nodes)[quadrature.cell_nodes].T.copy()
        for integral in integrals:
            integral.slots = slots[integral.cells]
        self._random = [each for each in integrals if each.factor.random]
        self._fixed: list[_Integral] | Array = [
            each for each in integrals if not each.factor.random
        ]

    def __call__(self, batch: Batch) -> Array:
        """Return the loads of a `batch`, (blocks, unknowns, LANES)."""
        if isinstance(fixed := self._fixed, list):
            block = lanes.zeros(1, self._size)
            _add_loads(fixed, Batch(batch.level, batch.points[: lanes.LANES], {}), block)
            fixed = self._fixed = block[0, :, 0].copy()
        loads = SCRATCH.empty(len(batch.points) // lanes.LANES, self._size)
        interleave(np.broadcast_to(fixed, (lanes.LANES, self._size)), loads[:1])
        loads[1:] = loads[0]
        _add_loads(self._random, batch, loads)
        return loads


def _add_loads(integrals: list[_Integral], batch: Batch, loads: Array) -> None:
    for integral in integrals:
        for part in integral.factor.by_parts(batch):
            integral.add(part, loads)


def _integrals(
    equation: Equation, terms: list[Term], in_all_cells: QuadraturePoints
) -> Iterator[_Integral]:
    """Yield an integral for each of the `terms`, and each set of points that it is taken over."""
    space = in_all_cells.space
    for term in terms:
        if term.part is None:
            yield _Integral(equation, term, in_all_cells, slice(None))
        else:
            places = inverse(np.arange(space.mesh.nelements)[in_all_cells.cells])
            for points in on_facets(space, space.domain.unique_facets(term.part)):
                yield _Integral(equation, term, points, places[points.cells])


def _numbers(size: int, nodes: Any) -> Any:
    """Return for each of `size` nodes its place among `nodes`, or −1."""
    numbers = np.full(size, -1, np.int32)
    numbers[nodes] = np.arange(len(nodes))
    return numbers


def _components_without_dirichlet_nodes(equation: Equation, nodes: Any, unknowns: Any) -> list[Any]:
    """Return the cells of each such component, if the mesh has several and they need a check.

    Without a reaction or a Robin part, `read_equation` has refused such a mesh already.
    """
    has_mass_term = any(term.derivatives == MASS for term in equation.terms)
    if not (has_mass_term and connected_components(equation.symbols.domain.mesh.t).any()):
        return []
    components = connected_components(nodes)
    with_dirichlet = components[(unknowns < 0).any(axis=0)]
    return [np.flatnonzero(components == n) for n in np.setdiff1d(components, with_dirichlet)]
