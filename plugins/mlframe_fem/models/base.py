"""What all finite element models share: levels, random fields, and operations on a nodal field.

A checkpoint identifies a model that is passed as an object by the name of its class, and by the
names and values of its attributes that are floats, arrays or functions. So renaming a model class,
or adding or renaming such an attribute here or in a subclass, invalidates users' checkpoints.
"""

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from mlframe import Array, Drawing, MlframeError
from mlframe_fem.discretisation.assembly import gram_triangle
from mlframe_fem.discretisation.cache import ProcessCache
from mlframe_fem.discretisation.canvas import SpaceCanvas
from mlframe_fem.discretisation.data import Batch
from mlframe_fem.discretisation.levels import SpaceHierarchy
from mlframe_fem.discretisation.quadrature_points import in_cells
from mlframe_fem.discretisation.spaces import Space
from mlframe_fem.discretisation.tuning import TUNING
from mlframe_fem.meshes.description import describe
from mlframe_fem.meshes.domain import LazyMesh
from mlframe_fem.meshes.grids import Grid
from mlframe_fem.meshes.hierarchy import MeshHierarchy
from mlframe_fem.models import field_kernels
from mlframe_fem.models.alternatives import (
    advice,
    coarser_levels_pay,
    higher_order_pays,
    highest_order,
)
from mlframe_fem.models.pilot_samples import PilotSamples
from mlframe_fem.problem.symbols import Symbols
from mlframe_fem.solvers.lanes import LANES
from mlframe_fem.solvers.shared_matrix import SharedMatrix

_NUMBERS_PER_BATCH = 2**15
"""The size of a batch's largest array, chosen so that it stays in the processor's cache."""

_CELLS_TO_DRAW = {1: 1024, 2: 40_000, 3: 200_000}
"""By dimension, the most cells of a refined mesh on which realisations are drawn."""

_AS_MESHED = (
    "the error bar is for the shape as meshed; for a curved one, use curved cells (gmsh -order 2)"
)


@dataclass(frozen=True)
class Setting:
    """All that a model has besides its equation.

    Attributes:
        spaces: The finite element space of each level.
        symbols: The inputs and the random fields.
        pilot_samples: The samples for which meshes are adapted, and multigrid is set up.
        untruncated: If fields are truncated, makes the model with their remainders put back.
        remake: Makes the model on other meshes, or at another order.
        order_is_free: Whether the config leaves the order to the run.
    """

    spaces: SpaceHierarchy
    symbols: Symbols
    pilot_samples: PilotSamples
    untruncated: "Callable[[], FiniteElementModel] | None"
    remake: "Callable[[MeshHierarchy, int], FiniteElementModel]"
    order_is_free: bool


