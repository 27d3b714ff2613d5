"""What coarsening keeps of a mesh: validity, shape, topology, groups, grading and solutions."""

import math
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
import skfem

from mlframe_fem.meshes import checks, coarsening, features, geometry
from mlframe_fem.meshes.coarse import CoarseMesh
from mlframe_fem.meshes.coarsening import coarsen
from mlframe_fem.meshes.files import file
from mlframe_fem.meshes.unstructured import UnstructuredMesh, from_skfem
from support.meshes import solved

KINDS = {
    skfem.MeshLine1: (64, 1),
    skfem.MeshTri1: (24, 1),
    skfem.MeshQuad1: (24, 2),
    skfem.MeshTet1: (12, 1),
    skfem.MeshHex1: (12, 6),
}
"""For each kind of mesh: the cells along an edge of the cube, and the simplices in a cell."""


def cube(kind, cells=None, jitter=0.15):
    """The unit cube, numbered at random, with vertices moved within the planes of its groups."""
    random, cells = np.random.default_rng(1), cells or KINDS[kind][0]
    mesh = kind.init_tensor(*[np.linspace(0, 1, cells + 1)] * kind.elem.refdom.dim())
    is_free = np.abs(4 * mesh.p - np.rint(4 * mesh.p)) > 1e-9
    points = mesh.p + is_free * random.uniform(-jitter, jitter, mesh.p.shape) / cells
    order = random.permutation(mesh.nvertices)
    mesh = kind(points[:, order].copy(), np.argsort(order)[mesh.t])
    parts = {"inlet": lambda x: x[0] == 0, "screen": lambda x: np.isclose(x[0], 0.25)}
    if mesh.dim() > 1:
        parts["patch"] = lambda x: (x[1] == 0) & (x[0] > 0.75)
        parts["baffle"] = lambda x: np.isclose(x[0], 0.75) & (x[1] > 0.5)
    mesh = mesh.with_boundaries(parts, boundaries_only=False)
    return mesh.with_subdomains({"stone": lambda x: x[0] < 0.5, "clay": lambda x: x[0] > 0.5})


def ring(inner, outer, edges, layers, turn=0.0):
    """The points and triangles of a ring, each of whose circles has so many `edges`."""
    radii, steps = np.linspace(inner, outer, layers + 1), np.arange(edges)
    angles = 2 * np.pi * (steps + turn) / edges
    points = np.array([np.outer(radii, np.cos(angles)), np.outer(radii, np.sin(angles))])
    a, b = (edges * np.arange(layers)[:, None] + np.roll(steps, k) for k in (0, -1))
    cells = np.hstack(
        [np.reshape(t, (3, -1)) for t in ([a, b, b + edges], [a, b + edges, a + edges])]
    )
    return points.reshape(2, -1), cells


def plain(points, cells):
    kind = skfem.MeshTri1 if len(points) == 2 else skfem.MeshTet1
    return CoarseMesh(kind, points, cells, {}, {})


def slit(kind, cells, gap=0.0):
    """The cube, cut along y = ½ for x < ½, with a boundary part on each side of the cut."""
    mesh = cube(kind, cells)
    on_cut = np.flatnonzero(np.isclose(mesh.p[1], 0.5) & (mesh.p[0] < 0.5 - 1e-9))
    copies = np.arange(mesh.nvertices)
    copies[on_cut] = mesh.nvertices + np.arange(len(on_cut))
    is_above = mesh.p[1, mesh.t].mean(axis=0) > 0.5
    points = np.hstack([mesh.p, mesh.p[:, on_cut] + gap * np.eye(mesh.dim())[:, [1]]])
    cut = CoarseMesh(kind, points, np.where(is_above, copies[mesh.t], mesh.t), {}, {})
    middles = points[:, cut.nodes[np.transpose(kind.elem.refdom.facets)]].mean(axis=1)
    lips = np.isclose(middles[1], 0.5) & (middles[0] < 0.5)
    return replace(cut, parts={"upper": lips & is_above, "lower": lips & ~is_above})


def levels(mesh, count):
    for _ in range(count):
        mesh = coarsen(mesh)
        yield mesh


def findings(mesh):
    return [finding.text[:10] for finding in checks.inspect(checks.Cells(mesh))]


def measures(corners):
    """The measures of simplices with `corners` (dim, corners, n), by Gram's determinant."""
    edges = (corners[:, 1:] - corners[:, :1]).T
    return np.sqrt(np.linalg.det(edges @ edges.swapaxes(1, 2))) / math.factorial(edges.shape[1])


