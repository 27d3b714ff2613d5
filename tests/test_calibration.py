"""A quick part of the calibration suite. `benchmarks.calibration` runs all of it."""

import numpy as np
import pytest
from scipy.stats import binom

from support.calibration import PROBLEMS

SLOW = ("Fourier modes, 20", "Decaying weights, 50")
CASES = [
    (name, sampler)
    for name, problem in PROBLEMS.items()
    for sampler in ("adaptive", "smolyak", "piecewise-linear", "local")
    if problem.suits(sampler) and (sampler == "adaptive" or name not in SLOW)
]


@pytest.mark.parametrize(("name", "sampler"), CASES)
def test_converged_means_within_the_tolerance(name, sampler):
    problem = PROBLEMS[name]
    polynomial = sampler in ("adaptive", "smolyak")
    tolerance = problem.tolerances_for(sampler)[polynomial]
    result = problem.run(sampler, tolerance, max_solves=30_000)
    assert abs(result.mean - problem.mean) <= (tolerance if result.converged else result.error)
    assert result.converged or not (polynomial and problem.smooth) or "max_solves" in result.status


@pytest.mark.parametrize("sampler", ["monte-carlo", "quasi-monte-carlo"])
@pytest.mark.parametrize("name", ["Jump, 1", "exp of a normal", "Rare event", "Digital call"])
def test_coverage(name, sampler):
    problem, seeds = PROBLEMS[name], 20
    results = [
        problem.run(sampler, problem.tolerances_for(sampler)[0], seed=s) for s in range(seeds)
    ]
    misses = np.sum([abs(result.mean - problem.mean) > result.error for result in results])
    assert all(result.converged or "max_level" in result.status for result in results)
    assert binom.sf(misses - 1, seeds, 0.05) > 0.01
