"""For each constant of the goals and of the result's errors, what fails without it."""

import numpy as np
import pytest
from scipy import stats

import mlframe
from mlframe.multilevel.goals import proposal
from mlframe.multilevel.goals.search import Search
from mlframe.multilevel.goals.tuning import TUNING as GOALS
from mlframe.result import intervals, sobol
from mlframe.result.tuning import TUNING as RESULT
from support import reliability
from support.reliability import normals
from support.tuning import Claims

pytestmark = pytest.mark.filterwarnings("ignore::mlframe.MlframeWarning")

CLAIMS = Claims(GOALS, RESULT)
without = CLAIMS.without


def is_right(problem, tolerance, **keys):
    result = mlframe.estimate(problem.config(relative_tolerance=tolerance, **keys))
    return result.converged and abs(result.mean - problem.probability) <= result.error


def search(problem, count):
    inputs = mlframe.build(problem.config(tolerance=1)).inputs
    assert len(inputs) == count
    return Search(inputs, lambda x: problem.function(x, 0), None, np.random.default_rng(0))


@without(exploration_points=0)
def a_mode_in_other_units_is_found():
    return is_right(reliability.series(4.3, 4.4, 10), 0.2, max_solves=50_000)


@without(exploration_sigmas=99.0)
def a_rare_mode_is_found():
    return is_right(reliability.series(4.3, 4.4, 10), 0.2, max_solves=50_000)


@without(chain_steps=0)
def chains_reach_the_likely_part_of_a_mode():
    found = search(reliability.series(9, 4, 10), 10)
    found.explore(0.0, 1e-6, None)
    return np.linalg.norm(found.proposal().means[1:], axis=1).max() < 5


@without(defensive_share=0.0)
def no_weight_is_large_far_from_the_modes():
    points = np.random.default_rng(0).normal(size=(64, 2)) / 4 + [4, 0]
    return proposal.fit(np.array([[4.0, 0.0]]), points).weights(np.array([[-2.0, 0.0]]))[0] < 100


@without(bisections=8)
def a_kink_between_units_is_no_jump():
    failing = np.column_stack([np.zeros(16), np.linspace(3.1, 4, 16)])
    return search(reliability.series(3, 3), 2).limit_state(failing, np.zeros(2), 0.0) is not None


@without(guide_distance=1e9)
def a_coarse_level_that_fails_elsewhere_is_not_searched():
    def output(y, level):
        return y[:, 0] * (1 - 2 * 16.0**-level)

    problem = reliability.Failure(output, normals(2), 4.0, stats.norm.sf(4), {"target_level": 3})
    keys = {"statistic": {"kind": "quantile", "q": 1 - problem.probability}, "tolerance": 0.05}
    result = mlframe.estimate(
        problem.config(sampler="quasi-monte-carlo", max_solves=20_000, **keys)
    )
    return result.levels[0].solves < 1000


@without(minor_share=0.0)
def a_grid_that_starts_behind_catches_up():
    problem = reliability.Failure(
        lambda y, level: np.exp(y.sum(axis=1) / 3), normals(4), np.exp(3), stats.norm.sf(4.5)
    )
    return is_right(problem, 0.01, max_solves=30_000)


@without(comparisons=1.0)
def ten_intervals_hold_together():
    values = np.random.default_rng(0).normal(size=(16, 400, 10))
    mean, error = intervals.student_interval(values, 16, intervals.risk_for(0.95))
    return np.mean(np.all(np.abs(mean) <= error, axis=1)) > 0.92


@without(unseen_points=0.0)
def the_mean_of_skewed_values_is_covered():
    values = np.random.default_rng(0).lognormal(0, 1.5, size=(100, 500))
    mean, error = intervals.mean_with_error(values, 100, intervals.risk_for(0.95))
    return np.mean(np.abs(mean - np.exp(1.125)) <= error) > 0.97


@without(tie=0.0)
def equal_inputs_need_no_ranking():
    return sobol.can_rank([sobol.Group(0.5, 0.5, 1e-9, 1e-9)] * 2)


def test_each_constant_has_a_claim():
    assert set(CLAIMS.by_constant) == set(CLAIMS.owners)


@pytest.mark.parametrize("name", CLAIMS.by_constant)
def test_a_claim_holds_with_its_constant_and_fails_without(name, monkeypatch):
    assert CLAIMS.verdicts(name, monkeypatch) == (True, False)
