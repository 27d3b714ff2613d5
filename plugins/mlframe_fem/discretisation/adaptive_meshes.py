"""A hierarchy of locally refined meshes, in which each level has four times the cells of the last.

Between two levels lie as many steps of solve, estimate, mark and refine as fit (Dörfler, "A
convergent adaptive algorithm for Poisson's equation", SIAM J. Numer. Anal. 33, 1996). Every cell
that those steps left alone is then bisected once. So the meshes converge for all samples, and not
only for the few that steered them, and each correction sees the error in every cell.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mlframe import Array, ConfigError
from mlframe_fem.discretisation.cache import ProcessCache
from mlframe_fem.discretisation.elements import lagrange_element
from mlframe_fem.discretisation.spaces import Space
from mlframe_fem.discretisation.tuning import TUNING
from mlframe_fem.meshes import geometry
from mlframe_fem.meshes.bisection import BisectedMesh
from mlframe_fem.meshes.domain import Domain, LazyMesh
from mlframe_fem.meshes.hierarchy import MeshHierarchy

GROWTH = 4
"""The ratio of two levels' cells. Half of them may go to bisecting every cell once."""

_BINS_AN_OCTAVE, _BIN_OFFSET = 16, 0.1 * np.pi
"""Indicators are rounded to these bins. Cells that are alike by symmetry then tie exactly, and are
taken in the order of their numbers, whatever the rounding of the machine that solved."""

_ROUNDING = 1e-12
"""Relative errors up to this are taken for the solver's noise. It is added to the indicators in
proportion to the squared widths, so that the widest cells go first if there is no other error."""

Indicators = Callable[[LazyMesh, int], Array]
"""For a mesh that is to become this level, each cell's part of the relative error, (cells,)."""


@dataclass(frozen=True)
class _Adapted:
    mesh: BisectedMesh
    in_smallest_cells: float = 0.0
    """The relative error in the cells that are too small to be refined."""


class AdaptiveHierarchy(MeshHierarchy):
    """Locally refined meshes, which start from level 0 of `given` and are built on demand.

    Attributes:
        indicators: What steers the refinement. The model sets it, once it has read its equation.
    """

    indicators: Indicators

    def __init__(self, given: MeshHierarchy) -> None:
        first = given[0]
        if given.refinement is None:
            raise ConfigError("refinement", "can be adaptive only from one mesh, not from a list")
        if not is_simplex(first):
            raise ConfigError(
                "refinement",
                f"cannot be adaptive on {first.refdom.name.lower()} cells: only lines, triangles "
                "and tetrahedra can be refined locally. Choose such a `shape`, or mesh with them",
            )
        super().__init__(given.listed, given.refinement)
        self._cache = ProcessCache()

    def __getitem__(self, level: int) -> LazyMesh:
        return _AdaptedLevel(self, level) if level else self.listed[0]

    def adapted(self, level: int) -> _Adapted:
        """Return the mesh of `level`, which is made from the one below if it is not yet there."""
        if level == 0:
            return self._cache.get(0, lambda: _Adapted(BisectedMesh.of(self.listed[0].build())))
        return self._cache.get(level, lambda: self._adapt(level))

    def nodes_in_parents(self, space: Space, level: int) -> tuple[Any, Array]:
        """Return for each node of `space`, on `level`, its cell and place in the mesh below."""
        mesh, corners = self.adapted(level).mesh, lagrange_element(space.refdom, 1)
        in_parents = mesh.in_parents(self.adapted(level - 1).mesh)
        weights = geometry.shape_functions(corners, space.element.doflocs.T)[0]
        cells, local = np.empty(space.size, int), np.empty((len(in_parents), space.size))
        cells[space.cell_nodes], local[:, space.cell_nodes] = mesh.parents, weights.T @ in_parents
        return cells, local

    def _adapt(self, level: int) -> _Adapted:
        mesh, target = self.adapted(level - 1).mesh.as_parent(), self[level].cell_count
        while True:
            errors, refinable = self.indicators(mesh, level), _refinable(mesh)
            noise = _ROUNDING * mesh.widths**2 / np.sum(mesh.widths**2)
            marked = _marked((errors + noise) * refinable)
            adapted = mesh.bisected(marked, all_edges=True)
            before, after = _cells_when_finished(mesh), _cells_when_finished(adapted)
            if after > target:
                fitting = len(marked) * max(target - before, 0) // max(after - before, 1)
                adapted = mesh.bisected(marked[:fitting], all_edges=True)
            if after >= TUNING.nearly_full * target or not _refinable(adapted).any():
                break
            mesh = adapted
        beyond_reach = (
            errors[~refinable] @ slowest_convergence(mesh.widths, mesh.points)[~refinable]
        )
        return _Adapted(adapted.bisected(_left_alone(adapted)), float(beyond_reach))


def is_simplex(mesh: LazyMesh) -> bool:
    """Return whether the cells of `mesh` are lines, triangles or tetrahedra."""
    return bool(mesh.refdom.nnodes == mesh.refdom.dim() + 1)


def slowest_convergence(widths: Array, points: Array) -> Array:
    """Return ln(e L / h), the largest factor by which a cell's error can exceed its indicator.

    Here h is each of the cells' `widths`, and L the extent of the `points`. The worst singularity
    is a value prescribed at a point in two dimensions. A point has zero capacity, but the discrete
    capacity falls only like 1 / ln(L / h). So halving h removes only about that fraction of the
    error.
    """
    return np.asarray(np.log(np.e * np.ptp(points, axis=1).max() / widths))


def _refinable(mesh: BisectedMesh) -> Any:
    """Return the mask of the cells that are wide enough for the precision of their coordinates.

    In one dimension a matrix entry grows like 1 / h, and rounding takes that many more digits.
    """
    least = TUNING.least_width * np.abs(mesh.points).max()
    if len(mesh.points) == 1:
        least = max(least, np.sqrt(TUNING.least_width) / 16 * np.ptp(mesh.points))
    return mesh.widths > least


def _marked(errors: Array) -> Any:
    """Return the fewest cells that hold `marked_fraction` of the `errors`, the worst first."""
    with np.errstate(divide="ignore"):
        bins = np.floor(_BINS_AN_OCTAVE * np.log2(errors) + _BIN_OFFSET)
    order = np.argsort(-bins, kind="stable")
    totals = np.cumsum(np.exp2(bins[order] / _BINS_AN_OCTAVE))
    return order[: np.searchsorted(totals, TUNING.marked_fraction * totals[-1]) + 1]


def _left_alone(mesh: BisectedMesh) -> Any:
    """Return the cells that are still as large as their parents, and can be refined."""
    return np.flatnonzero((np.bincount(mesh.parents)[mesh.parents] == 1) & _refinable(mesh))


def _cells_when_finished(mesh: BisectedMesh) -> int:
    return mesh.cell_count + len(_left_alone(mesh))


@dataclass(frozen=True)
class _AdaptedLevel:
    """A `LazyMesh` with the planned number of cells, and the size that equal ones would have."""

    hierarchy: AdaptiveHierarchy
    level: int

    @property
    def refdom(self) -> Any:
        return self.hierarchy.listed[0].refdom

    @property
    def cell_count(self) -> int:
        return int(self.hierarchy.listed[0].cell_count * GROWTH**self.level)

    @property
    def mesh_size(self) -> float:
        return float(
            self.hierarchy.listed[0].mesh_size / GROWTH ** (self.level / self.refdom.dim())
        )

    def build(self) -> Domain:
        return self.hierarchy.adapted(self.level).mesh.build()

    def coarsened(self) -> None:
        return None