class FiniteElementModel(ABC):
    """The part of an `mlframe.SpatialModel` that follows from its `setting`.

    Attributes:
        fields: The random fields, by name.
        own_inputs: The coefficients of the truncated ones, as inputs that follow the config's.
        notes: Sentences for the result: on doubts about the mesh, on the order that was chosen,
            and on what the truncation of each random field leaves out.
        norm_name: For a field, "l2" for the L² norm, or "h1" for the L² norm of the gradient.
    """

    norm_name: str

    def __init__(self, setting: Setting) -> None:
        self._setting, self.spaces, self._cache = setting, setting.spaces, ProcessCache()
        self.finest_level = self.spaces.finest_level
        truncated = setting.symbols.fields
        self.fields: dict[str, Any] = {**setting.symbols.growing, **truncated}
        self.own_inputs = {f"{name}_": field.inputs for name, field in truncated.items()}
        self.notes = self.spaces.meshes.notes + [
            f"the field {name} keeps {field.share:.1%} of its variance in {len(field.eigenvalues)} "
            "terms; what is cut off is outside the error bar"
            for name, field in truncated.items()
        ]
        if setting.order_is_free:
            self.notes.append(f"the elements have order {self.spaces.order}")

    @property
    def growing_inputs(self) -> Callable[[int], int] | None:
        """The number of the whole fields' inputs by level, if there are such fields."""
        symbols = self._setting.symbols
        return symbols.growing_inputs if symbols.growing else None

    @property
    def convergence_rate(self) -> float | None:
        """2ν for the roughest whole field, if that is slower than the order 2 of the elements.

        It is the weak rate of Charrier, "Strong and weak error estimates for elliptic partial
        differential equations with random coefficients", SIAM J. Numer. Anal. 50, 2012.
        """
        growing = self._setting.symbols.growing.values()
        rate = 2 * min((field.smoothness for field in growing), default=1)
        return rate if rate < 2 else None

    @property
    def realisations(self) -> Callable[[int], tuple[Drawing, dict[str, Array]]] | None:
        """Draws so many realisations of each random field on a fine mesh, if there are fields."""
        return self._realisations if self.fields else None

    @property
    def untruncated(self) -> "Callable[[], FiniteElementModel] | None":
        """Makes the model with the remainders of its truncated fields, if it has such fields."""
        return self._untruncated if self._setting.untruncated else None

    @property
    def cheaper_discretisation(self) -> "Callable[[Sequence[int]], Alternative | None] | None":
        """A function that offers a cheaper discretisation for the samples expected by level.

        It is None if no alternative can pay, which saves the run from forecasting those samples.
        """
        may_pay = self._setting.order_is_free or coarser_levels_pay(self.spaces, [], True)
        return self._cheaper if may_pay else None

    @property
    def variant(self) -> str:
        """The name that tells this discretisation from the others of its problem."""
        return f"order-{self.spaces.order}" + "-coarsened" * bool(self.spaces.meshes.given_level)

    @abstractmethod
    def evaluate(self, level: int, points: Array) -> Array:
        """Solve on `level` for each row of `points`, (M, inputs), and return (M, outputs)."""

    @abstractmethod
    def indicators(self, mesh: LazyMesh, level: int) -> Array:
        """Return each cell's part of the relative error, for an `AdaptiveHierarchy`."""

    def setup_summary(self) -> list[str]:
        """Return lines on the config's mesh, unless it is a grid, which the config states."""
        given = self.spaces.meshes.given_level
        is_grid = isinstance(self.spaces.meshes[given], Grid)
        if is_grid:
            return []
        is_refined_flat = self.spaces.dimension > 1 and self.spaces.meshes.has_flat_cells_only
        return describe(self.spaces[given].domain) + [_AS_MESHED] * is_refined_flat

    def cost(self, level: int) -> float:
        """Return the cost of one solve on `level`, which is taken to be cells × order^dim."""
        return self.spaces.cost(level)

    def mesh_size(self, level: int) -> float:
        """Return the mesh size h of `level`. A coarsened mesh goes by its number of cells."""
        meshes, given = self.spaces.meshes, self.spaces.meshes.given_level
        if level >= given:
            return meshes[level].mesh_size
        ratio = meshes[given].cell_count / meshes[level].cell_count
        return float(meshes[given].mesh_size * ratio ** (1 / self.spaces.dimension))

    def unresolved(self, level: int) -> float:
        """Return the relative error on `level` at interfaces, and in cells too small to be refined.

        It is infinite if the mesh is too coarse for a whole field's correlation length. If there
        are coarsened levels, it is also infinite on those and on the config's own mesh. Coarsening
        may leave the worst cells as they are, so those corrections can miss their error.
        """
        given, growing = self.spaces.meshes.given_level, self._setting.symbols.growing.values()
        if (given and level <= given) or not all(field.resolves(level) for field in growing):
            return math.inf
        return self._interface_error(level) + self.spaces.beyond_refinement(level)

    def advice_on_options(self, level: int, rate: float | None) -> list[str]:
        """Name the option that would have saved most of a run to `level`, which showed `rate`."""
        # A rough field holds back every mesh and order alike.
        if self.convergence_rate or self.cost(level) < TUNING.worth_advice:
            return []
        fraction = rate and rate / (1 if self.norm_name == "h1" else 2)
        suggests_order = not self._setting.order_is_free and self._can_raise_order()
        return advice(self.spaces, level, fraction, suggests_order)

    def _cheaper(self, samples: Sequence[int]) -> "Alternative | None":
        """Return the model at the next order, if that is free and pays for these `samples`."""
        spaces, is_free = self.spaces, self._setting.order_is_free and not self.convergence_rate
        if not (is_free and samples and higher_order_pays(spaces, len(samples) - 1)):
            return None
        if not self._can_raise_order():
            return None
        model = self._setting.remake(spaces.meshes, spaces.order + 1)
        return model.variant, model

    def _can_raise_order(self) -> bool:
        has_interfaces = self._interface_error(self.spaces.meshes.given_level) > 0
        return self.spaces.order < highest_order(self.spaces, has_interfaces)

    def _interface_error(self, level: int) -> float:
        """Return the relative error from interfaces that the mesh of `level` does not follow."""
        return 0.0

    def _untruncated(self) -> "FiniteElementModel":
        assert self._setting.untruncated is not None
        return self._setting.untruncated()

    def _checked_points(self, level: int, points: Array) -> Array:
        """Return `points` as floats, or raise an `MlframeError` unless they fit `level`."""
        symbols, points = self._setting.symbols, np.asarray(points, dtype=float)
        count = len(symbols.inputs) + symbols.growing_inputs(level)
        if points.ndim != 2 or points.shape[1] != count or not len(points):
            raise MlframeError(f"points should have shape (M, {count}), not {points.shape}")
        return points

    def _batch(self, level: int, points: Array) -> Batch:
        return Batch(level, points, self._setting.symbols.input_values(points, level))

    def _realisations(self, count: int) -> tuple[Drawing, dict[str, Array]]:
        meshes = self.spaces.meshes
        cells = [meshes.uniform(level).cell_count for level in range(self.finest_level + 1)]
        level = max(bisect_right(cells, _CELLS_TO_DRAW[self.spaces.dimension]) - 1, 0)
        drawing = SpaceCanvas(Space(meshes.uniform(level), 1), 1).drawing()
        values = {}
        for seed, (name, field) in enumerate(self.fields.items()):
            on_level = {} if name in self._setting.symbols.fields else {"level": level}
            values[name] = field.draw(drawing.points, count, seed, **on_level)
        return drawing, values


