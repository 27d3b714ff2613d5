"""Estimates the error of solutions on one mesh, and where it arises, from a higher order there.

With u₊ and z₊ for the solution and the dual solution of the higher order, and I for interpolation
of the lower one, the indicator of a cell K is the dual-weighted bound

    η_K = ‖u₊ − I u₊‖_K ‖z₊ − I z₊‖_K,

in the energy norm (see `duals`). A field has no dual, and a nonlinear quantity has errors that its
dual does not see. For those η_K gains the cell's share of the relative error in the energy.
"""

from functools import cached_property
from typing import Any

import numpy as np

from mlframe import Array
from mlframe_fem.discretisation.adaptive_meshes import slowest_convergence
from mlframe_fem.discretisation.cell_norms import (
    CellNorms,
    Form,
    cell_squares,
    gradient_form,
    in_groups,
    missed_by,
    order_change,
    relative_gradient_errors,
)
from mlframe_fem.discretisation.data import Batch, FormulaEvaluator
from mlframe_fem.discretisation.duals import dual_solution
from mlframe_fem.discretisation.functionals import discretise
from mlframe_fem.discretisation.interfaces import contrasts, interface_conditions, misplacement
from mlframe_fem.discretisation.oscillation import Oscillation
from mlframe_fem.discretisation.quadrature_points import QuadraturePoints, in_cells
from mlframe_fem.discretisation.spaces import Space
from mlframe_fem.discretisation.system import LinearSystem
from mlframe_fem.discretisation.tuning import TUNING
from mlframe_fem.problem.equation import LOAD, MASS, Equation
from mlframe_fem.problem.quantities import (
    Field,
    Flux,
    Integral,
    Point,
    Quantity,
    is_linear,
    members,
)


