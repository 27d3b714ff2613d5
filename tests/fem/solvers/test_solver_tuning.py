"""For each of the solvers' constants, something that holds with it and fails without it."""

import math
import tracemalloc
from unittest.mock import Mock, patch

import numpy as np
import pytest

from mlframe_fem.discretisation.quadrature_points import in_cells
from mlframe_fem.discretisation.system import LinearSystem
from mlframe_fem.solvers import choice, costs
from mlframe_fem.solvers.direct import DirectSolver
from mlframe_fem.solvers.scratch import Scratch
from mlframe_fem.solvers.tuning import TUNING
from support import linear_systems as problems
from support.linear_systems import (
    POINTS,
    box,
    counting,
    iterations,
    model,
    rectangle,
    system_of,
    unstructured,
)
from support.tuning import Claims

CLAIMS = Claims(TUNING)
without = CLAIMS.without


def iterative(*arguments, **keys):
    built = model(*arguments, **keys)
    with patch.object(TUNING, "largest_factors", 0):
        system_of(built)
    return built


def unfitted(built, tolerance=1e-10):
    """Solve with the geometric levels, as when the typical samples fail."""
    with patch.object(TUNING, "largest_factors", 0):
        system = LinearSystem(built._equation, in_cells(built.spaces[0]), tolerance)
    return system, built._batch(0, POINTS)


@without(strength=0.25)
def anisotropy_on_quadrilaterals_takes_few_iterations():
    return iterations(iterative(rectangle(60, shape="quadrilateral"), [1000, 1])) < 15


@without(classical_dimensions=3)
def the_coarse_levels_of_tetrahedra_are_small():
    levels = system_of(iterative(unstructured(3, 12))).solver.method.hierarchy.levels
    return sum(len(each.coarse_pattern.columns) for each in levels) < len(levels[0].pattern.columns)


@without(coarsest_unknowns=10**9)
def the_coarsest_factors_are_small():
    solver = system_of(iterative(rectangle(100))).solver
    return len(solver.method.hierarchy.coarsest.pattern.columns) < len(solver.pattern.columns) / 4


@without(harmless_contrast=math.inf)
def inclusions_that_the_levels_do_not_separate_meet_a_loose_tolerance():
    built = model(rectangle(60), problems.inclusions)
    system, batch = unfitted(built, 0.1)
    found = system.solve(batch).u[0]
    return problems.energy_error(built, POINTS[0], found, problems.inclusions) < 0.1


@without(single_precision_contrast=math.inf)
def a_vast_contrast_takes_few_iterations():
    return (
        iterations(iterative(rectangle(60), "where(hypot(x - 0.5, y - 0.5) < 0.3, 1e13, 2 + Y1)"))
        < 35
    )


@without(iterations_before_forecast=1)
def a_slow_start_is_not_given_up():
    return iterations(iterative(rectangle(70), problems.random_contrast)) < 25


@without(unusual_iterations=10**6)
def a_hopeless_trial_is_short():
    with counting() as steps:
        system_of(model(rectangle(100), [1000, 1]))
    return steps.call_count < 30


@without(thin_mesh_saving=1)
def a_thin_mesh_is_factorised():
    return isinstance(system_of(model(rectangle([8, 3000]))).solver, DirectSolver)


@without(largest_factors=math.inf)
def factors_that_would_be_cheapest_do_not_take_a_gigabyte():
    """The analysis of a small mesh is made to report so many entries, and no cost."""
    systems = system_of(iterative(rectangle(60))).solver.systems
    typical = np.where(np.arange(len(systems.pattern.columns)) < systems.pattern.size, 4.0, -1)
    with (
        patch.object(choice, "Elimination", return_value=Mock(entries=10**9 // 64)),
        patch.multiple(costs, factorisation=lambda _: 0, factorisation_set_up=lambda _: 0),
        patch.object(choice, "DirectSolver") as direct,
    ):
        choice.choose_solver(systems, 8, 1e-10, lambda: (np.outer(typical, [1] * 8), None), None)
    return not direct.called


@without(points_per_part=10**9)
def a_formula_takes_less_memory_than_its_values():
    built = model(box(20), "exp(Y1 * x + Y2 * y)")
    system, batch = system_of(built), built._batch(0, POINTS)
    tracemalloc.start()
    system.solve(batch)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak < 8 * len(POINTS) * system.numbers_per_sample


@without(kept_bytes=0)
def successive_solves_use_the_same_memory():
    scratch, blocks = Scratch(), []
    for _ in range(2):
        with scratch:
            blocks.append(scratch.empty(500_000))
    return np.shares_memory(*blocks)


def test_each_constant_has_a_claim():
    assert set(CLAIMS.by_constant) == set(CLAIMS.owners)


@pytest.mark.parametrize("name", CLAIMS.by_constant)
def test_a_claim_holds_with_its_constant_and_fails_without(name, monkeypatch):
    assert CLAIMS.verdicts(name, monkeypatch) == (True, False)