Alternative = tuple[str, FiniteElementModel]
"""Another discretisation of a model's problem, with its name."""


class NodalField(FiniteElementModel):
    """The methods of an `mlframe.FieldModel` whose outputs are a field's values at the nodes.

    In each method, `values` holds one field in each row, (M, nodes × components). The components
    at a node are adjacent.

    Attributes:
        components: The number of values at each node.
    """

    components = 1

    def nodes(self, level: int) -> Array:
        """Return the coordinates of the nodes of `level`, (nodes, dim)."""
        return self.spaces[level].nodes.T

    def prolong(self, level: int, values: Array) -> Array:
        """Interpolate the fields `values` of level − 1 at the nodes of `level`."""
        key = "prolongation", level
        matrix = self._cache.get(key, lambda: SharedMatrix(self.prolongation(level)))
        return matrix.apply_to_rows(self._checked(level - 1, values))

    def norm(self, level: int, values: Array) -> Array:
        """Return the norm √(vᵀ G v) of each field v on `level`, (M,), for the Gram matrix G."""
        gram = self._cache.get(("gram", level), lambda: self._gram(level))
        rows = np.require(self._checked(level, values), float, ["C", "W"])
        squares = np.empty(len(rows))
        field_kernels.quadratic_forms(*gram.csr, rows, squares)
        return np.sqrt(np.maximum(squares, 0))

    def probe(self, level: int, values: Array, x: Array) -> Array:
        """Evaluate the fields on `level` at the points `x`, (n, dim), as in `SpaceCanvas.probe`."""
        return self.canvas(level).probe(values, x)

    def canvas(self, level: int) -> SpaceCanvas:
        """Return the space of `level` without the solver, for pictures and saved results."""
        return SpaceCanvas(self.spaces[level], self.components)

    def prolongation(self, level: int) -> Any:
        """Return the sparse matrix of `prolong`, (outputs of `level`, outputs of level − 1)."""
        return self._for_each_component(self.spaces.prolongation(level))

    def _gram(self, level: int) -> SharedMatrix:
        """Return the triangular matrix with G's quadratic form, which takes half the work."""
        axes = [None] if self.norm_name == "l2" else range(self.spaces.dimension)
        quadrature = in_cells(self.spaces[level], degree=2 * self.spaces.order)
        triangle = gram_triangle(quadrature, tuple((axis, axis) for axis in axes))
        return SharedMatrix(self._for_each_component(triangle))

    def _for_each_component(self, matrix: Any) -> Any:
        if self.components == 1:
            return matrix
        return sparse.kron(matrix, sparse.eye_array(self.components))

    def _checked(self, level: int, values: Array) -> Array:
        """Check the shape of `values`, because the compiled kernels check no bounds."""
        size = self.spaces[level].size * self.components
        if np.shape(values)[1:] != (size,):
            raise MlframeError(f"values should have shape (M, {size}), not {np.shape(values)}")
        return values


def in_batches(function: Callable[[Array], Array], rows: Array, width: int) -> Array:
    """Apply `function` to a multiple of `LANES` of the `rows` at a time, and join its results.

    `width` is the length of the largest array that the function needs for one row.
    """
    batch = LANES * max(1, _NUMBERS_PER_BATCH // (LANES * width))
    first = function(rows[:batch])
    results = np.empty((len(rows), *first.shape[1:]))
    results[:batch] = first
    for start in range(batch, len(rows), batch):
        results[start : start + batch] = function(rows[start : start + batch])
    return results
