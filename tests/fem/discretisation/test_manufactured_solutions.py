"""Boundary data, reaction, anisotropy and fluxes, against manufactured solutions."""

import numpy as np
import pytest
import skfem

import mlframe
from support.meshes import model, solved, table

MESHES = {
    "triangle": {"kind": "rectangle", "cells": 3},
    "quadrilateral": {"kind": "rectangle", "cells": [2, 3], "shape": "quadrilateral"},
    "tetrahedron": {"kind": "box", "cells": 2},
    "hexahedron": {"kind": "box", "cells": 2, "shape": "hexahedron"},
}
ROD = {"kind": "interval", "cells": 4}
ACROSS = {"left": {"dirichlet": 0}, "right": {"dirichlet": "1"}}


def fluxes(*sides):
    return {side: {"kind": "flux", "boundary": side} for side in sides}


@pytest.mark.parametrize("shape", MESHES)
def test_u_is_x_on_every_level(shape):
    field = model(MESHES[shape], boundary=ACROSS)
    for level in range(4):
        assert field.evaluate(level, [[1.0]])[0] == pytest.approx(
            field.nodes(level)[:, 0], abs=1e-8
        )


@pytest.mark.parametrize("shape", MESHES)
def test_every_kind_of_data_at_once(shape):
    """u = k x² + x y, for a = [[2, 1], [1, 3]] and c = k. So a∇u = (4kx + 2y + x, 2kx + y + 3x)."""
    u = "k * x^2 + x * y"
    rows = {"rectangle": [[2, 1], [1, 3]], "box": [[2, 1, 0], [1, 3, 0], [0, 0, 1]]}
    options = {
        "order": 2,
        "quadrature": 5,
        "coefficient": rows[MESHES[shape]["kind"]],
        "reaction": "k",
        "source": f"k * ({u}) - 4 * k - 2",
        "boundary": {
            "left": {"dirichlet": u},
            "bottom": {"dirichlet": u},
            "right": {"neumann": "4 * k + 2 * y + 1"},
            "top": {"robin": {"coefficient": "k", "value": f"{u} + (2 * k * x + 1 + 3 * x) / k"}},
        },
    }
    x, y = model(MESHES[shape], **options).nodes(1).T[:2]
    assert solved(MESHES[shape], 1, **options) == pytest.approx(1.5 * x**2 + x * y, abs=1e-8)
    found = solved(
        MESHES[shape], 1, quantity=fluxes("left", "right", "bottom", "top", "all"), **options
    )
    assert found == pytest.approx([1, -8, 3, -4, -8], abs=1e-7)


@pytest.mark.parametrize("shape", ["triangle", "quadrilateral"])
@pytest.mark.parametrize("others", ["dirichlet", "neumann"])
def test_the_flux_converges_at_the_full_rate(shape, others):
    u = "exp(x) * sin(y + 1)"
    boundary = {side: {"dirichlet": u} for side in ("left", "right", "top", "bottom")}
    if others == "neumann":
        boundary |= {
            "bottom": {"neumann": "-exp(x) * cos(1)"},
            "top": {"neumann": "exp(x) * cos(2)"},
        }
    found = [
        solved(MESHES[shape], level, boundary=boundary, quantity=fluxes("left"))[0]
        for level in (3, 4)
    ]
    errors = np.abs(np.array(found) - np.cos(1) + np.cos(2))
    assert np.log2(errors[0] / errors[1]) > 1.75
    assert errors[1] < 1e-3


def test_the_outflow_of_a_1d_cell_is_the_harmonic_mean():
    keys = table(
        ROD,
        coefficient="exp(k * x)",
        boundary={"left": {"dirichlet": 1}, "right": {"dirichlet": 0}},
    )
    keys["model"]["quantity"] = {"kind": "flux", "boundary": "right"}
    nodes, weights = np.polynomial.legendre.leggauss(20)
    k = 1.5 + nodes / 2
    result = mlframe.estimate(keys | {"tolerance": 1e-7})
    assert result.converged
    assert abs(result.mean - weights @ (k / -np.expm1(-k)) / 2) <= result.error <= 1e-7


