"""Checks that the cells of an unstructured mesh tile a domain: once each, and joined by nodes.

There are three steps, of which each relies on those before it:

1. Each cell's Jacobian determinant has one sign. Which sign may differ from cell to cell.
2. Cells that share a facet lie on opposite sides of it. Otherwise one is inverted, or they overlap.
3. The number of cells over a point then changes only at facets without a neighbour. So it is enough
   to look for other cells just outside each such facet, and inside some of their cells.

The work is one sort of the facets, and one bisection of the boundary: O(n log n).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mlframe import Array, ConfigError
from mlframe_fem.meshes import geometry
from mlframe_fem.meshes.coarse import CoarseMesh
from mlframe_fem.meshes.findings import Finding

_GAP = 1e-3
"""Pieces touch if they are closer than this share of the way from a facet to its cell's centre.

An arbitrary choice: well above the rounding of six printed digits, and below any gap that the cells
beside it could resolve.
"""

_INNER_PROBES = 500
"""The number of boundary cells whose centres are tried. They find a piece that is there twice."""

_LEAF = 48
"""Bisection ends at so many points, which are then compared with every box that is left."""


class Cells:
    """The places of the cells of a `coarse` mesh, which all checks need.

    Attributes:
        element: The scikit-fem element that maps the reference cell to each cell.
        refdom: The reference cell.
        nodes: The nodes of each cell, (nodes of a cell, cells).
        coordinates: Those of these nodes, (dim, nodes of a cell, cells).
        low: The lowest corner of the box around each cell's nodes, (dim, cells).
        high: Its highest corner.
    """

    def __init__(self, coarse: CoarseMesh) -> None:
        self.element, self.refdom = coarse.mesh_class.elem(), coarse.refdom
        self.nodes = np.ascontiguousarray(coarse.nodes)
        self.coordinates = np.take(coarse.points, self.nodes, axis=1)
        self.low, self.high = self.coordinates.min(axis=1), self.coordinates.max(axis=1)


def orientations(mesh: Cells) -> Any:
    """Return whether each cell's Jacobian determinant is positive, (cells,).

    Raises:
        ConfigError: If it vanishes or changes sign near the corners of a cell.
    """
    corners = mesh.refdom.p
    near_corners = 0.8 * corners + 0.2 * corners.mean(axis=1, keepdims=True)
    is_affine = len(mesh.nodes) == len(corners) + 1
    local = near_corners[:, :1] if is_affine else near_corners
    gradients = geometry.shape_functions(mesh.element, local)[1]
    low, high = mesh.low, mesh.high
    least = 1e-12 * (high - low).prod(axis=0)
    positive = negative = np.ones(len(least), bool)
    for gradient in gradients.T:
        determinants = geometry.determinants(gradient @ mesh.coordinates)
        positive, negative = positive & (determinants > least), negative & (determinants < -least)
    if not (valid := positive | negative).all():
        remedy = "mesh it again, and for curved cells set gmsh's Mesh.HighOrderOptimize"
        raise ConfigError(
            "", f"has a flat or tangled cell at {_centre(mesh, valid.argmin())}; {remedy}"
        )
    return positive


def inspect(mesh: Cells) -> list[Finding]:
    """Return what keeps the cells of `mesh` from tiling a domain, or raise as `orientations`."""
    keys = geometry.sided_facet_keys(mesh.refdom, mesh.nodes, orientations(mesh))
    ordered = np.sort(keys, axis=None)
    if len(repeated := ordered[1:][ordered[1:] == ordered[:-1]]):
        cell = (keys == repeated[0]).any(axis=0).argmax()
        text = f"has cells that are inverted or overlap at {_centre(mesh, cell)}; mesh it again"
        return [Finding(text, grave=True)]
    one = np.uint64(1)
    sides, cells = np.nonzero(geometry.unshared(keys >> one, ordered >> one))
    return list(_contacts(mesh, sides, cells))


def _contacts(mesh: Cells, sides: Any, cells: Any) -> Iterator[Finding]:
    """Report any cell that lies against or over the boundary facets `sides` of `cells`."""
    refdom = mesh.refdom
    middle = refdom.p.mean(axis=1, keepdims=True)
    facet_middles = np.array([refdom.p[:, facet].mean(axis=1) for facet in refdom.facets]).T
    on_facets = facet_middles[:, sides]
    sampled = cells[:: 1 + len(cells) // _INNER_PROBES]
    local = np.hstack([on_facets + _GAP * (on_facets - middle), middle.repeat(len(sampled), 1)])
    owners = np.concatenate([cells, sampled])
    probes = _mapped(mesh, owners, local)
    hits, others = _containing_cells(mesh, probes, owners)
    if not len(hits):
        return
    if hits.max() < len(cells):
        found = np.unique(hits)
        centres = _mapped(mesh, cells[found], on_facets[:, found])
        pieces = geometry.facet_connected_components(refdom, mesh.nodes)
        one_piece = (pieces[owners[hits]] == pieces[others]).all()
        if one_piece and _in_pairs(centres, np.linalg.norm(probes[:, found] - centres, axis=0)):
            yield Finding(
                f"has a slit at {_rounded(centres[:, 0])}, which is treated as boundary; "
                "if none is meant, merge the nodes on its two sides"
            )
            return
    yield Finding(
        f"has cells that touch or overlap without sharing nodes at {_rounded(probes[:, hits[0]])}, "
        "so nothing would flow between them; join the pieces before meshing, in gmsh with "
        "BooleanFragments or Coherence",
        grave=True,
    )


def _mapped(mesh: Cells, cells: Any, local: Array) -> Array:
    """Map each of the reference points `local`, (dim, n), into its one of `cells`."""
    weights = geometry.shape_functions(mesh.element, local)[0]
    return np.asarray(np.einsum("dfn,fn->dn", mesh.coordinates[:, :, cells], weights))


def _containing_cells(mesh: Cells, probes: Array, owners: Any) -> tuple[Any, Any]:
    """Return the pairs of a probe and a cell that contains it, other than the probe's owner."""
    low, high = mesh.low, mesh.high
    found = [np.empty((2, 0), int)]
    everything = np.arange(probes.shape[1]), np.arange(low.shape[1])
    for pairs in _batched(_in_boxes(probes, low, high, *everything)):
        hits, cells = pairs = pairs[:, owners[pairs[0]] != pairs[1]]
        nodes = np.take(mesh.coordinates, cells, axis=2)
        local = geometry.pull_back(mesh.element, nodes, probes[:, hits])
        with np.errstate(invalid="ignore"):
            inside = geometry.facet_distances(mesh.refdom, local).min(axis=0) > -1e-12
        hits, cells = pairs = pairs[:, inside]
        # Newton's method may end inside a cell without having converged.
        residuals = np.abs(_mapped(mesh, cells, local[:, inside]) - probes[:, hits])
        found.append(pairs[:, (residuals <= 1e-6 * (high[:, cells] - low[:, cells])).all(axis=0)])
    hits, cells = np.hstack(found)
    return hits, cells


