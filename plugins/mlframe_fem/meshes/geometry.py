"""Geometric and topological queries on a scikit-fem mesh: point location, facets and connectivity.

Throughout the plugin, `refdom` is scikit-fem's reference cell, `local` holds coordinates in that
cell, and `coordinates` holds physical ones. Both have the shape (dim, n).
"""

from itertools import combinations
from typing import Any

import numpy as np

from mlframe import Array

INSIDE_TOLERANCE = 1e-9
"""How far outside its cell, in reference coordinates, a point still counts as in it."""

_MAX_TRIALS = 4_000_000
"""`locate` does not widen its search beyond this many pairs of a point and a cell."""


def locate(mesh: Any, coordinates: Array) -> tuple[Any, Array, Array]:
    """Find the cell of `mesh` that contains each of the points `coordinates`, (dim, n).

    Cells are tried in order of the distance to their centres, about four times as many in each
    round. A point that lies in no cell gets the best one tried.

    Returns:
        The cells (n,), the reference coordinates in them (dim, n), and how far outside its cell
        each point lies (n,). The last is at most `INSIDE_TOLERANCE` for a point in the mesh.
    """
    from scipy.spatial import KDTree

    tree = KDTree(mesh.p[:, mesh.t].mean(axis=1).T, balanced_tree=False)
    cells, local = np.zeros(coordinates.shape[1], int), np.zeros_like(coordinates)
    outside, tried = np.full(coordinates.shape[1], np.inf), 0
    while len(pending := np.flatnonzero(outside > INSIDE_TOLERANCE)) and tried < mesh.nelements:
        ranks = np.arange(min(4 * tried + 1, mesh.nelements))  # ties may come in another order
        if tried > 64 and len(pending) * len(ranks) > _MAX_TRIALS:
            break
        near = tree.query(coordinates[:, pending].T, k=ranks + 1)[1]
        repeated = np.repeat(coordinates[:, pending], len(ranks), axis=1)
        nodes = mesh.doflocs[:, map_nodes(mesh)[:, near.ravel()]]
        trials = pull_back(mesh.elem(), nodes, repeated)
        distances = np.nan_to_num(-facet_distances(mesh.refdom, trials).min(axis=0), nan=np.inf)
        best = distances.reshape(near.shape).argmin(axis=1) + len(ranks) * np.arange(len(pending))
        closer = distances[best] < outside[pending]
        pending, best, tried = pending[closer], best[closer], ranks[-1] + 1
        cells[pending] = near.ravel()[best]
        local[:, pending] = trials[:, best]
        outside[pending] = distances[best]
    return cells, local, outside


def map_nodes(mesh: Any) -> Any:
    """Return the columns of ``mesh.doflocs`` that define each cell's map, (nodes of a cell, cells).

    For straight cells they are the corners, of which scikit-fem would keep a second copy.
    """
    is_straight = len(mesh.elem.doflocs) == len(mesh.t)
    return mesh.t if is_straight else mesh.dofs.element_dofs


def facet_distances(refdom: Any, local: Array) -> Array:
    """Return how far inside each facet of the reference cell the points `local` lie, (facets, n).

    The values are 0 on the facet and negative beyond it, in units of scikit-fem's normals.
    """
    corners = refdom.p.T[[facet[0] for facet in refdom.facets]]
    return np.asarray(np.sum(refdom.normals * corners, axis=1)[:, None] - refdom.normals @ local)


def boundary_facets(mesh: Any) -> Any:
    """Return the mask (facets of a cell, cells) of the facets that belong to one cell only."""
    return unshared(cell_facet_keys(mesh.refdom, mesh.t))


def unshared(keys: Any, ordered: Any = None) -> Any:
    """Return the mask of the `keys` that occur once. `ordered` may hold them already sorted."""
    ordered = np.sort(keys, axis=None) if ordered is None else ordered
    differs = ordered[1:] != ordered[:-1]
    return among(keys, ordered[np.r_[True, differs] & np.r_[differs, True]])