def test_named_quantities_each_meet_a_relative_tolerance():
    quantity = {
        "small": {"kind": "integral", "of": "1e-9 * u^2"},
        "peak": {"kind": "point", "at": 0.5},
    }
    keys = table(ROD, coefficient="k", source=1, quantity=quantity)
    result = mlframe.estimate(keys | {"tolerance": None, "relative_tolerance": 1e-5})
    assert result.converged
    for found, exact in zip(result.quantities.values(), [1e-9 / 240, np.log(2) / 8], strict=True):
        assert abs(found.mean - exact) <= found.error <= 1e-5 * exact


def test_a_point_at_a_vertex_and_outside():
    assert solved(
        MESHES["triangle"], boundary=ACROSS, quantity={"kind": "point", "at": [1, 1]}
    ) == pytest.approx([1])
    with pytest.raises(mlframe.ConfigError, match=r"\[2.0, 2.0\] lies outside"):
        solved(MESHES["triangle"], quantity={"kind": "point", "at": [2, 2]})


@pytest.mark.parametrize("order", [1, 2])
def test_each_piece_of_a_mesh_needs_a_reaction_of_its_own(order):
    apart = skfem.MeshLine1(np.array([[0.0, 1, 2, 3]]), np.array([[0, 2], [1, 3]]))
    options = {"boundary": {}, "source": 3, "order": order}
    with pytest.raises(mlframe.ModelError, match="not unique: in one piece"):
        solved(apart, reaction="x < 1.5", **options)
    assert np.unique(solved(apart, reaction="1 + (x < 1.5)", **options).round(9)).tolist() == [
        1.5,
        3,
    ]


def test_problems_with_no_unique_solution():
    with pytest.raises(mlframe.ConfigError, match="boundary: the solution is not unique"):
        model(ROD, boundary={"left": {"neumann": 1}})
    apart = skfem.MeshLine1(np.array([[0.0, 1, 2, 3]]), np.array([[0, 2], [1, 3]]))
    with pytest.raises(mlframe.ConfigError, match=r"piece of the mesh around \[2.5\]"):
        model(apart.with_boundaries({"a": lambda x: x[0] == 0}), boundary={"a": {"dirichlet": 0}})
    with pytest.raises(mlframe.ModelError, match="not unique"):
        solved(ROD, boundary={}, reaction="k - 1.5")
    assert solved(ROD, boundary={}, reaction="k", source=3) == pytest.approx([2] * 5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"coefficient": [[1, "k"], ["k", 1]]}, "not positive definite"),
        ({"reaction": "-k"}, "non-negative"),
    ],
)
def test_data_of_the_wrong_sign(options, cause):
    with pytest.raises(mlframe.ModelError, match=cause):
        solved(MESHES["triangle"], **options)


@pytest.mark.parametrize("position", [0.12, 0.3, 0.37, 0.38])
@pytest.mark.parametrize("what", ["point", "region", "interface"])
def test_features_between_the_nodes(what, position):
    """Near a node they converge cleanly, for some levels, to the wrong value."""
    flux = {"boundary": ACROSS, "source": 0, "quantity": {"kind": "flux", "boundary": "left"}}
    options, exact, tolerance = {
        "point": (
            {"quantity": {"kind": "point", "at": position}},
            np.log(2) * position * (1 - position) / 2,
            1e-6,
        ),
        "region": (
            {"quantity": {"kind": "integral", "region": f"x < {position}"}},
            np.log(2) * (position**2 / 4 - position**3 / 6),
            1e-4,
        ),
        "interface": (
            flux | {"coefficient": f"k * where(x < {position}, 1, 4)"},
            1.5 / (position + (1 - position) / 4),
            3e-3,
        ),
    }[what]
    keys = table(ROD, **{"coefficient": "k", "source": 1} | options) | {"tolerance": tolerance}
    result = mlframe.estimate(keys)
    assert result.converged
    assert result.mean == pytest.approx(exact, abs=tolerance)
