"""Estimates the error from interfaces that formulas define and the mesh does not follow.

A condition such as x < 0.37 is seen only at the quadrature points, which in effect moves the
interface to somewhere between them. If that is near a cell's edge, it stays there for several
levels, and the corrections between those levels do not show the error. The estimate here is a
heuristic, based on the volume that the quadrature puts on the wrong side.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mlframe import Array
from mlframe_fem.discretisation.data import Batch
from mlframe_fem.discretisation.quadrature_points import QuadraturePoints, on_facets
from mlframe_fem.discretisation.rules import cell_rule, spread_points
from mlframe_fem.discretisation.spaces import Space
from mlframe_fem.meshes import geometry
from mlframe_fem.problem.equation import Equation
from mlframe_fem.problem.expressions.evaluation import evaluate
from mlframe_fem.problem.expressions.parser import CONJUNCTION
from mlframe_fem.problem.expressions.tree import Node, multiply
from mlframe_fem.problem.quantities import Quantity, integrands

_MAX_POINTS = 2**22
"""The number of points that the cut cells share, within 16 to 4096 for each."""

_SEARCH_POINTS = 2**20
"""The points that all cells share, up to 128 each, to find a layer between their corners."""

_SAFETY_FACTOR = 3.0
"""The factor on the error that an output would have if it were linear in the misplaced volume."""

_SIDES: dict[Any, Callable[..., Any]] = {
    np.sign: lambda value: 1.0 * (value > 0),
    np.floor: lambda value: np.floor(value) % 2,
    np.ceil: lambda value: np.ceil(value) % 2,
    np.mod: lambda value, period: np.floor(value / period) % 2,
}
"""For each function with jumps, one of the same arguments that flips between 0 and 1 at each."""


def interface_conditions(equation: Equation, quantity: Quantity) -> tuple[list[Node], list[Node]]:
    """Return the conditions on the coefficient's diagonal, and those in all other formulas."""
    diagonal, others = list[Node](), integrands(quantity)
    for term in equation.terms:
        if term.part is None:
            (diagonal if term.is_on_diagonal else others).append(term.factor)
    names = equation.symbols.coordinate_names
    return list(spatial_conditions(diagonal, names)), list(spatial_conditions(others, names))


def without_interfaces(formula: Node, coordinate_names: str) -> Node:
    """Return `formula` with a plain name in place of each comparison of the coordinates alone."""
    if formula.function is None:
        return formula
    if formula.function is CONJUNCTION and formula.names <= set(coordinate_names):
        return Node(name="an interface")
    arguments = (without_interfaces(each, coordinate_names) for each in formula.arguments)
    return Node(formula.function, tuple(arguments))


def spatial_conditions(formulas: Iterable[Node], coordinate_names: str) -> Iterator[Node]:
    """Yield a condition for each jump in `formulas` that depends on the coordinates alone.

    Those are the outermost comparisons, and the places where a step function changes its value.
    """
    for node in formulas:
        in_space = node.names and node.names <= set(coordinate_names)
        if in_space and node.function is CONJUNCTION:
            yield node
            continue
        if in_space and node.function in _SIDES:
            yield Node(_SIDES[node.function], node.arguments)
        for factor in node.factors if node.function is multiply else ():
            quotient = factor.function is np.abs and Node(np.reciprocal, factor.arguments)
            if quotient in node.factors:  # |g| / g is the sign of g
                yield from spatial_conditions([Node(np.sign, factor.arguments)], coordinate_names)
        yield from spatial_conditions(node.arguments, coordinate_names)


@dataclass(frozen=True)
class Misplacement:
    """The volume V in which a condition holds, against the V_h that a quadrature gives it.

    Attributes:
        searched: The reference points at which each cell was searched, (dim, n).
        cut: The cells that its interface cuts.
        fractions: The part of each in which it holds, measured at many points.
        by_cell: V − V_h in each.
        volumes: Their volumes.
        smaller_side: min(V, |Ω| − V), but no less than |V − V_h|.
    """

    searched: Array
    cut: Any
    fractions: Array
    by_cell: Array
    volumes: Array
    smaller_side: float

    @property
    def bound(self) -> float:
        """|V − V_h| times a safety factor."""
        return _SAFETY_FACTOR * abs(float(self.by_cell.sum()))