def among(keys: Any, few: Any) -> Any:
    """Return ``np.isin(keys, few)`` for facet keys, of which `few` must be sorted.

    A table of hashes rules out most keys at once, and only the rest are searched for.
    """
    bits = len(few).bit_length() + 5
    factor, shift = np.uint64(0x9E3779B97F4A7C15), np.uint64(64 - bits)
    table = np.zeros(2**bits, bool)
    table[few * factor >> shift] = True
    mask = table[(keys * factor >> shift).view(np.int64)]
    candidates = keys[mask]
    mask[mask.copy()] = few[np.searchsorted(few, candidates) % max(len(few), 1)] == candidates
    return mask


def neighbours(refdom: Any, nodes: Any, passable: Any = True) -> Any:
    """Return the sparse graph (cells, cells) of the cells that share a `passable` facet.

    `nodes` holds the nodes of each cell, (nodes of a cell, cells). Each link is listed one way.
    """
    from scipy.sparse import csr_array

    keys = cell_facet_keys(refdom, nodes)
    sides, cells = np.nonzero(np.broadcast_to(passable, keys.shape))
    order = np.argsort(keys[sides, cells])
    keys, cells = keys[sides, cells][order], cells[order].astype(np.int32)
    shared = keys[1:] == keys[:-1]
    links = np.ones(shared.sum()), (cells[:-1][shared], cells[1:][shared])
    return csr_array(links, shape=(nodes.shape[1],) * 2)


def facet_connected_components(refdom: Any, nodes: Any) -> Any:
    """Number the sets of cells that are joined by facets, and return each cell's, (cells,)."""
    from scipy.sparse import csgraph

    return csgraph.connected_components(neighbours(refdom, nodes), directed=False)[1]


def connected_components(nodes: Any) -> Any:
    """Number the sets of cells that are joined by `nodes`, (nodes of a cell, cells), likewise."""
    from scipy.sparse import coo_array, csgraph

    links = np.ones(nodes.size), (nodes.ravel(), np.tile(nodes[0], len(nodes)))
    graph = coo_array(links, shape=(nodes.max() + 1,) * 2)
    return csgraph.connected_components(graph, directed=False)[1][nodes[0]]


def cell_facet_keys(refdom: Any, nodes: Any) -> Any:
    """Return the keys (facets of a cell, cells) of cells with `nodes` (nodes of a cell, cells)."""
    return facet_keys(np.array([nodes[facet] for facet in refdom.facets]).swapaxes(0, 1))


def sided_facet_keys(refdom: Any, nodes: Any, positive: Any) -> Any:
    """Return 2 × `cell_facet_keys` + the side of the facet on which the cell lies, 0 or 1.

    `positive`, (cells,), is true where the Jacobian determinant is positive. The side is taken from
    the order of the facet's vertex numbers, so two cells get one key only if they overlap.
    """
    keys = np.empty((len(refdom.facets), nodes.shape[1]), np.uint64)
    reference_normals = facet_normals(refdom.p[:, np.transpose(refdom.facets)])
    for side, facet in enumerate(refdom.facets):
        outward = reference_normals[:, side] @ refdom.normals[side] > 0
        vertices = nodes[facet]
        keys[side] = facet_keys(vertices) << np.uint64(1)
        keys[side] |= _ascends(vertices) ^ positive ^ outward
    return keys


def _ascends(vertices: Any) -> Any:
    """Return a flag for each facet that changes when its `vertices` are listed the other way round.

    For a polygon it says whether the lowest vertex is followed by the lower of its two neighbours.
    """
    if len(vertices) <= 2:
        return vertices[0] <= vertices[-1]
    lowest, flags = vertices.min(axis=0), False
    for i in range(len(vertices)):
        flags = flags | (vertices[i - 1] == lowest) & (vertices[i] < vertices[i - 2])
    return flags


def facet_normals(corners: Array) -> Array:
    """Return normals (dim, n) of the facets with `corners` (dim, corners of a facet, n).

    They change sign if the corners are listed the other way round, and scale with the facets' size.
    """
    if len(corners) == 1:
        return np.ones_like(corners[:, 0])
    if len(corners) == 2:
        dx, dy = corners[:, 1] - corners[:, 0]
        return np.array([dy, -dx])
    return np.cross(corners[:, 2] - corners[:, 0], corners[:, -1] - corners[:, 1], axis=0)


