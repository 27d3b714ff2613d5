"""The model of the kind `diffusion`: the diffusion equation on a hierarchy of meshes."""

from collections.abc import Callable, Sequence

from mlframe import Array, MlframeError
from mlframe_fem.discretisation.adaptive_meshes import AdaptiveHierarchy
from mlframe_fem.discretisation.functionals import discretise
from mlframe_fem.discretisation.higher_order import HigherOrder
from mlframe_fem.discretisation.interfaces import (
    boundary_interface_error,
    interface_conditions,
    interface_error,
    spatial_conditions,
)
from mlframe_fem.discretisation.quadrature_points import in_cells
from mlframe_fem.discretisation.system import LARGEST_DIRECT, Functional, LinearSystem
from mlframe_fem.discretisation.tuning import TUNING
from mlframe_fem.meshes.domain import LazyMesh
from mlframe_fem.meshes.hierarchy import MeshHierarchy
from mlframe_fem.models.alternatives import (
    REFINEMENTS_FOR_A_RATE,
    coarser_levels_pay,
    coarser_meshes,
)
from mlframe_fem.models.base import Alternative, FiniteElementModel, NodalField, Setting, in_batches
from mlframe_fem.problem.equation import LOAD, MASS, Equation
from mlframe_fem.problem.expressions.smoothness import has_no_pole, is_smooth
from mlframe_fem.problem.quantities import (
    Field,
    NamedQuantities,
    Quantity,
    has_flux,
    integrands,
    sign_conventions,
)
from mlframe_fem.solvers.lanes import LANES
from mlframe_fem.solvers.shared_matrix import padded


