"""Quadrature points in cells or on facets, with the basis functions of a space there."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from mlframe import Array
from mlframe_fem.discretisation.rules import cell_rule, facet_rule
from mlframe_fem.discretisation.spaces import Space
from mlframe_fem.meshes import geometry


@dataclass(frozen=True)
class QuadraturePoints:
    """One reference rule, mapped into some cells of a space. Its n points are ordered by cell.

    Basis functions are kept only on the reference cell, and are mapped when they are asked for.

    Attributes:
        space: The finite element space.
        cells: The numbers of the cells, or a slice for all.
        local: The points in the reference cell, (dim, points of a cell).
        reference_weights: Their weights there, (points of a cell,).
        reference_normal: On facets, the outward unit normal of the reference cell's, (dim,).
    """

    space: Space
    cells: Any
    local: Array
    reference_weights: Array
    reference_normal: Array | None = None

    @property
    def cell_nodes(self) -> Any:
        """The nodes of each of the cells, (functions of a cell, cells)."""
        return self.space.cell_nodes[:, self.cells]

    @cached_property
    def coordinates(self) -> Array:
        """The physical coordinates of the points, (dim, n)."""
        origins, offsets = self._cell_shapes()
        values = geometry.shape_functions(self.space.mesh.elem(), self.local)[0]
        points = offsets.transpose(0, 2, 1) @ values[1:]
        points += origins[:, :, None]
        return np.asarray(points.reshape(len(points), -1))

    @property
    def inverse_jacobians(self) -> Array:
        """∂(reference)ₖ / ∂xᵢ, as (k, i, cells, points of a cell). Affine cells keep one point."""
        return self._maps[0]

    @cached_property
    def measures(self) -> Array:
        """The ratio of physical to reference weights, (cells, points of a cell) or (cells, 1).

        On facets it follows, like the normals, from Nanson's formula n ds = det(J) J⁻ᵀ n̂ dŝ, where
        J is the Jacobian of the cell's map and a hat marks the reference cell.
        """
        if self.reference_normal is None:
            return self._maps[1]
        return np.asarray(self._maps[1] * np.linalg.norm(self._conormals(), axis=0))

    @cached_property
    def weights(self) -> Array:
        """The physical weights, (cells, points of a cell)."""
        return np.asarray(self.measures * self.reference_weights)

    @cached_property
    def normals(self) -> Array | None:
        """On facets, the outward unit normals, (dim, cells, points of a cell)."""
        if self.reference_normal is None:
            return None
        conormals = self._conormals()
        units = conormals / np.linalg.norm(conormals, axis=0)
        return np.broadcast_to(units, (len(units), *self.weights.shape))

    def indicator(self, region: str) -> Array:
        """Return 1 at the points whose cell is in `region`, and 0 at the others, (n,)."""
        inside = self.space.domain.regions[region][self.cells]
        return np.repeat(inside.astype(float), len(self.reference_weights))

    def basis_values(self, axis: int | None) -> list[Array]:
        """Return an array (cells, points of a cell) for each basis function of a cell.

        It holds the derivative along `axis`, or the function itself if that is None.
        """
        return list(np.moveaxis(self._basis(axis), 2, 0))

    def evaluation_matrix(self, axis: int | None = None) -> Any:
        """Return the sparse matrix (n, nodes) that evaluates a function at the points.

        With an `axis` it evaluates the derivative along that axis.
        """
        data = self._basis(axis)
        index = np.int32 if data.size < 2**31 else np.int64
        columns = np.broadcast_to(self.cell_nodes.T.astype(index)[:, None, :], data.shape)
        row_starts = np.arange(0, data.size + 1, data.shape[2], dtype=index)
        shape = len(row_starts) - 1, self.space.size
        arrays = np.require(data, requirements=["C", "W"]).ravel(), columns.flatten(), row_starts
        return sparse.csr_array(arrays, shape=shape)

    def _basis(self, axis: int | None) -> Array:
        """Return `basis_values` as one array (cells, points of a cell, functions of a cell)."""
        values, gradients = geometry.shape_functions(self.space.element, self.local)
        if axis is None:
            return np.broadcast_to(values.T, (self.cell_nodes.shape[1], *values.T.shape))
        inverse = self.inverse_jacobians[:, axis]
        if inverse.shape[2] == 1:
            return np.tensordot(inverse[:, :, 0], gradients.T, (0, 1))
        return np.asarray(np.einsum("kcq,fkq->cqf", inverse, gradients))

    def _conormals(self) -> Array:
        return np.tensordot(np.asarray(self.reference_normal), self.inverse_jacobians, 1)

    def _cell_shapes(self) -> tuple[Array, Array]:
        """Return each cell's first node, (dim, cells), and the others less that, (dim, k, cells).

        With these differences a tiny cell far from the origin loses no digits.
        """
        mesh = self.space.mesh
        nodes = mesh.doflocs.take(geometry.map_nodes(mesh)[:, self.cells], axis=1)
        return nodes[:, 0], nodes[:, 1:] - nodes[:, :1]

    @cached_property
    def _maps(self) -> tuple[Array, Array]:
        """J⁻¹ and |det J|. If all cells are affine images of the reference cell, at one point."""
        element, offsets = self.space.mesh.elem(), self._cell_shapes()[1]
        local = self.local[:, :1] if geometry.are_affine(element, offsets) else self.local
        gradients = geometry.shape_functions(element, local)[1][1:]
        jacobians = np.array(
            [[each.T @ slopes for slopes in gradients.swapaxes(0, 1)] for each in offsets]
        )
        determinants = geometry.determinants(jacobians)
        inverses = geometry.adjugates(jacobians)
        inverses /= determinants
        return inverses, np.abs(determinants)


def in_cells(space: Space, mask: Any = None, degree: int | None = None) -> QuadraturePoints:
    """Return the quadrature points in all cells of `space`, or in those of the `mask`, (cells,).

    The rule is exact to `degree`, which by default is the space's.
    """
    cells = slice(None) if mask is None else np.flatnonzero(mask)
    return QuadraturePoints(space, cells, *cell_rule(space.refdom, degree or space.degree))


def on_facets(space: Space, mask: Any, points: Array | None = None) -> Iterator[QuadraturePoints]:
    """Yield the quadrature points on the facets in `mask`, for each side of the reference cell.

    Other `points` of the reference facet may take the place of the rule, with equal weights.
    """
    refdom = space.refdom
    usual, weights = facet_rule(refdom, space.degree)
    if points is None:
        points = usual
    else:
        weights = np.full(points.shape[1], weights.sum() / points.shape[1])
    for facet, normal, chosen in zip(refdom.facets, refdom.normals, mask, strict=True):
        if not len(cells := np.flatnonzero(chosen)):
            continue
        # The edges from the facet's first corner to its second and to its last span the facet.
        origin, *others = refdom.p.T[facet]
        edges = np.reshape([*others[:1], *others[1:][-1:]], (-1, len(origin))) - origin
        local = origin[:, None] + edges.T @ points
        reference_weights = weights * np.sqrt(np.linalg.det(edges @ edges.T))
        unit_normal = normal / np.linalg.norm(normal)
        yield QuadraturePoints(space, cells, local, reference_weights, unit_normal)
