"""Describes a built mesh in a few lines, by which its user can tell whether it is the one meant."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from skfem.quadrature import get_quadrature
from skfem.refdom import RefHex, RefLine, RefQuad, RefTet, RefTri

from mlframe_fem.meshes import geometry
from mlframe_fem.meshes.domain import Domain

_CELLS = {
    RefLine: "lines",
    RefTri: "triangles",
    RefQuad: "quadrilaterals",
    RefTet: "tetrahedra",
    RefHex: "hexahedra",
}
_MEASURES = {1: "length", 2: "area", 3: "volume"}
_MOST_GROUPS = 24


def describe(domain: Domain) -> list[str]:
    """Return a line each on the cells, the regions and the boundary parts of `domain`.

    >>> from mlframe_fem.meshes.grids import interval
    >>> print(*describe(interval(4, (0, 2)).build()), sep="\\n")
    mesh: 1D, 4 lines, length 2, in [0, 2]
    regions: none
    boundary parts, with their facets: left (1), right (1)
    """
    mesh, boundary = domain.mesh, domain.boundary
    nodes = mesh.doflocs[:, mesh.dofs.element_dofs]
    curved = "curved " * (nodes.shape[1] > mesh.refdom.nnodes)
    box = " × ".join(f"[{axis.min():.6g}, {axis.max():.6g}]" for axis in nodes)
    size = f"{_MEASURES[mesh.dim()]} {_measure(mesh, nodes):.6g}"
    pieces = len(np.unique(geometry.connected_components(mesh.t)))
    apart = f", in {pieces} separate pieces" * (pieces > 1)

    def facets(mask: Any) -> str:
        outer, inner = np.count_nonzero(mask & boundary), np.count_nonzero(mask & ~boundary) // 2
        return " and ".join([f"{outer:,}"] * bool(outer) + [f"{inner:,} inner"] * bool(inner))

    regions = [f"{name} ({mask.sum():,})" for name, mask in _shown(domain.regions)]
    parts = [f"{name} ({facets(mask)})" for name, mask in _shown(domain.parts)]
    return [
        f"mesh: {mesh.dim()}D, {mesh.nelements:,} {curved}{_CELLS[mesh.refdom]}, {size}, in {box}"
        + apart,
        _line("regions", "cells", regions, domain.regions, np.ones(mesh.nelements, bool)),
        _line("boundary parts", "facets", parts, domain.parts, boundary),
    ]


def _measure(mesh: Any, nodes: Any) -> float:
    """Return the sum of ∫ |det J| over the cells with the `nodes` (dim, nodes of a cell, cells)."""
    is_affine = nodes.shape[1] == mesh.dim() + 1
    local, weights = get_quadrature(mesh.refdom, 2 if is_affine else 3)
    if is_affine:
        local, weights = local[:, :1], weights.sum(keepdims=True)
    gradients = geometry.shape_functions(mesh.elem(), local)[1].T
    sums = [np.abs(geometry.determinants(gradient @ nodes)).sum() for gradient in gradients]
    return float(weights @ sums)


def _shown(groups: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """Return the first groups. A name and a number with the same members are one entry."""
    numbers = sorted((name for name in groups if name.lstrip("-").isdecimal()), key=int)
    names = [name for name in groups if not name.lstrip("-").isdecimal()]
    shown = []
    for name in names[:_MOST_GROUPS]:
        same = next((n for n in numbers[:200] if np.array_equal(groups[n], groups[name])), None)
        if same is not None:
            numbers.remove(same)
        shown.append((name if same is None else f"{name} = {same}", groups[name]))
    shown += [(number, groups[number]) for number in numbers]
    return shown[:_MOST_GROUPS]


def _line(title: str, unit: str, entries: list[str], groups: Mapping[str, Any], whole: Any) -> str:
    if not groups:
        return f"{title}: none"
    rest = whole.copy()
    for mask in groups.values():
        rest &= ~mask
    more = ", …" * (len(entries) == _MOST_GROUPS < len(groups))
    uncovered = f"; {rest.sum():,} {unit} are in none" * bool(rest.any())
    return f"{title}, with their {unit}: {', '.join(entries)}{more}{uncovered}"