# Checkpoints of a model object record the names `Diffusion`, `DiffusionField` and `_tolerance`.
# Renaming one would keep them from opening: see `base`.
class Diffusion(FiniteElementModel):
    """An `mlframe.SpatialModel` that solves an equation and returns a quantity of its solution.

    Args:
        setting: Its spaces and random fields.
        equation: The weak form.
        quantity: What to compute from each solution.
        tolerance: The relative error in the energy norm at which iterative solves stop.

    Attributes:
        output_names: The names of the quantities, if there are several.
    """

    self_contained = True
    batch_size = LANES

    def __init__(
        self, setting: Setting, equation: Equation, quantity: Quantity, tolerance: float
    ) -> None:
        super().__init__(setting)
        self._equation, self._quantity, self._tolerance = equation, quantity, tolerance
        self.norm_name = quantity.norm if isinstance(quantity, Field) else ""
        self.output_names = tuple(quantity.by_name) if isinstance(quantity, NamedQuantities) else ()
        self.notes += sign_conventions(quantity)

    @property
    def smooth(self) -> bool:
        """Whether all formulas are smooth in the inputs, as the solution of the PDE then is."""
        equation = self._equation
        formulas = [*(t.factor for t in equation.terms), *(node for _, node in equation.dirichlet)]
        random = {*equation.symbols.random_names, "a", "u", "ux", "uy", "uz"}
        formulas += integrands(self._quantity)
        return all(is_smooth(node, random) and has_no_pole(node, random) for node in formulas)

    @property
    def discretisation_error(self) -> Callable[[int, Array], Array | None] | None:
        """Bounds the error of solves by a higher order, if any level is to be judged that way."""
        has_any = any(map(self._estimates_on, range(self.finest_level + 1)))
        return self._error_bounds if has_any else None

    def problem_statement(self) -> list[str]:
        """Return the equation, the default boundary condition, and the signs of what is used."""
        terms = self._equation.terms
        has_reaction = any(term.derivatives == MASS and term.part is None for term in terms)
        has_source = any(term.derivatives == LOAD and term.part is None for term in terms)
        left = "−div(coefficient ∇u)" + " + reaction u" * has_reaction
        is_default = any(part is None for part, _ in self._equation.dirichlet)
        lines = [
            f"equation: {left} = {'source' if has_source else 0}",
            f"boundary: {'u = 0 on all of it' if is_default else 'no flux on parts not named'}",
        ]
        if any(term.part is not None for term in terms):
            lines.append("inflow: g for `neumann = g`, and coefficient × (value − u) for `robin`")
        if has_flux(self._quantity):
            lines.append("flux: on the boundary it is positive outwards, unless `out_of` is given")
        return lines

    def solver_error(self, level: int) -> float:
        """Return the solver's tolerance if `level` may be large enough for iteration, or else 0."""
        may_iterate = 2 * self.cost(level) > LARGEST_DIRECT[self.spaces.dimension]
        return self._tolerance if may_iterate else 0.0

    def indicators(self, mesh: LazyMesh, level: int) -> Array:
        """Return each cell's part of the relative error, for an `AdaptiveHierarchy`."""
        space, batch = self.spaces.for_indicators(mesh), self._setting.pilot_samples.on(level)
        higher = HigherOrder(self._equation, self._quantity, space, batch, self._tolerance)
        return higher.indicators(self.spaces.degree)

    def evaluate(self, level: int, points: Array) -> Array:
        """Solve on `level` for each row of `points`, (M, inputs), and return (M, outputs)."""
        points = self._checked_points(level, points)
        system, functional = self._cache.get(level, lambda: self._set_up(level))

        def solve(rows: Array) -> Array:
            return functional(system.solve(self._batch(level, rows)))

        return in_batches(solve, padded(points), system.numbers_per_sample)[: len(points)]

    def _cheaper(self, samples: Sequence[int]) -> Alternative | None:
        """Return the model at a higher order or with coarser levels, if that pays for `samples`."""
        if found := super()._cheaper(samples):
            return found
        if coarser_levels_pay(self.spaces, samples, bool(self._equation.symbols.growing)):
            return self._cache.get("coarsened", self._with_coarser_levels)
        return None

    def _interface_error(self, level: int) -> float:
        def measure() -> float:
            in_coefficient, elsewhere = interface_conditions(self._equation, self._quantity)
            inside = interface_error(self.spaces[level], in_coefficient + elsewhere)
            return max(inside, boundary_interface_error(self._equation, self.spaces[level]))

        formulas = [*(term.factor for term in self._equation.terms), *integrands(self._quantity)]
        has_any = any(spatial_conditions(formulas, self._equation.symbols.coordinate_names))
        return self._cache.get(("interfaces", level), measure) if has_any else 0.0

    def _error_bounds(self, level: int, points: Array) -> Array | None:
        if not self._estimates_on(level):
            return None
        if (space := self.spaces.higher_order(self.spaces.meshes[level])) is None:
            return None
        rows = padded(points)
        outputs, batch = self.evaluate(level, rows), self._batch(level, rows)
        higher = HigherOrder(self._equation, self._quantity, space, batch, self._tolerance)
        return higher.bound(self.spaces[level], outputs)[: len(points)]

    def _estimates_on(self, level: int) -> bool:
        """Return whether a higher order on `level` is a better guide than the corrections.

        It costs about one refinement, whereas an estimate from corrections needs three. So it is
        used on a fine mesh that has been refined at most once. It is also used on adaptive meshes,
        whose corrections are too erratic for a tight bound. It is never used with a whole random
        field, since it would not see the modes that a level leaves out.
        """
        if self._equation.symbols.growing:
            return False
        is_fine = self.cost(level) >= TUNING.least_work_to_estimate
        refinements = level - self.spaces.meshes.given_level
        if isinstance(self.spaces.meshes, AdaptiveHierarchy):
            return is_fine or level >= REFINEMENTS_FOR_A_RATE
        return is_fine and 0 <= refinements <= REFINEMENTS_FOR_A_RATE - 2

    def _with_coarser_levels(self) -> Alternative | None:
        """Return the model with coarsened meshes below the config's, or None if none will do.

        The coarsest is dropped until the pilot samples can be solved on all of them. A coarse mesh
        may miss the point of a quantity, or extend to where a formula is invalid.
        """
        meshes = self.spaces.meshes
        coarser = coarser_meshes(meshes.listed[0])
        while coarser:
            listed = MeshHierarchy([*coarser, *meshes.listed], meshes.refinement)
            try:
                model = self._setting.remake(listed, self.spaces.order)
                for level in range(len(coarser)):
                    model.evaluate(level, model._setting.pilot_samples.on(level).points)
            except MlframeError:
                coarser = coarser[1:]
            else:
                return model.variant, model
        return None

    def _set_up(self, level: int) -> tuple[LinearSystem, Functional]:
        quadrature = in_cells(self.spaces[level])
        functional = discretise(self._quantity, self._equation, quadrature)
        typical = self._setting.pilot_samples.on(level)
        return LinearSystem(self._equation, quadrature, self._tolerance, typical), functional


class DiffusionField(Diffusion, NodalField):
    """A `Diffusion` whose quantity is the solution itself, and so an `mlframe.FieldModel`."""
