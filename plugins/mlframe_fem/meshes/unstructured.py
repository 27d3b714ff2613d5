"""Unstructured meshes, and their uniform refinement by any integer factor."""

import warnings
from dataclasses import dataclass, replace
from itertools import permutations, product
from typing import Any

import numpy as np

from mlframe import Array, ConfigError, MlframeWarning
from mlframe_fem.meshes import checks, geometry
from mlframe_fem.meshes.cell_types import CURVED, STRAIGHT
from mlframe_fem.meshes.coarse import CoarseMesh
from mlframe_fem.meshes.domain import Domain


def from_skfem(mesh: Any) -> CoarseMesh:
    """Convert a scikit-fem `mesh`, with its boundaries as parts and its subdomains as regions.

    Its user built it on purpose, so a grave finding is only a warning. Every finding is a note.
    """
    if type(mesh) not in (*STRAIGHT.values(), *CURVED.values()):
        raise ConfigError("mesh", f"a {type(mesh).__name__} is not supported")
    every = np.arange(mesh.nelements)
    parts = {name: np.isin(mesh.t2f, facets) for name, facets in (mesh.boundaries or {}).items()}
    regions = {name: np.isin(every, cells) for name, cells in (mesh.subdomains or {}).items()}
    coarse = CoarseMesh(type(mesh), mesh.doflocs, mesh.dofs.element_dofs, parts, regions)
    try:
        findings = checks.inspect(checks.Cells(coarse))
    except ConfigError as error:
        raise error.under("mesh") from None
    for finding in findings:
        if finding.grave:
            warnings.warn(f"the mesh {finding.text}", MlframeWarning, stacklevel=2)
    return replace(coarse, notes=tuple(f"the mesh {finding.text}" for finding in findings))