def _in_boxes(points: Array, low: Array, high: Array, chosen: Any, boxes: Any) -> Iterator[Any]:
    """Yield arrays (2, pairs) of one of the `chosen` points and one of the `boxes` that holds it.

    `low` and `high` are the corners of those boxes, (dim, boxes). The points are halved along their
    longest axis, as in a k-d tree, and each half keeps the boxes that meet its bounding box.
    """
    own = points[:, chosen]
    least, most = own.min(axis=1, keepdims=True), own.max(axis=1, keepdims=True)
    near = np.flatnonzero(((low <= most) & (high >= least)).all(axis=0))
    if len(near) < len(boxes):
        low, high, boxes = low.take(near, axis=1), high.take(near, axis=1), boxes[near]
    if len(chosen) <= _LEAF or not len(boxes):
        inside = (low[:, None] <= own[..., None]) & (own[..., None] <= high[:, None])
        rows, columns = np.nonzero(inside.all(axis=0))
        yield np.array([chosen[rows], boxes[columns]])
        return
    order = np.argpartition(own[np.argmax(most - least)], half := len(chosen) // 2)
    for part in (order[:half], order[half:]):
        yield from _in_boxes(points, low, high, chosen[part], boxes)


def _batched(arrays: Iterator[Any], size: int = 20_000) -> Iterator[Any]:
    """Join `arrays` of pairs into batches of about `size`, which bounds the memory."""
    batch, count = [np.empty((2, 0), int)], 0
    for array in arrays:
        if count > size:
            yield np.hstack(batch)
            batch, count = [], 0
        batch.append(array)
        count += array.shape[1]
    yield np.hstack(batch)


def _in_pairs(points: Array, tolerances: Array) -> bool:
    """Return whether each of the `points`, (dim, n), has another within its tolerance."""
    from scipy.spatial import KDTree

    distances = KDTree(points.T).query(points.T, k=2)[0][:, 1]
    return bool((distances <= 2 * tolerances).all())


def _centre(mesh: Cells, cell: Any) -> list[float]:
    return _rounded(mesh.coordinates[:, :, cell].mean(axis=1))


def _rounded(point: Array) -> list[float]:
    return [float(f"{x:.6g}") for x in point]
