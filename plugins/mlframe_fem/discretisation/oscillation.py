"""Measures data that a mesh does not resolve, and that the quadratures of two orders miss alike.

A jump beside an edge, a thin layer, a pole or a threshold on u can lie between all the points of a
Gauss rule. So each formula that is not sure to be smooth is evaluated at many other points of a
cell, and near its corners. The residual of a least-squares polynomial fit there is its oscillation
(Morin, Nochetto and Siebert, "Data oscillation and convergence of adaptive FEM", SIAM J. Numer.
Anal. 38, 2000). For smooth data that is two orders below the discretisation error, and for a jump
it is of order 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from mlframe import Array
from mlframe_fem.discretisation.data import Batch
from mlframe_fem.discretisation.interfaces import without_interfaces
from mlframe_fem.discretisation.quadrature_points import QuadraturePoints, in_cells, on_facets
from mlframe_fem.discretisation.rules import spread_points
from mlframe_fem.discretisation.spaces import Space
from mlframe_fem.problem.equation import Equation
from mlframe_fem.problem.expressions.smoothness import has_no_pole, is_smooth
from mlframe_fem.problem.expressions.tree import Node
from mlframe_fem.problem.quantities import SOLUTION_NAMES

_HIGHEST_DEGREE = 7
_POINTS_A_COEFFICIENT = 2.5
"""The points for each coefficient of the fit. There are enough that it cannot follow a jump."""

_CORNER_DISTANCE = 1e-3
"""How far the corner points lie toward the cell's centre, as a fraction of the way. A thinner
sliver goes unseen, but a pole at a corner stays finite."""

_LEAST_GROUPS, _CELLS_A_GROUP = 4, 2048
"""Each group of cells has its own points, so that a layer along a row of cells meets some."""


@dataclass(frozen=True)
class _Probes:
    """Points of equal weight, and the matrix that maps values there to the residuals of a fit."""

    points: QuadraturePoints
    residual: Array

    def oscillation(self, values: Array) -> Array:
        """Return ∫ |g − fit| over each cell or facet, for `values` (samples, cells, points)."""
        finite = np.nan_to_num(values, posinf=0, neginf=0)
        return np.asarray(np.sum(np.abs(finite @ self.residual.T) * self.points.weights, axis=2))


class Oscillation:
    """The oscillation of formulas in each cell of `space`, for the samples of `batch`.

    `u` holds the solutions cell by cell, (samples, functions of a cell, cells).
    """

    def __init__(self, equation: Equation, space: Space, batch: Batch, u: Array) -> None:
        self._equation, self._space, self._batch, self._u = equation, space, batch, u
        self._degree = min(2 * space.order - 1, _HIGHEST_DEGREE)

    def is_doubtful(self, formula: Node, part: str | None = None) -> bool:
        """Return whether `formula` may be irregular, but for the interfaces that are known."""
        symbols = self._equation.symbols
        rest = formula if part else without_interfaces(formula, symbols.coordinate_names)
        varying = {*symbols.coordinate_names, *(SOLUTION_NAMES.keys() - symbols.inputs)}
        return not (is_smooth(rest, varying) and has_no_pole(rest, varying))

    def absolute(self, formula: Node, part: str | None = None) -> Array:
        """Return ∫ |g − fit| over each cell, or its facets in `part`, as (samples, cells)."""
        found = np.zeros(self._u[:, 0].shape)
        for probes in self._on_facets(part) if part else self._in_cells():
            found[:, probes.points.cells] += probes.oscillation(
                self._values(formula, probes.points)
            )
        return found

    def relative(self, coefficient: Node) -> Array:
        """Return the larger of the mean relative oscillations of `coefficient` and its inverse."""
        found = np.zeros(self._u[:, 0].shape)
        for probes in self._in_cells():
            values = self._values(coefficient, probes.points)
            with np.errstate(all="ignore"):
                ratios = values / np.median(values, axis=2, keepdims=True)
                larger = np.maximum(probes.oscillation(ratios), probes.oscillation(1 / ratios))
            found[:, probes.points.cells] = larger / probes.points.weights.sum(axis=1)
        return found

    def _values(self, formula: Node, points: QuadraturePoints) -> Array:
        """Return `formula` at `points`, (samples, cells, points of a cell)."""
        symbols, values = self._equation.symbols, dict(self._batch.inputs)
        shape = len(self._u), points.weights.size
        for name in formula.names & (SOLUTION_NAMES.keys() - symbols.inputs):
            basis = np.stack(points.basis_values(SOLUTION_NAMES[name]), axis=1)
            by_cell = self._u[:, :, points.cells].transpose(2, 0, 1) @ basis
            values[name] = by_cell.swapaxes(0, 1).reshape(shape)
        if "a" in formula.names - {*symbols.inputs}:
            values["a"] = self._values(self._equation.terms[0].factor, points).reshape(shape)
        found = symbols.bind(formula, points.coordinates, points.indicator)(values)
        return np.broadcast_to(found, shape).reshape(-1, *points.weights.shape)

    def _in_cells(self) -> Iterator[_Probes]:
        space, count = self._space, self._space.mesh.nelements
        groups = min(max(_LEAST_GROUPS, count // _CELLS_A_GROUP), count)
        group_of_cell = np.random.default_rng(0).permutation(count) % groups
        for group in range(groups):
            local, residual = _reference_probes(space.refdom, self._degree, group)
            yield _probes(in_cells(space, group_of_cell == group), local, residual)

    def _on_facets(self, part: str) -> Iterator[_Probes]:
        space = self._space
        if space.refdom.dim() > 1:
            on_facet, residual = _reference_probes(space.refdom.brefdom, self._degree, 0)
            for rule in on_facets(space, space.domain.unique_facets(part), points=on_facet):
                yield _Probes(rule, residual)


def _probes(rule: QuadraturePoints, local: Array, residual: Array) -> _Probes:
    weights = np.full(local.shape[1], rule.reference_weights.sum() / local.shape[1])
    return _Probes(replace(rule, local=local, reference_weights=weights), residual)


def _reference_probes(refdom: Any, degree: int, turn: int) -> tuple[Array, Array]:
    """Return points (dim, n) and the matrix (n, n) that leaves the residual of a fit.

    The last points are near the corners. The fit ignores them, since it would pass through them.
    """
    powers = np.array(
        [p for p in product(range(degree + 1), repeat=refdom.dim()) if sum(p) <= degree]
    )
    count, centre = int(_POINTS_A_COEFFICIENT * len(powers)), refdom.p.mean(axis=1, keepdims=True)
    corners = refdom.p + _CORNER_DISTANCE * (centre - refdom.p)
    local = np.hstack([spread_points(refdom, count, skip=turn * count), corners])
    monomials = np.prod((2 * (local - centre).T[:, None]) ** powers, axis=2)
    residual = np.eye(len(monomials))
    residual[:, :count] -= monomials @ np.linalg.pinv(monomials[:count])
    return local, residual