def facet_keys(vertices: Any) -> Any:
    """Return an integer that identifies each facet, from `vertices` (vertices of a facet, …).

    The key holds the bits of the three lowest vertex numbers, which no other facet shares. So it
    does not depend on the order of the vertices. In 3D each number has 21 bits, so the keys are
    sure to be distinct only up to 2²¹ vertices.
    """
    rows = list(vertices.astype(np.uint64))
    for i, j in combinations(range(len(rows)), 2):  # np.sort is slow on so short an axis
        rows[i], rows[j] = np.minimum(rows[i], rows[j]), np.maximum(rows[i], rows[j])
    lowest = rows[:3]
    bits = np.uint64(64 // len(lowest) % 64)
    return sum(row << (bits * np.uint64(i)) for i, row in enumerate(lowest))


def shape_functions(element: Any, local: Array) -> tuple[Array, Array]:
    """Evaluate the shape functions of a scikit-fem `element` at the points `local`, (dim, n).

    Returns:
        The values (functions, n) and the reference gradients (functions, dim, n).
    """
    pairs = [element.lbasis(local, i) for i in range(len(element.doflocs))]
    return np.array([value for value, _ in pairs]), np.array([gradient for _, gradient in pairs])


def determinants(matrices: Array) -> Array:
    """Return the determinants of `matrices`, (dim, dim, n), which here beats LAPACK."""
    if len(matrices) == 1:
        return np.asarray(matrices[0, 0])
    if len(matrices) == 2:
        (a, b), (c, d) = matrices
        return np.asarray(a * d - b * c)
    (a, b, c), (d, e, f), (g, h, i) = matrices
    return np.asarray(a * (e * i - f * h) + b * (f * g - d * i) + c * (d * h - e * g))


def adjugates(matrices: Array) -> Array:
    """Return the inverses of `matrices`, (dim, dim, …), times their determinants."""
    if len(matrices) == 1:
        return np.ones_like(matrices)
    if len(matrices) == 2:
        (a, b), (c, d) = matrices
        return np.array([[d, -b], [-c, a]])
    adjugate, m = np.empty_like(matrices), matrices
    for i, j in np.ndindex(3, 3):
        adjugate[i, j] = m[j - 2, i - 2] * m[j - 1, i - 1] - m[j - 1, i - 2] * m[j - 2, i - 1]
    return adjugate


def are_affine(element: Any, offsets: Array) -> bool:
    """Return whether the maps of all cells are affine, to rounding error.

    `offsets` holds their nodes after the first, less the first, (dim, nodes of a cell − 1, cells).
    """
    if offsets.shape[1] == len(offsets):
        return True
    reference = element.doflocs[1:] - element.doflocs[0]
    misfit = np.eye(len(reference)) - reference @ np.linalg.pinv(reference)
    return bool(np.all(np.abs(misfit @ offsets) <= 1e-14 * np.abs(offsets).max(axis=1)[:, None]))


def pull_back(element: Any, nodes: Array, coordinates: Array) -> Array:
    """Return the reference coordinates of each point in its cell, by Newton's method.

    `nodes` holds the coordinates of those cells' nodes, (dim, nodes of a cell, n), and `element`
    gives their maps. A straight simplex takes one step.
    """
    local = np.repeat(element.refdom.p.mean(axis=1, keepdims=True), nodes.shape[2], axis=1)
    # Measured from a node of the cell, a point far from the origin loses no digits.
    nodes, coordinates = nodes - nodes[:, :1], coordinates - nodes[:, 0]
    for _ in range(1 if nodes.shape[1] == len(coordinates) + 1 else 20):
        values, gradients = shape_functions(element, local)
        residual = coordinates - np.einsum("dfn,fn->dn", nodes, values)
        step = _solve_each(np.einsum("dfn,fen->den", nodes, gradients), residual)
        before, local = local, np.clip(local + step, -2, 3)
        if not np.any(np.abs(local - before) > 1e-10):
            break
    return local


def _solve_each(matrices: Array, vectors: Array) -> Array:
    """Solve systems (dim, dim, n) for (dim, n) by Cramer's rule, which here beats LAPACK."""
    adjugate = adjugates(matrices)
    with np.errstate(all="ignore"):
        determinants = np.einsum("dn,dn->n", adjugate[0], matrices[:, 0])
        return np.asarray(np.einsum("edn,dn->en", adjugate, vectors) / determinants)
