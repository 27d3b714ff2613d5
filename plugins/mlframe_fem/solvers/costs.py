"""Predicts the cost of each solver from counts of its operations, and never from a clock.

The unit is about a nanosecond on the machine of docs/performance.md, for a whole block of samples.
Only ratios matter, and only where two solvers are within a factor of about two can an error in
them change the choice.
"""

import math

from mlframe_fem.solvers.hierarchy import Hierarchy
from mlframe_fem.solvers.ordering import Elimination
from mlframe_fem.solvers.sparsity import SparsityPattern

_FACTOR_MULTIPLICATION, _FACTOR_ENTRY = 2.5, 30.0
"""The cost of a multiplication in a factorisation, and that of clearing, dividing and
substituting one entry of the factors."""

_FILL_ENTRY = 30.0
"""The cost of listing one entry of the factors, which is done once."""

_SWEEP_ENTRY, _SWEEP_ROW, _TRANSFER_ENTRY, _PRODUCT_TERM = 2.5, 12.0, 1.5, 4.0
"""The costs of a matrix entry and of a row in a cycle's Gauss-Seidel sweeps, of an entry of the
prolongation P in its transfers, and of a term of the Galerkin product Pᵀ A P."""

_CALLS = 150_000.0
"""The overhead of the Python interpreter in one iteration."""

_COARSENING_ENTRY = 500.0
"""The cost of setting up all algebraic levels, for each matrix entry on the finest of them."""


def factorisation(analysis: Elimination) -> float:
    """Return the cost of solving a block directly."""
    return _FACTOR_MULTIPLICATION * analysis.multiplications + _FACTOR_ENTRY * analysis.entries


def factorisation_set_up(analysis: Elimination) -> float:
    """Return the cost of setting up the direct solver after its analysis."""
    return _FILL_ENTRY * analysis.entries


def grid_factorisation(size: int, dimension: int) -> float:
    """Return `factorisation` for a square or cubic grid with `size` unknowns, with no analysis.

    The orders of growth are those of nested dissection (George, "Nested dissection of a regular
    finite element mesh", SIAM J. Numer. Anal. 10, 1973), and the factors are minimum degree's.
    """
    if dimension == 3:
        multiplications, entries = 3 * size**2, 6 * size ** (4 / 3)
    else:
        multiplications, entries = 6 * size**1.5, 1.6 * size * math.log2(size)
    return float(_FACTOR_MULTIPLICATION * multiplications + _FACTOR_ENTRY * entries)


def iteration(hierarchy: Hierarchy) -> float:
    """Return the cost of one iteration: a cycle, plus twice its finest sweeps for the CG step."""
    transfers = sum(len(level.prolong.csr[2]) for level in hierarchy.levels)
    sweeps = [_sweeps(level.pattern) for level in hierarchy.levels]
    return _CALLS + sum(sweeps) + 2 * sweeps[0] + _TRANSFER_ENTRY * transfers


def multigrid(hierarchy: Hierarchy, iterations: float) -> float:
    """Return the cost of solving a block in so many `iterations`."""
    products = _PRODUCT_TERM * sum(level.product_terms for level in hierarchy.levels)
    return products + (iterations + 1) * iteration(hierarchy)


def ideal_multigrid(pattern: SparsityPattern, iterations: float, algebraic: bool) -> float:
    """Return `multigrid` with no hierarchy, from the usual size of coarse levels and transfers."""
    return (iterations + 2) * (_CALLS + (5 if algebraic else 3.5) * _sweeps(pattern))


def algebraic_set_up(pattern: SparsityPattern, order: int) -> float:
    """Return the cost of an algebraic hierarchy, most of which lies on the level of order 1."""
    return _COARSENING_ENTRY * len(pattern.columns) / order**2


def _sweeps(pattern: SparsityPattern) -> float:
    return _SWEEP_ENTRY * len(pattern.columns) + _SWEEP_ROW * pattern.size