@dataclass(frozen=True)
class UnstructuredMesh:
    """A `LazyMesh` in which each cell of `coarse` is divided into factor^dim children.

    The division is made in the reference cell and carried over by each cell's own map. So curved
    cells keep the shape that they were given, and the domain is the same on every level.
    """

    coarse: CoarseMesh
    factor: int = 1

    @property
    def refdom(self) -> Any:
        """The reference cell."""
        return self.coarse.refdom

    @property
    def cell_count(self) -> int:
        """The number of cells after refinement."""
        return int(self.coarse.nodes.shape[1]) * int(self.factor ** self.refdom.dim())

    @property
    def mesh_size(self) -> float:
        """The largest extent of a coarse cell along an axis, divided by the factor."""
        return self.coarse.width / self.factor

    def refined(self, factor: int) -> "UnstructuredMesh":
        """Return the mesh refined by a further `factor`."""
        return replace(self, factor=self.factor * factor)

    def coarsened(self) -> "UnstructuredMesh | None":
        """Return the mesh with half the factor, rounded up, or None if it is not refined."""
        return replace(self, factor=(self.factor + 1) // 2) if self.factor > 1 else None

    def build(self) -> Domain:
        """Build the mesh. Child k of coarse cell c gets the number k × (coarse cells) + c."""
        coarse, refdom = self.coarse, self.refdom
        lattice, children = _subdivide(refdom, self.factor)
        _, first, numbers = np.unique(
            self._vertex_keys(lattice), return_index=True, return_inverse=True
        )
        vertices = numbers.reshape(lattice.shape[1], -1)[children].reshape(len(children), -1)
        points = coarse.mapped(lattice).reshape(len(lattice), -1)[:, first]
        mesh = STRAIGHT[refdom](np.ascontiguousarray(points), vertices, sort_t=False)
        if coarse.mesh_class is not STRAIGHT[refdom]:
            mesh = self._curved(mesh, lattice[:, children])
        # A facet of a child inherits the names of the parent's facet in which it lies.
        on_side = geometry.facet_distances(refdom, lattice) < 1e-12
        inherits = np.array([on_side[:, children[facet]].all(axis=1) for facet in refdom.facets])
        parts = {
            name: (inherits.transpose(0, 2, 1) @ mask).reshape(len(mask), -1)
            for name, mask in coarse.parts.items()
        }
        regions = {name: np.tile(mask, children.shape[1]) for name, mask in coarse.regions.items()}
        return Domain(mesh, parts, regions)

    def locate_from(
        self, other: "UnstructuredMesh", cells: Any, points: Array, which: Any
    ) -> tuple[Any, Array]:
        """Return this mesh's cells and reference coordinates for points of an `other` refinement.

        Point i has the reference coordinates ``points[:, which[i]]`` in cell ``cells[i]`` of the
        other mesh. All coarse cells are divided alike, so only the reference cell is searched.
        """
        count, straight = self.coarse.nodes.shape[1], STRAIGHT[self.refdom]
        lattice, children = _subdivide(self.refdom, other.factor)
        child, parent = np.divmod(cells, count)
        distinct, numbers = np.unique(child * points.shape[1] + which, return_inverse=True)
        child, which = np.divmod(distinct, points.shape[1])
        weights = geometry.shape_functions(straight.elem(), points)[0][:, which]
        in_parent = np.sum(lattice[:, children[:, child]] * weights, axis=1)
        divided = straight(*_subdivide(self.refdom, self.factor), sort_t=False)
        own_child, local, _ = geometry.locate(divided, in_parent)
        return own_child[numbers] * count + parent, local[:, numbers]

    def _vertex_keys(self, lattice: Array) -> Any:
        """Return a key (n, coarse cells) for the points `lattice`, (dim, n), in each coarse cell.

        Each coarse vertex gets a random 64-bit label. A point's key is the sum of its cell's labels
        times its integer-scaled weights on those corners, so cells that share it agree exactly.
        """
        weights = geometry.shape_functions(STRAIGHT[self.refdom].elem(), lattice)[0]
        integer_weights = np.rint(weights * self.factor ** len(lattice)).astype(np.uint64)
        labels = np.random.default_rng(0).integers(
            2**64, size=self.coarse.points.shape[1:], dtype=np.uint64
        )
        return integer_weights.T @ labels[self.coarse.nodes[: len(integer_weights)]]

    def _curved(self, straight: Any, corners: Array) -> Any:
        """Return the `straight` refined mesh with its nodes placed by the coarse cells' maps.

        `corners` holds the children's corners in the reference cell, (dim, corners, children).
        """
        mesh = self.coarse.mesh_class.from_mesh(straight)
        weights = geometry.shape_functions(straight.elem(), mesh.elem().doflocs.T)[0]
        local = (weights.T @ corners).reshape(len(corners), -1)
        nodes = mesh.dofs.element_dofs
        doflocs = np.empty_like(mesh.doflocs)
        doflocs[:, nodes] = self.coarse.mapped(local).reshape(len(local), *nodes.shape)
        return self.coarse.mesh_class(doflocs, mesh.t, sort_t=False)


def _subdivide(refdom: Any, factor: int) -> tuple[Array, Any]:
    """Divide the reference cell into factor^dim children of equal volume.

    Simplices get Freudenthal's subdivision. The simplex is identified with the wedge
    factor ≥ x₁ ≥ x₂ ≥ … ≥ 0. Kuhn's triangulation cuts each unit cube into dim! simplices, one for
    each order in which a path can step along the axes, and those in the wedge are the children.
    They have few distinct shapes, and the subdivisions by a factor and by its multiples are nested.
    See Bey, "Simplicial grid refinement: on Freudenthal's algorithm and the optimal number of
    congruence classes", Numer. Math. 85, 2000; and for any factor, Edelsbrunner and Grayson,
    "Edgewise subdivision of a simplex", Discrete Comput. Geom. 24, 2000.

    Returns:
        The vertices (dim, n), and each child's numbers among them (corners, factor^dim).
    """
    dimension = refdom.dim()
    origins = np.array(list(product(range(factor), repeat=dimension)))
    if refdom.nnodes > dimension + 1:
        corners = origins[:, None] + refdom.p.T.astype(int)
    else:
        units = np.eye(dimension, dtype=int)
        paths = np.array(
            [np.cumsum([0 * units[0], *order], axis=0) for order in permutations(units)]
        )
        corners = (origins[:, None, None] + paths).reshape(-1, dimension + 1, dimension)
        # Map the wedge to the reference simplex, and keep the simplices that lie in it.
        corners = -np.diff(corners, axis=2, append=0)
        corners = corners[(corners >= 0).all(axis=(1, 2))]
    sides = (factor + 1,) * dimension
    codes, children = np.unique(np.ravel_multi_index(tuple(corners.T), sides), return_inverse=True)
    return np.array(np.unravel_index(codes, sides)) / factor, children.reshape(refdom.nnodes, -1)