def volumes(mesh):
    return measures(mesh.points[:, mesh.nodes])


def facets(mesh, mask):
    sides, cells = np.nonzero(mask)
    return mesh.points[:, mesh.nodes[np.array(mesh.refdom.facets)[sides].T, cells]]


def boundary(mesh):
    return geometry.unshared(geometry.cell_facet_keys(mesh.refdom, mesh.nodes))


def qualities(mesh):
    corners, dimension = mesh.points[:, mesh.nodes].swapaxes(0, 1), len(mesh.points)
    squares = np.mean([((a - b) ** 2).sum(axis=0) for a, b in combinations(corners, 2)], axis=0)
    regular = {1: 1, 2: math.sqrt(3) / 4, 3: math.sqrt(2) / 12}[dimension]
    return volumes(mesh) / (regular * squares ** (dimension / 2))


def euler_characteristic(mesh):
    cells = np.sort(mesh.nodes, axis=0)
    faces = (np.hstack([*map(np.array, combinations(cells, k + 1))]) for k in range(len(cells)))
    return sum((-1) ** k * np.unique(each, axis=1).shape[1] for k, each in enumerate(faces))


def as_skfem(mesh):
    built = mesh.mesh_class(mesh.points, mesh.nodes, sort_t=False)
    built = built.with_boundaries({k: np.unique(built.t2f[v]) for k, v in mesh.parts.items()})
    return built.with_subdomains({k: np.flatnonzero(v) for k, v in mesh.regions.items()})


@pytest.mark.parametrize("kind", KINDS)
def test_a_cube_keeps_its_shape_and_groups(kind):
    fine = from_skfem(cube(kind))
    dimension, count = len(fine.points), fine.nodes.shape[1] * KINDS[kind][1]
    # The plane of each part, and its measure, which counts twice inside the cube.
    expected = {"inlet": (0, 0, 1), "screen": (0, 0.25, 2), "patch": (1, 0, 0.25)}
    expected["baffle"] = (0, 0.75, 1)
    first, second = levels(fine, 2)
    assert 0.7 < first.nodes.shape[1] / count * 2**dimension < (1.4 if dimension < 3 else 2)
    for mesh in (first, second):
        corners = mesh.points[:, mesh.nodes]
        assert findings(mesh) == []
        assert (np.linalg.det((corners[:, 1:] - corners[:, :1]).T) > 0).all()
        assert qualities(mesh).min() > (0.25 if dimension < 3 else 0.1)
        assert np.unique(mesh.nodes).tolist() == list(range(mesh.points.shape[1]))
        assert volumes(mesh).sum() == pytest.approx(1)
        assert volumes(mesh)[mesh.regions["stone"]].sum() == pytest.approx(0.5)
        assert (mesh.regions["stone"] == (corners[0].mean(axis=0) < 0.5)).all()
        assert (mesh.regions["stone"] != mesh.regions["clay"]).all()
        assert mesh.parts.keys() == fine.parts.keys()
        for name, mask in mesh.parts.items():
            axis, place, measure = expected[name]
            assert facets(mesh, mask)[axis] == pytest.approx(place)
            assert measures(facets(mesh, mask)).sum() == pytest.approx(measure)


def test_it_is_repeatable_and_leaves_its_argument_alone():
    fine = from_skfem(cube(skfem.MeshTri1))
    points, nodes = fine.points.copy(), fine.nodes.copy()
    one, other = coarsen(fine), coarsen(fine)
    assert np.array_equal(one.points, other.points)
    assert np.array_equal(one.nodes, other.nodes)
    assert np.array_equal(fine.points, points)
    assert np.array_equal(fine.nodes, nodes)


@pytest.mark.parametrize("kind", KINDS)
def test_a_single_cube_is_not_coarsened(kind):
    assert coarsen(from_skfem(kind())) is None


def test_a_mesh_that_would_keep_most_cells_is_not_coarsened():
    mesh = from_skfem(skfem.MeshLine(np.arange(11.0)))
    assert coarsen(mesh).nodes.shape[1] == 5
    assert coarsen(replace(mesh, regions={str(k): np.arange(10) == k for k in range(4)})) is None