class HigherOrder:
    """Estimates the errors of order p, by solving a `batch` in a `space` of order p + 1.

    Args:
        tolerance: The solver's, as for `LinearSystem`.

    Attributes:
        outputs: The quantity, (samples, outputs).
    """

    def __init__(
        self, equation: Equation, quantity: Quantity, space: Space, batch: Batch, tolerance: float
    ) -> None:
        self._equation, self._quantity, self._space, self._batch = equation, quantity, space, batch
        quadrature = in_cells(space)
        system = LinearSystem(equation, quadrature, tolerance, batch, samples=len(batch.points))
        solution = system.solve(batch)
        self.outputs = discretise(quantity, equation, quadrature)(solution)
        self._u = u = solution.u[:, space.cell_nodes]
        duals = [
            dual_solution(each, equation, space, system, solution)
            for each in members(quantity)
            if isinstance(each, Point | Integral | Flux)
        ]
        self._dual_sizes = [np.abs(z).max(axis=1) for z in duals]
        lower = space.order - 1
        of_u = [(u, lower), (u, lower - 1), (u, 0)]
        found = self._energies([*of_u, *((z, order) for order in (lower, 0) for z in duals)])
        self._highest, self._two_highest, self._whole, *of_duals = found
        self._dual_errors, self._dual_energies = of_duals[: len(duals)], of_duals[len(duals) :]

    def indicators(self, degree: int) -> Array:
        """Return each cell's part of the relative error, over all samples and outputs, (cells,).

        Each output's error is divided by its mean size, or by its total error if that is larger, as
        it is where the exact output is 0. `degree` is that of the quadrature at the lower order.
        """
        of_data = self._interface_errors(degree, rough=True) + self._data_errors()
        errors = (self._errors + of_data).mean(axis=0)
        sizes = np.maximum(self._sizes.mean(axis=0), errors.sum(axis=1))
        return np.asarray(1 / np.where(sizes > 0, sizes, 1) @ errors)

    def bound(self, lower: Space, outputs: Array) -> Array:
        """Bound the error of the `outputs` that the samples have in the space `lower`:

            saturation factor × |Q₊ − Q| + Σ ln(e L / h_K) η_K  over the singular cells K.

        The first term assumes that the higher order removes a good part of the error. At a strong
        singularity it does not, and the second term assumes the slowest convergence there is. Both
        orders miss unresolved data alike. So a cell contributes its `_interface_errors` plus its
        `_data_errors` instead, where that is more. The result is (samples, outputs), or for a field
        (samples, 1) in its norm.
        """
        space, mesh = self._space, self._space.mesh
        if isinstance(self._quantity, Field):
            raised = order_change(space.refdom, lower.order, space.order)
            change = self._field_norms(self._u - raised @ outputs[:, lower.cell_nodes])
        else:
            change = np.abs(self.outputs - outputs)
        is_singular = self._highest > TUNING.singular_decay**2 * self._two_highest
        widths = np.ptp(mesh.p[:, mesh.t], axis=1).max(axis=0)
        weights = is_singular * slowest_convergence(widths, mesh.p)
        of_data = self._interface_errors(lower.degree) + self._data_errors()
        unseen = np.maximum(of_data, weights[:, None] * self._errors).sum(axis=2)
        if isinstance(self._quantity, Field) and self._quantity.norm == "h1":
            unseen = np.sqrt(unseen * self._sizes)  # it is the root of an energy
        return np.asarray(TUNING.saturation_factor * change + unseen)

    @cached_property
    def _errors(self) -> Array:
        """η, (samples, outputs, cells). A field counts as one output."""
        errors = self._weighted(self._highest, self._dual_errors)
        if isinstance(self._quantity, Field):
            # A field's norm ignores the coefficient, so errors count even where that is small.
            unweighted = self._sizes * relative_gradient_errors(self._space, self._u[:, None])
            return np.maximum(errors, unweighted[:, None])
        return errors

    def _weighted(self, primal: Array, duals: list[Array]) -> Array:
        """Return η, (samples, outputs, cells), from the cell energies of u and of each dual."""
        total = np.maximum(self._whole.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        by_share = self._sizes[:, :, None] * (primal / total)[:, None]
        if isinstance(self._quantity, Field):
            return np.asarray(by_share)
        is_nonlinear = np.array([[not is_linear(each)] for each in members(self._quantity)])
        return np.asarray(
            np.sqrt(primal[:, None] * np.stack(duals, axis=1)) + is_nonlinear * by_share
        )

    def _interface_errors(self, degree: int, rough: bool = False) -> Array:
        """Return the errors of cells that a formula's interface cuts, (samples, outputs, cells).

        Let the coefficient jump by the factor c in a cell K, with the fraction φ on one side. The
        elements see about its arithmetic mean, but across the interface the harmonic mean holds
        (Wiener's bounds). So the error is at most φ (1 − φ) (c − 1)² / c × ‖u‖_K ‖z‖_K. Nor is it
        more than moving the interface across K would do: the sum of ‖u‖ ‖z‖ on its two sides. That
        is not known of a layer so thin that it fills no cells.

        A quadrature of this `degree` also misplaces some volume. An output is taken to be
        proportional to the smaller side of the interface. If nothing but the coefficient jumps, it
        changes by at most (c − 1) ‖u‖_K ‖z‖_K for each cell's volume, which may be far less.
        """
        errors = np.zeros_like(self._errors)
        in_coefficient, elsewhere = interface_conditions(self._equation, self._quantity)
        for condition in dict.fromkeys([*in_coefficient, *elsewhere]):
            found = misplacement(self._space, condition, degree, rough)
            if not found.by_cell.any():
                continue
            cut, per_volume = found.cut, self._sizes / found.smaller_side
            if condition in in_coefficient:
                c = contrasts(self._equation, self._space, found, self._batch)[:, None]
                effects = (c - 1) * self._products[:, :, cut]
                between_means = found.fractions * (1 - found.fractions) * (1 - 1 / c) * effects
                is_thin = found.smaller_side < found.volumes.sum()
                both_sides = np.inf if is_thin else 2 * self._nearby[:, :, cut]
                errors[:, :, cut] += np.minimum(between_means, both_sides)
                if condition not in elsewhere:
                    per_volume = np.minimum(per_volume, effects.sum(axis=2) / found.volumes.sum())
            shares = np.abs(found.by_cell) / np.abs(found.by_cell).sum()
            errors[:, :, cut] += found.bound * per_volume[:, :, None] * shares
        return errors

    def _data_errors(self) -> Array:
        """Return each formula's oscillation times its weight in Q, (samples, outputs, cells)."""
        measure = Oscillation(self._equation, self._space, self._batch, self._u)
        errors = np.zeros_like(self._errors)
        for term in self._equation.terms:
            if not measure.is_doubtful(term.factor, term.part):
                continue
            if not term.diffusive:
                u = 1 if term.derivatives == LOAD else np.abs(self._u).max(axis=1)
                errors += (u * measure.absolute(term.factor, term.part))[:, None] * self._weights
            elif all(i == j for i, j in term.derivatives):
                errors += measure.relative(term.factor)[:, None] * self._products
        for output, each in enumerate(members(self._quantity)):
            if isinstance(each, Integral) and measure.is_doubtful(each.integrand):
                errors[:, output] += measure.absolute(each.integrand)
        return TUNING.saturation_factor * errors

    @property
    def _weights(self) -> Array:
        """The most that a unit load in a cell changes each output, (samples, outputs, cells)."""
        if not isinstance(self._quantity, Field):
            return np.stack(self._dual_sizes, axis=1)
        total = np.maximum(self._whole.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        return np.asarray((np.abs(self._u).max(axis=1) * self._sizes / total)[:, None])

    @cached_property
    def _products(self) -> Array:
        """‖u₊‖_K ‖z₊‖_K, (samples, outputs, cells)."""
        return self._weighted(self._whole, self._dual_energies)

    @cached_property
    def _nearby(self) -> Array:
        """The largest of the `_products` in the cells that share a vertex with each cell."""
        corners = self._space.mesh.t
        order = np.argsort(corners, axis=None)
        starts = np.flatnonzero(np.diff(corners.ravel()[order], prepend=-1))
        by_vertex = np.maximum.reduceat(self._products[:, :, order % corners.shape[1]], starts, 2)
        return np.asarray(by_vertex[:, :, corners].max(axis=2))

    @cached_property
    def _sizes(self) -> Array:
        """The size of each output, (samples, outputs), or the norm of a field, (samples, 1)."""
        is_field = isinstance(self._quantity, Field)
        return self._field_norms(self._u) if is_field else np.abs(self.outputs)

    def _energies(self, functions: list[tuple[Array, int]]) -> list[Array]:
        """Return the cell energies (samples, cells) of v − I v, for each pair of v and an order.

        I is the interpolant of that order. The order 0 gives the energy of v itself.
        """
        space = self._space
        found = np.empty((len(functions), len(self._u), space.mesh.nelements))
        for quadrature in in_groups(space, 2 * space.order - 2):
            norms, form, cells = (
                CellNorms(quadrature),
                self._energy_form(quadrature),
                quadrature.cells,
            )
            for energies, (v, order) in zip(found, functions, strict=True):
                energies[:, cells] = norms.squares(form, missed_by(order, space, v[:, :, cells]))
        return list(found)

    def _energy_form(self, quadrature: QuadraturePoints) -> Form:
        symbols, terms = self._equation.symbols, self._equation.terms
        return [
            (term.derivatives, FormulaEvaluator.for_term(symbols, term, quadrature)(self._batch))
            for term in terms
            if term.part is None and term.derivatives != LOAD
        ]

    def _field_norms(self, by_cell: Array) -> Array:
        assert isinstance(self._quantity, Field)
        form: Any = [(MASS, 1.0)] if self._quantity.norm == "l2" else gradient_form(self._space)
        squares = cell_squares(self._space, form, by_cell).sum(axis=1, keepdims=True)
        return np.asarray(np.sqrt(squares))
