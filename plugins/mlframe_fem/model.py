"""The diffusion equation on a hierarchy of meshes, as a model."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from mlframe import Array, MlframeError
from mlframe_fem import assembly
from mlframe_fem.lazy import Once
from mlframe_fem.quantities import Extract, Field, Quantity
from mlframe_fem.solver.lanes import LANES
from mlframe_fem.solver.patterns import Operator, filled
from mlframe_fem.spaces import Spaces
from mlframe_fem.system import Equation, System

_NUMBERS_AT_ONCE = 2**15
"""So that the arrays of a batch stay in the processor's cache."""


class Diffusion:
    """The cost of a solve is cells × order^dim."""

    self_contained = True
    batch_size = LANES

    def __init__(self, spaces: Spaces, equation: Equation, quantity: Quantity) -> None:
        self.spaces, self.finest_level = spaces, spaces.finest_level
        self._equation, self._quantity, self._once = equation, quantity, Once()

    def cost(self, level: int) -> float:
        return float(
            self.spaces.meshes[level].cell_count * self.spaces.order**self.spaces.dimension
        )

    def mesh_size(self, level: int) -> float:
        return self.spaces.meshes[level].mesh_size

    def evaluate(self, level: int, points: Array) -> Array:
        points, count = np.asarray(points, dtype=float), len(self._equation.words.inputs)
        if points.ndim != 2 or points.shape[1] != count or not len(points):
            raise MlframeError(f"points should have shape (M, {count}), not {points.shape}")
        system, extract = self._once.get(level, lambda: self._set_up(level))
        width = system.numbers_per_sample
        outputs = _in_batches(lambda rows: extract(system.solve(rows)), filled(points), width)
        return outputs[: len(points)]

    def _set_up(self, level: int) -> tuple[System, Extract]:
        space = self.spaces[level]
        basis = space.basis()
        extract = self._quantity.on(space, basis)
        return System(self._equation, space, basis, level), extract


class DiffusionField(Diffusion):
    """Its outputs are the solution's values at `nodes(level)`."""

    _quantity: Field

    def nodes(self, level: int) -> Array:
        return self.spaces[level].nodes.T

    def prolong(self, level: int, values: Array) -> Array:
        matrix = self._once.get(("up", level), lambda: Operator(self.spaces.prolongation(level)))
        return matrix.of_rows(self._checked(level - 1, values))

    def norm(self, level: int, values: Array) -> Array:
        gram = self._once.get(("gram", level), lambda: self._gram(level))
        squares = _in_batches(gram.quadratic_form, self._checked(level, values), gram.height)
        return np.sqrt(np.maximum(squares, 0))

    def probe(self, level: int, values: Array, x: Array) -> Array:
        dimension = self.spaces.dimension
        places = x[:, None] if x.ndim == dimension == 1 else x
        if places.ndim != 2 or places.shape[1] != dimension or not np.isfinite(places).all():
            raise MlframeError(f"x should be finite and of shape (n, {dimension}), not {x.shape}")
        return np.asarray(self.spaces[level].interpolation(places.T, strict=True) @ values.T).T

    def _gram(self, level: int) -> Operator:
        """Only the upper triangle, doubled, since a quadratic form cannot tell."""
        axes = [None] if self._quantity.norm == "l2" else range(self.spaces.dimension)
        gram = assembly.gram(self.spaces[level].basis(), list(axes))
        return Operator(sparse.triu(gram) + sparse.triu(gram, 1))

    def _checked(self, level: int, values: Array) -> Array:
        """The kernels check no bounds."""
        if np.shape(values)[1:] != (size := self.spaces[level].size,):
            raise MlframeError(f"values should have shape (M, {size}), not {np.shape(values)}")
        return values


def _in_batches(function: Callable[[Array], Array], rows: Array, width: int) -> Array:
    """`function` of a few packs of rows at a time, if it holds `width` numbers for each."""
    batch = LANES * max(1, _NUMBERS_AT_ONCE // (LANES * width))
    first = function(rows[:batch])
    results = np.empty((len(rows), *first.shape[1:]))
    results[:batch] = first
    for start in range(batch, len(rows), batch):
        results[start : start + batch] = function(rows[start : start + batch])
    return results


def model_for(spaces: Spaces, equation: Equation, quantity: Quantity) -> Diffusion:
    kind = DiffusionField if isinstance(quantity, Field) else Diffusion
    return kind(spaces, equation, quantity)