@pytest.mark.parametrize(("kind", "cells"), [(skfem.MeshTri1, 24), (skfem.MeshTet1, 12)])
@pytest.mark.parametrize("gap", [0, 1e-7])
def test_a_slit_stays_open_and_its_sides_match(kind, cells, gap):
    fine = slit(kind, cells, gap)
    for mesh in levels(fine, 2):
        assert findings(mesh) == ["has a slit"]
        assert measures(facets(mesh, boundary(mesh))).sum() == pytest.approx(
            2 * len(mesh.points) + 1
        )
        heights = mesh.points[1, mesh.nodes].mean(axis=0)
        for name, side in (("upper", 1), ("lower", -1)):
            assert measures(facets(mesh, mesh.parts[name])).sum() == pytest.approx(0.5)
            assert (side * (heights[mesh.parts[name].any(axis=0)] - 0.5) > 0).all()
            assert mesh.parts[name].sum() < 0.7 * fine.parts[name].sum()


@pytest.mark.parametrize(("kind", "cells"), [(skfem.MeshTri1, 24), (skfem.MeshTet1, 8)])
def test_holes_pieces_and_regions_of_one_cell_last_to_the_end(kind, cells):
    mesh = cube(kind, cells)
    is_hole = (np.abs(mesh.p[:, mesh.t].mean(axis=1) - 0.375) < 0.125).all(axis=0)
    nodes = np.hstack([mesh.t[:, ~is_hole], mesh.t + mesh.nvertices])
    coarse = plain(np.hstack([mesh.p, mesh.p + 2]), nodes)
    coarse = replace(coarse, regions={"grain": np.arange(nodes.shape[1]) == 100})
    grain, dimension, count = volumes(coarse)[100], mesh.dim(), 0
    while coarse := coarsen(coarse):
        assert findings(coarse) == []
        assert geometry.facet_connected_components(coarse.refdom, coarse.nodes).max() == 1
        assert euler_characteristic(coarse) == (1 if dimension == 2 else 3)
        assert volumes(coarse).sum() == pytest.approx(2 - 0.25**dimension)
        assert volumes(coarse)[coarse.regions["grain"]] == pytest.approx([grain])
        count += 1
    assert count >= 2


def test_circles_keep_their_vertices_on_them_and_at_least_eight_edges():
    fine = plain(*ring(1, 2, 64, 8))
    is_inner = np.arange(fine.nodes.shape[1]) % (64 * 8) < 64 * 4
    mesh = replace(fine, regions={"inner": is_inner})
    while coarser := coarsen(mesh):
        mesh = coarser
        radii = np.linalg.norm(facets(mesh, boundary(mesh))[:, 0], axis=0)
        assert np.isclose(radii, 1).sum() >= 8
        assert np.isclose(radii, 2).sum() >= 8
        assert (np.isclose(radii, 1) | np.isclose(radii, 2)).all()
        # A regular octagon has 90 % of the area of its circle.
        assert volumes(mesh)[mesh.regions["inner"]].sum() == pytest.approx(1.25 * np.pi, rel=0.11)
    assert mesh.nodes.shape[1] < fine.nodes.shape[1] / 10


@pytest.mark.parametrize("name", ["cube-curved.msh", "plate.msh"])
def test_files_keep_their_groups(name):
    given = file(Path(__file__).parent / "data" / name)
    built = given.refined(4).build()
    mesh = built.mesh
    fine = CoarseMesh(type(mesh), mesh.doflocs, mesh.dofs.element_dofs, built.parts, built.regions)
    coarse = coarsen(fine)
    assert coarse.nodes.shape[0] == mesh.dim() + 1
    assert findings(coarse) == []
    for name, mask in fine.parts.items():
        area = measures(facets(fine, mask)).sum()
        assert measures(facets(coarse, coarse.parts[name])).sum() == pytest.approx(area, rel=0.02)
    assert all(coarse.regions[name].any() for name in fine.regions)
    assert UnstructuredMesh(coarse, 2).build().parts.keys() == fine.parts.keys()


def test_a_curved_ball_is_coarsened_on_its_surface_too():
    fine = from_skfem(skfem.MeshTet2.init_ball(3))
    coarse = coarsen(fine)
    assert findings(coarse) == []
    assert boundary(coarse).sum() < 0.5 * boundary(fine).sum()
    assert volumes(coarse).sum() == pytest.approx(4 / 3 * np.pi, rel=0.1)  # as an octagon


