"""Norms of finite element functions in each cell, and of their errors of interpolation."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np

from mlframe import Array
from mlframe_fem.discretisation.elements import lagrange_element
from mlframe_fem.discretisation.quadrature_points import QuadraturePoints, in_cells
from mlframe_fem.discretisation.spaces import Space
from mlframe_fem.meshes import geometry
from mlframe_fem.problem.equation import Derivatives

Form = Sequence[tuple[Derivatives, Array | float]]
"""A sum of terms ∫ factor Σ ∂ᵢv ∂ⱼv, with each factor at the quadrature points, (samples, n)."""

_CELLS_AT_ONCE = 2**13


@cache
def order_change(refdom: Any, old: int, new: int) -> Array:
    """Return the matrix that interpolates a cell's nodal values of one order at those of another.

    >>> from skfem.refdom import RefLine
    >>> order_change(RefLine, 1, 2).round(9).tolist()
    [[1.0, 0.0], [0.0, 1.0], [0.5, 0.5]]
    """
    nodes = lagrange_element(refdom, new).doflocs.T
    return geometry.shape_functions(lagrange_element(refdom, old), nodes)[0].T


def missed_by(order: int, space: Space, by_cell: Array) -> Array:
    """Return v − I v for the interpolant I of this `order`, or v itself for the order 0.

    The functions v of `space` are given cell by cell, (samples, functions of a cell, cells).
    """
    if not order:
        return by_cell
    refdom, own = space.refdom, space.order
    interpolant = order_change(refdom, order, own) @ order_change(refdom, own, order)
    return np.asarray((np.eye(len(interpolant)) - interpolant) @ by_cell)


def in_groups(space: Space, degree: int) -> Iterator[QuadraturePoints]:
    """Yield the quadrature points of all cells in order, a few thousand cells at a time."""
    groups = np.arange(space.mesh.nelements) // _CELLS_AT_ONCE
    for group in range(groups[-1] + 1):
        yield in_cells(space, groups == group, degree)


def gradient_form(space: Space) -> Form:
    """Return the form ∫ |∇v|²."""
    return [(tuple((axis, axis) for axis in range(space.refdom.dim())), 1.0)]


def cell_squares(space: Space, form: Form, by_cell: Array) -> Array:
    """Return a `form` with constant factors in every cell of `space`, (samples, cells)."""
    groups = in_groups(space, 2 * space.order)
    return np.hstack([CellNorms(each).squares(form, by_cell[:, :, each.cells]) for each in groups])


def relative_gradient_errors(space: Space, by_cell: Array) -> Array:
    """Return ‖∇(v − I v)‖²_K / ‖∇v‖², (samples, cells), for the interpolant I of one order less.

    The functions v are given as (samples, components, functions of a cell, cells).
    """
    both = np.array([missed_by(space.order - 1, space, by_cell), by_cell])
    squares = cell_squares(space, gradient_form(space), both.reshape(-1, *by_cell.shape[2:]))
    errors, whole = squares.reshape(*both.shape[:3], -1).sum(axis=2)
    return np.asarray(errors / np.maximum(whole.sum(axis=1, keepdims=True), np.finfo(float).tiny))


class CellNorms:
    """Integrates quadratic forms over each of the cells of `quadrature`."""

    def __init__(self, quadrature: QuadraturePoints) -> None:
        self._quadrature, self._bases = quadrature, dict[int | None, Array]()

    def squares(self, form: Form, by_cell: Array) -> Array:
        """Return the form's value (samples, cells) for `by_cell`, (samples, functions, cells)."""
        weights, local = self._quadrature.weights, by_cell.transpose(2, 0, 1)
        axes = {axis for derivatives, _ in form for pair in derivatives for axis in pair}
        values = {axis: (local @ self._basis(axis)).swapaxes(0, 1) for axis in axes}
        total = np.zeros((len(by_cell), len(weights)))
        for derivatives, factor in form:
            weighted = np.reshape(factor * weights.ravel(), (-1, *weights.shape))
            for i, j in derivatives:
                total += np.einsum("...q,...q,...q->...", weighted, values[i], values[j])
        return np.maximum(total, 0)

    def _basis(self, axis: int | None) -> Array:
        if axis not in self._bases:
            self._bases[axis] = np.stack(self._quadrature.basis_values(axis), axis=1)
        return self._bases[axis]
