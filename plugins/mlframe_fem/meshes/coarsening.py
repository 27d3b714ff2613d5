"""Coarsens an unstructured mesh by edge collapse, for levels below the mesh that its user gave.

A maximal independent set of the vertices is kept, which about doubles the mesh size everywhere and
so keeps the grading (Guillard, "Node-nested multi-grid method with Delaunay coarsening", INRIA
report 1898, 1993). Each other vertex is merged into the neighbour that leaves the best cells
(Ollivier-Gooch, "Coarsening unstructured meshes by edge contraction", Int. J. Numer. Meth. Engng
57, 2003). Unlike there, no edges are swapped, and vertices that share no cell are treated at once.

The coarse mesh is not nested in the fine one. Its vertices on boundaries and interfaces are
vertices of the fine mesh, so flat ones stay where they are, and curved ones move by O(h²).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import skfem

from mlframe import Array, ConfigError
from mlframe_fem.meshes import checks, features, geometry
from mlframe_fem.meshes.coarse import CoarseMesh
from mlframe_fem.meshes.simplices import (
    Shapes,
    Stars,
    is_proper,
    opposite_faces,
    split,
    split_facets,
)

_LARGEST_SHARE = 0.6
"""A mesh that keeps more than this share of the simplices saves too little to be a level."""

_MAX_TILT = np.radians(12)
"""How far a facet of a surface, or an edge of a ridge, may turn from where it was.

So a circle of 16 edges becomes one of 8, with 8 % less area, and that one stays as it is.
"""

_NO_TILT = 1e-6
"""The tilt that is put down to rounding, in radians."""

_QUALITY_SHARE = 0.3
"""A collapse may leave cells with this share of the mean quality that the fine cells had there.

It is about the share that the worst tetrahedra of gmsh have.
"""

_PASSES = 4
"""How often all collapses are tried. Two more remove under a tenth of the tetrahedra left."""

_SMOOTHING_STEPS = (0.3, 0.1, 0.1)
"""The shares of the way to its better position that a vertex tries in turn. Found by trial."""

_STRETCHED = 0.3
"""Below this mean quality, cells are taken to be stretched on purpose, and are not smoothed.

