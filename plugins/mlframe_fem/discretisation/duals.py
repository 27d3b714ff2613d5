"""The dual solutions z, which say how much a residual in each place changes a quantity.

With B for the bilinear form, z solves B(v, z) = Q′(u) v for all test functions v. The error in Q is
then B(u − u_h, z − z_h), up to terms of second order if Q is not linear (Becker and Rannacher, "An
optimal control approach to a posteriori error estimation in finite element methods", Acta Numerica
10, 2001).
"""

import numpy as np

from mlframe import Array
from mlframe_fem.discretisation.cell_norms import in_groups
from mlframe_fem.discretisation.data import FormulaEvaluator
from mlframe_fem.discretisation.flux import flux_derivative
from mlframe_fem.discretisation.spaces import Space
from mlframe_fem.discretisation.system import LinearSystem, Solution
from mlframe_fem.problem.equation import Equation
from mlframe_fem.problem.expressions.tree import Node
from mlframe_fem.problem.quantities import SOLUTION_NAMES, Flux, Integral, Point

_STEP = 0.01
"""The step of the central differences, relative to the largest value. It is wide on purpose, so
that a jump in the integrand shows in the derivative."""


def dual_solution(
    quantity: Point | Integral | Flux,
    equation: Equation,
    space: Space,
    system: LinearSystem,
    solution: Solution,
) -> Array:
    """Return z for each sample of `solution`, as (samples, functions of a cell, cells).

    It is given cell by cell, since the dual of a flux through an inner surface jumps there.
    """
    offset = np.zeros(())
    if isinstance(quantity, Point):
        row = space.interpolation(quantity.coordinates).toarray()
        loads = np.repeat(row, len(solution.u), axis=0)
    elif isinstance(quantity, Integral):
        loads = _integral_derivative(quantity.integrand, equation, space, solution)
    else:
        loads, offset = flux_derivative(equation, quantity, space, solution)
    return np.asarray(system.solve_dual(solution.batch, loads)[:, space.cell_nodes] + offset)


def _integral_derivative(
    integrand: Node, equation: Equation, space: Space, solution: Solution
) -> Array:
    """Return the derivative of the integral by each nodal value, (samples, nodes)."""
    symbols, batch = equation.symbols, solution.batch
    used = sorted(integrand.names & (SOLUTION_NAMES.keys() - symbols.inputs))
    by_node, loads = np.ascontiguousarray(solution.u.T), np.zeros(solution.u.shape[::-1])
    for quadrature in in_groups(space, space.degree):
        matrices = {name: quadrature.evaluation_matrix(SOLUTION_NAMES[name]) for name in used}
        expression = symbols.bind(integrand, quadrature.coordinates, quadrature.indicator)
        values = {name: (matrix @ by_node).T for name, matrix in matrices.items()}
        if "a" in integrand.names:
            values["a"] = FormulaEvaluator.for_term(symbols, equation.terms[0], quadrature)(batch)
        values |= batch.inputs
        for name, matrix in matrices.items():
            step = _STEP * np.abs(values[name]).max() or 1.0
            above, below = (expression(values | {name: values[name] + s}) for s in (step, -step))
            slopes = np.nan_to_num((above - below) / (2 * step), posinf=0, neginf=0)
            loads += matrix.T @ (slopes * quadrature.weights.ravel()).T
    return np.ascontiguousarray(loads.T)
