"""The linear maps from values at quadrature points to matrix entries and load vectors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from mlframe import Array


@dataclass(frozen=True)
class Table:
    """For each cell and each pair of its functions: what each quadrature point contributes."""

    first: Any
    second: Any
    """The pair's nodes, (cells, pairs)."""
    weights: Array
    """(cells, pairs, points of a cell)."""

    @property
    def present(self) -> Any:
        """The pairs that are more than rounding. A right angle, for one, couples nothing."""
        squares = np.einsum("cpq,cpq->cp", self.weights, self.weights)
        return squares > 1e-28 * np.einsum("cp->c", squares)[:, None]

    def operator(self, chosen: Any, rows: Any, height: int) -> Any:
        """The matrix from values at all quadrature points to the `rows` of the `chosen` pairs."""
        cells, _, points = self.weights.shape
        pairs = np.flatnonzero(chosen)
        by_row = sparse.csr_array((pairs, (rows, np.arange(len(rows)))), shape=(height, len(rows)))
        blocks = self.weights.reshape(-1, 1, points).take(by_row.data, axis=0)
        parts = blocks, by_row.data // chosen.shape[1], by_row.indptr
        return sparse.bsr_array(parts, shape=(height, cells * points)).tocsr()


def stiffness(basis: Any) -> Table:
    """Of ∫ a ∇u·∇v."""
    left, right = np.triu_indices(basis.Nbfun)
    gradients = [function[0].grad for function in basis.basis]
    weights = np.empty((basis.nelems, len(left), basis.dx.shape[1]))
    for pair, (i, j) in enumerate(zip(left, right, strict=True)):
        weights[:, pair] = np.einsum("dcq,dcq,cq->cq", gradients[i], gradients[j], basis.dx)
    return Table(basis.element_dofs[left].T, basis.element_dofs[right].T, weights)


def at_quadrature(basis: Any, axis: int | None = None) -> Any:
    """The matrix from nodal values to a function, or a derivative, at all quadrature points."""
    parts = [f[0].grad[axis] if axis is not None else np.asarray(f[0]) for f in basis.basis]
    data = np.stack(parts, axis=2)
    columns = np.broadcast_to(basis.element_dofs.T[:, None, :], data.shape)
    starts = np.arange(0, data.size + 1, basis.Nbfun)
    return sparse.csr_array((data.ravel(), columns.ravel(), starts), shape=(basis.dx.size, basis.N))


def places(basis: Any) -> Array:
    """All quadrature points, (dim, n)."""
    points = np.asarray(basis.global_coordinates())
    return points.reshape(len(points), -1)


def gram(basis: Any, axes: list[int | None]) -> Any:
    """The matrix of the inner product Σ ∫ ∂u ∂v over these derivatives; None is no derivative."""
    weights = sparse.diags_array(basis.dx.ravel())
    operators = (at_quadrature(basis, axis) for axis in axes)
    return sparse.csr_array(sum(operator.T @ weights @ operator for operator in operators))
