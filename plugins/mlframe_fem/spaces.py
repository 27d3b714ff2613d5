"""Finite element spaces: one on a mesh, and the hierarchy of them."""

from collections.abc import Iterator
from functools import cached_property
from itertools import takewhile
from typing import Any

import numpy as np
import skfem
from scipy import sparse

from mlframe import Array, ConfigError, MlframeError
from mlframe_fem import elements, geometry
from mlframe_fem.lazy import Once
from mlframe_fem.meshes import Meshes, Shape

MAX_UNKNOWNS = 2_000_000
MAX_TABLE = 100_000_000
"""Cells × quadrature points × pairs of a cell's functions, on which memory depends."""


class Space:
    """Continuous functions on one mesh, each given by its values at the nodes."""

    def __init__(self, shape: Shape, order: int) -> None:
        self.shape, self.order, self.mesh = shape, order, shape.build()
        self.element = elements.element(shape.refdom, order)
        self._dofs = elements.numbering(self.mesh, self.element)
        self.size = int(self._dofs.N)
        self.cell_nodes = self._dofs.element_dofs
        """(functions of a cell, cells)."""

    def basis(self) -> Any:
        """scikit-fem's basis, whose quadrature is exact for the product of two functions."""
        rule = elements.quadrature(self.shape.refdom, 2 * self.order)
        return skfem.CellBasis(
            self.mesh, self.element, quadrature=rule, dofs=self._dofs, disable_doflocs=True
        )

    @cached_property
    def nodes(self) -> Array:
        """(dim, size)."""
        mesh, nodes = self.mesh, np.empty((self.mesh.dim(), self.size))
        weights = geometry.shape_functions(mesh.elem(), self.element.doflocs.T)[0]
        nodes[:, self.cell_nodes] = weights.T @ mesh.doflocs[:, mesh.dofs.element_dofs]
        return nodes

    def nodes_on(self, facets: Any) -> Any:
        """Whether each node lies on the `facets`, a mask (facets of a cell, cells)."""
        on_side = geometry.facet_distances(self.shape.refdom, self.element.doflocs.T) < 1e-12
        found = np.zeros(self.size, bool)
        for functions, cells in zip(on_side, facets, strict=True):
            found[self.cell_nodes[functions][:, cells]] = True
        return found

    def interpolation(self, places: Array, strict: bool = False) -> Any:
        """The matrix that evaluates a function at `places` (dim, n).

        Beyond the mesh it extrapolates, or if `strict` refuses.
        """
        cells, local, outside = geometry.locate(self.mesh, places)
        if strict and outside.max(initial=0) > geometry.INSIDE:
            raise MlframeError(f"{places[:, outside.argmax()].tolist()} lies outside the mesh")
        values = geometry.shape_functions(self.element, local)[0]
        functions, rows = np.nonzero(np.abs(values) > 1e-11)
        entries = values[functions, rows], (rows, self.cell_nodes[functions, cells[rows]])
        return sparse.csr_array(entries, shape=(len(cells), self.size))

    def coarser(self) -> Iterator["Space"]:
        """Ever smaller spaces on the same domain: first order, then on coarser meshes."""
        shape = self.shape if self.order > 1 else self.shape.coarsened()
        while shape is not None:
            yield Space(shape, 1)
            shape = shape.coarsened()


class Spaces:
    """The spaces of all levels, each built when it is first needed."""

    def __init__(self, meshes: Meshes, order: int) -> None:
        self.meshes, self.order, self._once = meshes, order, Once()
        self.dimension: int = meshes[0].refdom.dim()
        self.finest_level = sum(1 for _ in takewhile(self._fits, meshes)) - 1
        if self.finest_level < 0:
            raise ConfigError(
                "mesh", f"is too large at order {order}; see the limits in the manual"
            )

    def __getitem__(self, level: int) -> Space:
        if not 0 <= level <= self.finest_level:
            raise MlframeError(f"the model has levels 0 to {self.finest_level}, not {level}")
        return self._once.get(level, lambda: Space(self.meshes[level], self.order))

    def prolongation(self, level: int) -> Any:
        """From level − 1 to `level`: exact if the meshes are nested."""
        return self[level - 1].interpolation(self[level].nodes)

    def _fits(self, shape: Shape) -> bool:
        dimension, order = self.dimension, self.order
        simplices = (1, 1, 2, 6)[dimension] if shape.refdom.nnodes == dimension + 1 else 1
        if shape.cell_count * order**dimension > MAX_UNKNOWNS * simplices or order > 500:
            return False
        functions = len(elements.element(shape.refdom, order).doflocs)
        return shape.cell_count * functions**2 * (functions + 1) // 2 <= MAX_TABLE
