"""The flux ∫_Γ −a ∇u·n through a boundary part Γ, computed from the residual of the weak form.

On Neumann and Robin facets the boundary condition gives the flux. For the Dirichlet facets of Γ,
let ψ be the finite element function that is 1 at their nodes and 0 at all others. With B(u, v) and
L(v) for the two sides of the weak form, Green's formula gives

    ∫_Dirichlet −(a ∇u·n) ψ = L(ψ) − B(u, ψ).

For a smooth problem this converges at twice the rate of the gradient. It is the consistent flux of
Gresho, Lee, Sani, Maslanik and Eaton, "The consistent Galerkin FEM for computing derived boundary
quantities in thermal and/or fluids problems", Int. J. Numer. Methods Fluids 7, 1987.

ψ reaches one cell into any Dirichlet part that adjoins Γ. The flux that it picks up there is
computed from the gradient, and subtracted.

For a surface Γ inside the domain, ψ is 1 at all nodes of Γ, and Green's formula is applied to the
cells S on one side of it. The flux through the rest of the boundary of S, as far as ψ reaches it,
is subtracted likewise.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mlframe import Array
from mlframe_fem.discretisation.data import FormulaEvaluator
from mlframe_fem.discretisation.quadrature_points import QuadraturePoints, in_cells, on_facets
from mlframe_fem.discretisation.spaces import Space
from mlframe_fem.discretisation.system import Functional, Solution
from mlframe_fem.meshes import geometry
from mlframe_fem.meshes.inner_surfaces import cells_behind
from mlframe_fem.problem.equation import LOAD, Equation, Term
from mlframe_fem.problem.quantities import Flux
from mlframe_fem.problem.symbols import Symbols


@dataclass(frozen=True)
class _Contribution:
    """One integral of the flux: Σ_q factor(x_q) (W u)_q, or for a load Σ_q factor(x_q) W_q."""

    factor: FormulaEvaluator
    weights: Any
    """W: a sparse matrix (quadrature points, nodes), or for a load a vector."""

    def __call__(self, solution: Solution) -> Array:
        factor = self.factor(solution.batch)
        if self.weights.ndim == 1:
            return np.asarray(factor @ self.weights)
        return np.asarray(np.einsum("mq,qm->m", factor, self.weights @ solution.u.T))


def flux_functional(equation: Equation, quantity: Flux, space: Space) -> Functional:
    """Return the functional that computes `quantity` from solutions in `space`."""
    contributions = _contributions(equation, quantity, space)[0]

    def flux(solution: Solution) -> Array:
        zero = np.zeros(len(solution.u))
        return sum((contribution(solution) for contribution in contributions), zero)[:, None]

    return flux


def flux_derivative(
    equation: Equation, quantity: Flux, space: Space, solution: Solution
) -> tuple[Array, Array]:
    """Return the flux's derivative by each nodal value, (samples, nodes), and ψ cell by cell.

    The dual solution of the flux is ψ plus the solution with that derivative as its load.
    """
    contributions, psi, side = _contributions(equation, quantity, space)
    derivative = np.zeros_like(solution.u)
    for each in contributions:
        if each.weights.ndim == 2:
            derivative += (each.weights.T @ each.factor(solution.batch).T).T
    return derivative, psi[space.cell_nodes] * side


_Parts = tuple[list[_Contribution], Array, Any]
"""The contributions to a flux, the nodal values of ψ, and the mask of the cells where ψ is used."""


def _contributions(equation: Equation, quantity: Flux, space: Space) -> _Parts:
    leaving = quantity.leaving_facets(space.domain)
    if leaving is None:
        return _out_of_domain(equation, quantity.part, space)
    return _from_one_side(equation, quantity, leaving, space)


def _out_of_domain(equation: Equation, part: str, space: Space) -> _Parts:
    """Return the parts of the flux that leaves the domain through `part`."""
    symbols, domain = equation.symbols, space.domain
    own, dirichlet = domain.facets(part), equation.dirichlet_facets(domain)
    psi = space.nodes_on(own & dirichlet).astype(float)
    support = psi[space.cell_nodes].any(axis=0)

    contributions = []
    for term in equation.terms:
        if term.part is None:
            in_support = [in_cells(space, support)] if support.any() else []
        else:
            facets = domain.unique_facets(term.part)
            in_support = list(on_facets(space, facets & support))
            # The flux that a Neumann or Robin condition prescribes on Γ itself.
            for quadrature in on_facets(space, facets & own & ~dirichlet):
                contributions.append(_residual(symbols, term, quadrature, np.ones(space.size)))
        contributions += [_residual(symbols, term, quadrature, -psi) for quadrature in in_support]

    adjoining = dirichlet & ~own & support & domain.boundary
    return contributions + _inflow(equation, space, adjoining, psi), psi, support


def _from_one_side(equation: Equation, quantity: Flux, leaving: Any, space: Space) -> _Parts:
    """Return the parts of the flux out of the cells whose facets are `leaving`."""
    symbols, domain = equation.symbols, space.domain
    psi = space.nodes_on(leaving).astype(float)
    support = psi[space.cell_nodes].any(axis=0)
    if quantity.region is None:
        side = cells_behind(domain, domain.facets(quantity.part), leaving, support)
    else:
        side = support & domain.regions[quantity.region]

    # The boundary of S. A facet with a condition counts as part of it, as the flux jumps there.
    rim = equation.prescribed_facets(domain) & side
    keys = geometry.cell_facet_keys(space.refdom, domain.mesh.t[:, side])
    rim[:, side] |= geometry.unshared(keys)
    others = rim & ~leaving
    natural = others & domain.boundary & ~equation.dirichlet_facets(domain)

    contributions = []
    for term in equation.terms:
        if term.part is None:
            in_support = [in_cells(space, side)]
        else:
            in_support = list(on_facets(space, natural & domain.facets(term.part)))
        contributions += [_residual(symbols, term, quadrature, -psi) for quadrature in in_support]
    contributions += _inflow(equation, space, others & ~natural, psi)
    # On a coarse mesh, one cell may lie between two parts of Γ, and put a facet of Γ inside S.
    return contributions + _inflow(equation, space, leaving & ~rim, -psi), psi, side


def _inflow(equation: Equation, space: Space, facets: Any, test: Array) -> list[_Contribution]:
    """Return the contributions to ∫ (a ∇u·n) v over `facets`, where v has the values `test`."""
    return [
        _normal_derivative(equation.symbols, term, quadrature, test)
        for quadrature in on_facets(space, facets)
        for term in equation.terms
        if term.diffusive
    ]


def _residual(
    symbols: Symbols, term: Term, quadrature: QuadraturePoints, test: Array
) -> _Contribution:
    """Return the part of `term` in B(u, v) − L(v), where v has the nodal values `test`."""
    if term.derivatives == LOAD:
        factor = FormulaEvaluator.for_term(symbols, term, quadrature)
        weights = -quadrature.weights.ravel() * (quadrature.evaluation_matrix() @ test)
        return _Contribution(factor, weights)

    def test_derivative(axis: int | None) -> Any:
        return quadrature.evaluation_matrix(axis) @ test

    return _bilinear(symbols, term, quadrature, test_derivative)


def _normal_derivative(
    symbols: Symbols, term: Term, quadrature: QuadraturePoints, test: Array
) -> _Contribution:
    """Return the part of `term` in ∫ (a ∇u·n) v on facets, where v has the nodal values `test`."""
    normals: Any = quadrature.normals

    def normal_times_test(axis: int | None) -> Any:
        return normals[axis].ravel() * (quadrature.evaluation_matrix() @ test)

    return _bilinear(symbols, term, quadrature, normal_times_test)


def _bilinear(
    symbols: Symbols, term: Term, quadrature: QuadraturePoints, left: Callable[[int | None], Array]
) -> _Contribution:
    """Return ∫ factor Σ left(i) ∂ⱼu, over the pairs (i, j) of `term`."""
    factor = FormulaEvaluator.for_term(symbols, term, quadrature)
    weights = quadrature.weights.ravel()
    matrix: Any = sum(
        quadrature.evaluation_matrix(j) * (weights * left(i))[:, None] for i, j in term.derivatives
    )
    return _Contribution(factor, matrix)