def misplacement(space: Space, condition: Node, degree: int, rough: bool = False) -> Misplacement:
    """Measure what the quadrature of this `degree` puts on the wrong side of `condition`.

    A `rough` measurement takes few points, and only serves to choose the cells to refine.
    """
    points, weights = cell_rule(space.refdom, degree)
    further = min(_SEARCH_POINTS // (4 if rough else 1) // space.mesh.nelements, 128)
    searched = np.hstack([points, _inner_corners(space), spread_points(space.refdom, further)])
    inside = _indicator(space, condition, searched, slice(None))
    by_quadrature = weights @ inside[: len(weights)] / weights.sum()
    cut, volumes = np.flatnonzero(inside.min(axis=0) < inside.max(axis=0)), _relative_volumes(space)
    count = min(2**8 if rough else 2**12, max(_MAX_POINTS // (len(cut) or 1), 16))
    dense = spread_points(space.refdom, count)
    fractions = _indicator(space, condition, dense, cut).mean(axis=0) if len(cut) else np.empty(0)
    by_cell = (fractions - by_quadrature[cut]) * volumes[cut]
    volume = by_quadrature @ volumes + by_cell.sum()
    smaller_side = max(min(volume, volumes.sum() - volume), abs(by_cell.sum()), 1e-300)
    return Misplacement(searched, cut, fractions, by_cell, volumes[cut], float(smaller_side))


def interface_error(space: Space, conditions: Iterable[Node]) -> float:
    """Estimate the relative error that the interfaces of `conditions` cause in outputs on `space`.

    It assumes that the outputs are proportional to the volume on the smaller side of each.
    """
    found = (misplacement(space, condition, space.degree) for condition in conditions)
    return max((each.bound / each.smaller_side for each in found), default=0.0)


def boundary_interface_error(equation: Equation, space: Space) -> float:
    """Return the analogue of `interface_error` for conditions in Neumann and Robin data."""
    worst, names = 0.0, equation.symbols.coordinate_names
    for term in equation.terms:
        if term.part is None or len(names) == 1:
            continue
        for condition in spatial_conditions([term.factor], names):
            facets = space.domain.unique_facets(term.part)
            count = min(2**12, max(_MAX_POINTS // max(int(facets.sum()), 1), 16))
            by_rule, whole = _measures(on_facets(space, facets), condition)
            dense = on_facets(space, facets, spread_points(space.refdom.brefdom, count))
            error = abs((true := _measures(dense, condition)[0]) - by_rule)
            if error > 1e-9 * whole:  # less is rounding
                worst = max(worst, error / max(min(true, whole - true), error))
    return _SAFETY_FACTOR * worst


def _measures(rules: Iterable[QuadraturePoints], condition: Node) -> tuple[float, float]:
    """Return the sum of the weights of the points where `condition` holds, and of all."""
    inside = whole = 0.0
    for rule in rules:
        holds = evaluate(condition, dict(zip("xyz", rule.coordinates, strict=False)))
        inside, whole = inside + rule.weights.ravel() @ holds, whole + rule.weights.sum()
    return inside, whole


def contrasts(equation: Equation, space: Space, found: Misplacement, batch: Batch) -> Array:
    """Return the coefficient's largest value over its least in the cut cells, (samples, cells)."""
    local, cells = found.searched, found.cut
    coordinates, count = _mapped(space, local, cells).reshape(len(local), -1), local.shape[1]

    def indicator(region: str) -> Array:
        return np.tile(space.domain.regions[region][cells], count).astype(float)

    ratios = []
    for term in equation.terms:
        if term.is_on_diagonal:
            values = equation.symbols.bind(term.factor, coordinates, indicator)(batch.inputs)
            shape = len(batch.points), count * len(cells)
            by_cell = np.broadcast_to(values, shape).reshape(-1, count, len(cells))
            with np.errstate(all="ignore"):  # a coefficient may vanish or blow up at a corner
                ratios.append(np.abs(by_cell.max(axis=1) / by_cell.min(axis=1)))
    return np.asarray(np.clip(np.nan_to_num(np.max(ratios, axis=0), nan=np.inf), 1, 1e16))


def _inner_corners(space: Space) -> Array:
    """Return the reference corners, moved inwards so that an interface on a facet cuts no cell."""
    corners = space.refdom.p
    return np.asarray(corners + 1e-9 * (corners.mean(axis=1, keepdims=True) - corners))


def _mapped(space: Space, local: Array, cells: Any) -> Array:
    """Return the coordinates (dim, points, cells) of the reference points `local` in `cells`."""
    mesh = space.mesh
    weights = geometry.shape_functions(mesh.elem(), local)[0]
    return np.asarray(weights.T @ mesh.doflocs[:, mesh.dofs.element_dofs[:, cells]])


def _indicator(space: Space, condition: Node, local: Array, cells: Any) -> Array:
    """Evaluate `condition` at the reference points `local` in `cells`, as (points, cells)."""
    coordinates = _mapped(space, local, cells)
    return np.asarray(evaluate(condition, dict(zip("xyz", coordinates, strict=False))))


def _relative_volumes(space: Space) -> Array:
    """Return each cell's volume up to a common factor, from the Jacobian at its centre."""
    mesh = space.mesh
    centre = mesh.refdom.p.mean(axis=1, keepdims=True)
    gradients = geometry.shape_functions(mesh.elem(), centre)[1]
    nodes = mesh.doflocs[:, mesh.dofs.element_dofs]
    return np.abs(geometry.determinants(gradients[:, :, 0].T @ (nodes - nodes[:, :1])))