Right triangles five times as long as wide have it. Smoothing would undo a boundary layer.
"""

_SIMPLEX_MESHES = {1: skfem.MeshLine1, 2: skfem.MeshTri1, 3: skfem.MeshTet1}


def coarsen(mesh: CoarseMesh) -> CoarseMesh | None:
    """Return a mesh of straight simplices with about twice the mesh size of `mesh`.

    It has the corners, ridges, slits, holes, boundary parts and regions of `mesh`, and passes
    `checks.inspect`. Curved cells are taken by their corners. Quadrilaterals and hexahedra are
    first split into 2 and 6 simplices, and it is these of which about 1/2^dim remain.

    Returns:
        The coarser mesh, or None if none is found with under 60 % of the simplices.

    >>> from mlframe_fem.meshes.unstructured import from_skfem
    >>> coarsen(from_skfem(skfem.MeshLine(np.arange(7.0)))).points
    array([[0., 2., 4., 6.]])
    """
    simplices, parents = split(mesh)
    fine = _simplex_mesh(mesh, mesh.points, simplices, parents, np.arange(mesh.points.shape[1]))
    # A curved boundary may move across a narrow gap. Then the second attempt keeps it in place.
    for max_tilt in (_MAX_TILT, _NO_TILT):
        collapse = _EdgeCollapse(fine, max_tilt)
        for done in range(_PASSES):
            collapse.remove_unwanted()
            collapse.smooth()
            if done:
                collapse.remove_neighbours_instead()
        coarse = collapse.result()
        if coarse.nodes.shape[1] > _LARGEST_SHARE * len(parents):
            return None
        if _is_valid(coarse):
            return coarse
    return None


class _EdgeCollapse:
    """A simplex mesh from which vertices are being removed.

    The *strata* are the corners, ridges, surfaces and cells (see `features.strata`). The *rank* of
    a vertex is the dimension of the lowest stratum that it is in: 0 at a corner, and dim inside a
    region. A vertex on a surface or ridge is merged only along that, and only into one of its own
    rank. So no two strata meet that did not, and none vanishes.

    The two sides of a slit are joined meanwhile, so that they are coarsened alike.

    Attributes:
        points: The coordinates of all vertices of the fine mesh, (dim, n).
        strata: The simplices of each dimension that remain, with slits joined.
        nodes: The cells that remain, with slits open.
        merged: For each vertex of the fine mesh, the one that it has become.
        unwanted: Whether each vertex is still to be removed.
    """

    def __init__(self, fine: CoarseMesh, max_tilt: float) -> None:
        self.fine, self.max_tilt = fine, max_tilt
        self.points, self.nodes = fine.points.copy(), fine.nodes
        dimension, count = self.points.shape
        self.merged = np.arange(count)

        keys = geometry.facet_keys(opposite_faces(self.nodes))
        boundary = geometry.unshared(keys)
        self.joined = features.first_copies(self.points, self.nodes, boundary)
        self.copies = np.bincount(self.joined, minlength=count)
        sides = np.argsort([sum(range(dimension + 1)) - sum(f) for f in fine.refdom.facets])
        surfaces = [boundary, *(mask[sides] for mask in fine.parts.values())]
        cells, regions = self.joined[self.nodes], [*fine.regions.values()]
        self.strata = features.strata(self.points, cells, regions, surfaces)
        self.ranks = np.full(count, -1)
        for rank in range(dimension, -1, -1):
            self.ranks[self.strata[rank]] = rank
        self.directions = {
            rank: _directions(self.points[:, self.strata[rank]]) for rank in range(1, dimension)
        }

        stars = Stars(cells, self.ranks >= 0)
        self.fine_quality = _mean_qualities(self.points, stars)
        self.unwanted = ~_independent_set(self._edges(self.ranks > 0, stars), self.ranks)
        self.priorities = np.random.default_rng(0).permutation(count)

    def remove_unwanted(self) -> None:
        """Collapse an edge at each unwanted vertex that has one which may be collapsed."""
        for chosen, stars in self._in_turns(self.unwanted):
            self._collapse(*self._best_of(self._edges(chosen, stars), chosen, stars), stars)

    def remove_neighbours_instead(self) -> None:
        """Keep each vertex that is still unwanted if a kept neighbour can be merged into it.

        In 3D, this deals with most of the vertices that `remove_unwanted` has to leave.
        """
        is_near = np.zeros_like(self.unwanted)
        is_near[Stars(self.strata[-1], self.unwanted).faces] = True
        for chosen, stars in self._in_turns(is_near & ~self.unwanted):
            sources, targets = edges = self._edges(chosen, stars)
            edges = edges[:, self.unwanted[targets] & (self.ranks[sources] == self.ranks[targets])]
            sources, targets = self._best_of(edges, chosen, stars)
            targets, first = np.unique(targets, return_index=True)
            self._collapse(sources[first], targets, stars)
            self.unwanted[targets] = False

    def smooth(self) -> None:
        """Move each vertex inside a region a little, if the worst of its cells gains by it.

        That test is from the smart smoothing of Freitag, "On combining Laplacian and
        optimization-based mesh smoothing techniques", Trends in Unstructured Mesh Generation, 1997.
        """
        dimension = len(self.points)
        is_free = (self.ranks == dimension) & (self.fine_quality > _STRETCHED) & (dimension > 1)
        for chosen, stars in self._in_turns(is_free):
            centres, shapes = np.flatnonzero(chosen), Shapes(self.points, stars)
            positions = self.points[:, centres]
            worst = shapes.worst(centres, positions)
            for step in _SMOOTHING_STEPS:
                trials = positions + step * (shapes.better_positions(positions) - positions)
                qualities = shapes.worst(centres, trials)
                gains = qualities > worst
                positions[:, gains], worst[gains] = trials[:, gains], qualities[gains]
            self.points[:, centres] = positions

    def result(self) -> CoarseMesh:
        """Return the mesh as it now is."""
        cells = self.merged[self.fine.nodes]
        remain = np.flatnonzero(is_proper(cells))
        return _simplex_mesh(self.fine, self.points, cells[:, remain], remain, self.merged)

    def _in_turns(self, vertices: Any) -> Iterator[tuple[Any, Stars]]:
        """Divide the mask `vertices` into masks that share no cell, and yield each with its cells.

        See Luby, "A simple parallel algorithm for the maximal independent set problem", SIAM J.
        Comput. 15, 1986.
        """
        pending = vertices.copy()
        while pending.any():
            cells, free, chosen = self.strata[-1], pending.copy(), np.zeros_like(pending)
            while free.any():
                cells = cells.compress(free[cells].any(axis=0), axis=1)
                priorities = np.where(free, self.priorities, -1)[cells]
                winners = free.copy()
                winners[cells[priorities < priorities.max(axis=0)]] = False
                chosen |= winners
                free[cells.compress(winners[cells].any(axis=0), axis=1)] = False
            yield chosen, Stars(self.strata[-1], chosen)
            pending &= ~chosen

    def _edges(self, chosen: Any, stars: Stars) -> Any:
        """Return the edges (2, n) from the `chosen` vertices along the stratum of their rank."""
        edges = stars.edges()
        found = [edges[:, self.ranks[edges[0]] == len(self.points)]]
        for rank in self.directions:
            found.append(Stars(self.strata[rank], chosen & (self.ranks == rank)).edges())
        return np.hstack(found)

    def _best_of(self, edges: Any, chosen: Any, stars: Stars) -> tuple[Any, Any]:
        """Return the `chosen` vertices that one of the `edges` can remove, and the best targets."""
        sources, targets = edges
        allowed = (self.ranks[sources] == len(self.points)) | (
            (self.ranks[sources] == self.ranks[targets])
            & (self.copies[sources] == self.copies[targets])
        )
        for rank in self.directions:
            allowed &= ~self._tilts(rank, chosen, sources, targets)
        sources, targets = edges[:, allowed]
        qualities = Shapes(self.points, stars).worst(sources, self.points[:, targets], targets)
        order = np.lexsort((-qualities, sources))
        best = order[np.diff(sources[order], prepend=-1) > 0]
        best = best[qualities[best] >= _QUALITY_SHARE * self.fine_quality[sources[best]]]
        return sources[best], targets[best]

    def _tilts(self, rank: int, chosen: Any, sources: Any, targets: Any) -> Any:
        """Return whether each collapse would turn a simplex of the stratum `rank` too far."""
        stars = Stars(self.strata[rank], chosen)
        owners, places = stars.around(sources)
        numbers = stars.numbers[places]
        before = self.strata[rank][:, numbers]
        after = np.where(before == sources[owners], targets[owners], before)
        remain = is_proper(after)
        directions = _directions(self.points[:, after[:, remain]])
        cosines = (directions * self.directions[rank][:, numbers[remain]]).sum(axis=0)
        return np.bincount(owners[remain], cosines < np.cos(self.max_tilt), len(sources)) > 0

    def _collapse(self, sources: Any, targets: Any, stars: Stars) -> None:
        """Merge each of the `sources` into its target."""
        moved = np.arange(len(self.merged))
        moved[sources] = targets
        self.unwanted[sources], self.ranks[sources] = False, -1

        # On a slit, each copy of a source goes to the copy of the target in its own cells.
        vanishing = (stars.faces == moved[stars.centres]).any(axis=0)
        nodes, centres = self.nodes[:, stars.numbers[vanishing]].T, stars.centres[vanishing, None]
        copy_moved, joined = np.arange(len(moved)), self.joined[nodes]
        copy_moved[nodes[joined == centres]] = nodes[joined == moved[centres]]
        self.merged = copy_moved[self.merged]
        self.nodes = copy_moved[np.delete(self.nodes, stars.numbers[vanishing], axis=1)]

        self.strata[-1] = self.joined[self.nodes]
        for rank, directions in self.directions.items():
            remain = is_proper(simplices := moved[self.strata[rank]])
            self.strata[rank], self.directions[rank] = simplices[:, remain], directions[:, remain]


def _independent_set(edges: Any, ranks: Any) -> Any:
    """Return the mask of the vertices to keep: each in turn, unless it has an edge to a kept one.

    Lower ranks come first. `edges`, (2, n), run from a vertex to those that may replace it.
    """
    from scipy.sparse import csr_array

    graph = csr_array((np.ones(edges.shape[1], bool), (edges[1], edges[0])), (len(ranks),) * 2)
    kept, replaced = np.zeros(len(ranks), bool), np.zeros(len(ranks), bool)
    for vertex in np.argsort(ranks, kind="stable").tolist():
        if not replaced[vertex]:
            kept[vertex] = True
            replaced[graph.indices[graph.indptr[vertex] : graph.indptr[vertex + 1]]] = True
    return kept


def _mean_qualities(points: Array, stars: Stars) -> Array:
    """Return the mean quality of the cells around each vertex, (n,)."""
    count, centres = points.shape[1], stars.centres
    qualities = Shapes(points, stars).qualities(np.arange(len(centres)), points[:, centres])
    sums = np.bincount(centres, qualities, count)
    return np.asarray(sums / np.bincount(centres, minlength=count).clip(1))


def _directions(corners: Array) -> Array:
    """Return the unit tangents of edges or unit normals of triangles, from (dim, corners, n)."""
    is_edge = corners.shape[1] == 2
    vectors = corners[:, 1] - corners[:, 0] if is_edge else geometry.facet_normals(corners)
    return np.asarray(vectors / np.linalg.norm(vectors, axis=0).clip(np.finfo(float).tiny))


def _simplex_mesh(
    mesh: CoarseMesh, points: Array, simplices: Any, parents: Any, merged: Any
) -> CoarseMesh:
    """Return a mesh of positively oriented `simplices`, without the `points` that none has.

    Each simplex has the regions of its one of the cells `parents` of `mesh`. The boundary parts of
    `mesh` are carried over by the map `merged` of its vertices.
    """
    mesh_class, corners = _SIMPLEX_MESHES[len(points)], points[:, simplices]
    is_negative = geometry.determinants(corners[:, 1:] - corners[:, :1]) < 0
    simplices = np.where(is_negative, simplices[[1, 0, *range(2, len(simplices))]], simplices)
    keys = geometry.cell_facet_keys(mesh_class.elem.refdom, simplices)
    parts = {
        name: geometry.among(keys, np.unique(geometry.facet_keys(merged[split_facets(mesh, mask)])))
        for name, mask in mesh.parts.items()
    }
    regions = {name: mask[parents] for name, mask in mesh.regions.items()}
    is_used = np.bincount(simplices.ravel(), minlength=points.shape[1]) > 0
    nodes = (np.cumsum(is_used) - 1)[simplices]
    return CoarseMesh(mesh_class, points.compress(is_used, axis=1), nodes, parts, regions)


def _is_valid(mesh: CoarseMesh) -> bool:
    try:
        return not any(finding.grave for finding in checks.inspect(checks.Cells(mesh)))
    except ConfigError:
        return False