def test_the_grading_is_kept():
    """Equally many vertices lie in each octave of the radius."""
    points, cells = ring(0, math.log(256), 48, 48)
    radii, angles = np.repeat(np.geomspace(1, 256, 49), 48), np.tile(np.arange(48), 49) * np.pi / 24
    coarse = coarsen(plain(radii * np.array([np.cos(angles), np.sin(angles)]), cells))
    counts = np.histogram(np.log2(np.linalg.norm(coarse.points, axis=0)), 4)[0]
    assert counts == pytest.approx(points.shape[1] / 16, rel=0.2)


def test_solutions_on_the_levels_approach_the_exact_one():
    """−(a u′)′ = 1 with u(0) = 0 and u′(1) = 0, where a is 1 for x < ½ and else 2: ∫u = 5/16."""
    fine = cube(skfem.MeshTri1, 48)
    meshes = [*map(as_skfem, levels(from_skfem(fine), 3))][::-1]
    options = {"coefficient": {"stone": 1, "clay": 2}, "source": 1, "quantity": "integral"}
    options["boundary"] = {"inlet": {"dirichlet": 0}}
    errors = [5 / 16 - solved([*meshes, fine], level, **options)[0] for level in range(4)]
    assert 0 < errors[-1] < 1e-4
    assert all(2.5 < ratio < 8 for ratio in np.divide(errors[:-1], errors[1:]))


def a_shallow_ridge_is_kept():
    """A roof bends by 40°, so close to the next vertex that a cut across it tilts no edge much."""
    columns = np.sort(np.r_[np.linspace(0, 1, 9), 0.53])
    mesh = skfem.MeshTri1.init_tensor(columns, np.linspace(0, 1, 9))
    x, y = mesh.p
    points = np.array([x, y * (1 - math.tan(math.radians(20)) * np.abs(x - 0.53))])
    return np.isclose(coarsen(plain(points, mesh.t)).points[1].max(), 1)


def a_circle_of_twelve_edges_is_kept():
    coarse = coarsen(plain(*ring(1, 3, 12, 12)))
    return boundary(coarse).sum() == 24


def a_curved_boundary_does_not_cross_a_narrow_gap():
    """The outer ring's chords would cut into the inner ring, whose parts keep its own vertices."""
    (p, t), (q, s) = ring(1, 2, 64, 8), ring(2.005, 3, 64, 8)
    fine = plain(np.hstack([p, q]), np.hstack([t, s + p.shape[1]]))
    middles = fine.points[:, fine.nodes[np.transpose(fine.refdom.facets)]].mean(axis=1)
    rim = boundary(fine) & (np.abs(np.linalg.norm(middles, axis=0) - 1.998) < 0.001)
    fine = replace(fine, parts={"teeth": rim & (np.arange(rim.shape[1]) % 2 == 0)})
    coarse = coarsen(fine)
    return coarse is not None and findings(coarse) == []


def tetrahedra_are_not_flat():
    return qualities(coarsen(from_skfem(cube(skfem.MeshTet1, 8)))).min() > 0.15


def few_tetrahedra_remain():
    fine = from_skfem(cube(skfem.MeshTet1, 12))
    return coarsen(fine).nodes.shape[1] < 0.22 * fine.nodes.shape[1]


def triangles_are_nearly_regular():
    return qualities(coarsen(from_skfem(cube(skfem.MeshTri1)))).mean() > 0.85


def a_boundary_layer_keeps_its_rows():
    rows = np.linspace(0, 1, 33) ** 4
    coarse = coarsen(from_skfem(skfem.MeshTri1.init_tensor(np.linspace(0, 1, 17), rows)))
    heights = coarse.points[1]
    return np.isin(heights[heights < 0.01], rows).all()


@pytest.mark.parametrize(
    ("module", "name", "off", "claim"),
    [
        (features, "_FEATURE_ANGLE", math.pi, a_shallow_ridge_is_kept),
        (coarsening, "_MAX_TILT", math.pi, a_circle_of_twelve_edges_is_kept),
        (coarsening, "_NO_TILT", math.pi, a_curved_boundary_does_not_cross_a_narrow_gap),
        (coarsening, "_QUALITY_SHARE", 1e-6, tetrahedra_are_not_flat),
        (coarsening, "_PASSES", 1, few_tetrahedra_remain),
        (coarsening, "_SMOOTHING_STEPS", (), triangles_are_nearly_regular),
        (coarsening, "_STRETCHED", 0, a_boundary_layer_keeps_its_rows),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_constant_is_needed(monkeypatch, module, name, off, claim):
    assert claim()
    monkeypatch.setattr(module, name, off)
    assert not claim()
