"""For each tuning constant, something that holds with it and fails without it."""

import math

import numpy as np
import pytest

import mlframe
from benchmarks.suite import step_cases
from mlframe.multilevel import bias
from mlframe.multilevel.error_budget import ErrorBudget
from mlframe.multilevel.tuning import TUNING as CORE
from mlframe_samplers.random.replications import ReplicatedMean
from mlframe_samplers.tuning import TUNING as SAMPLERS
from suite.cases import cases, run
from support.calibration import PROBLEMS, normal
from support.toys import config, uniform
from support.tuning import Claims

pytestmark = pytest.mark.filterwarnings("ignore::mlframe.MlframeWarning")

MOVING_STEP = "Corner step 501006 | moving features | variance | 1e-02"
CLAIMS = Claims(CORE, SAMPLERS)
without = CLAIMS.without


def single(function, inputs, **keys):
    return mlframe.estimate(config(lambda y, level: function(y), inputs, target_level=0, **keys))


def is_right(result, mean):
    return result.converged and abs(result.mean - mean) <= result.tolerance


def work_in_suite(name, seeds=1):
    runs = [run(cases("development")[name], seed, {"max_solves": 30_000}) for seed in range(seeds)]
    return sum(each.work if each.converged else math.inf for each in runs)


def work_in_calibration(name, seeds=1):
    problem = PROBLEMS[name]
    tolerance = problem.tolerances_for("adaptive")[1]
    runs = [problem.run("adaptive", tolerance, seed=s, max_solves=30_000) for s in range(seeds)]
    return sum(each.work if is_right(each, problem.mean) else math.inf for each in runs)


def running_mean():
    return ReplicatedMean(lambda rows: np.abs(rows[:, 0]), confidence=0.95)


@without(replications=3)
def students_quantile_is_small_enough_for_a_step():
    return work_in_suite("Oblique step 4 | no mesh | mean | 1e-02", seeds=3) < 4_000


@without(looks=1)
def all_the_intervals_of_a_run_hold_together():
    random, misses = np.random.default_rng(0), 0
    for _ in range(300):
        mean, intervals = running_mean(), []
        for count in (16, 16, 32, 64, 128, 256, 512):
            mean.add(random.normal(size=(count, 10, 1)))
            intervals.append(mean.interval())
        misses += any(abs(each.mean[0]) > each.error() for each in intervals)
    return misses <= 0.05 * 300


@without(fastest_rate=math.inf)
def replications_that_agree_by_chance_are_not_believed():
    mean, first = running_mean(), np.random.default_rng(0).normal(size=(1024, 10, 1))
    mean.add(first)
    mean.add(0.01 - first)  # the true mean is 0
    return mean.interval().mean[0] < mean.interval().error()


@without(unseen_points=0)
def a_step_just_beside_the_strata_is_right():
    results = (
        single(lambda y: 1.0 * (y[:, 0] > 0.502), uniform(), tolerance=1e-3, seed=seed)
        for seed in range(4)
    )
    return all(is_right(result, 0.498) for result in results)


@without(outliers=0)
def a_kink_that_converges_more_slowly_than_the_rest_is_right():
    def output(y, level):
        kink = 20 * np.maximum(y[:, 1] - 0.98, 0) * 2 ** (-level / 2)
        return np.exp(y[:, 0]) * (1 + 4.0**-level) + kink

    keys = config(output, uniform(2), tolerance=2e-4)
    keys["model"]["cost"] = 4
    return all(is_right(mlframe.estimate(keys | {"seed": seed}), np.e - 1) for seed in (0, 1))


@without(threshold_density=0)
def a_jump_that_moves_with_the_mesh_beside_a_smooth_bias_is_right():
    case = step_cases("held-out", "variance", 6)[MOVING_STEP]
    found = run(case, 1, {"max_solves": 400_000})
    return found.converged and not found.wrong


def rare_event(probability, **keys):
    return single(lambda y: 1.0 * (abs(y[:, 0] - 0.3) < probability / 2), uniform(), **keys)


@without(identical_values=1)
def a_grid_finds_an_event_among_identical_values():
    return all(is_right(rare_event(2e-3, tolerance=1e-3, seed=seed), 2e-3) for seed in range(3))


@without(identical_samples=0)
def monte_carlo_finds_an_event_among_identical_values():
    return is_right(rare_event(2e-4, tolerance=1e-4, sampler="monte-carlo"), 2e-4)


@without(high_kurtosis=math.inf)
def a_rare_event_draws_a_warning():
    return "kurtosis" in " ".join(rare_event(2e-3, tolerance=1e-3, sampler="monte-carlo").warnings)


@without(grid_to_points=1e6)
def a_grid_that_does_not_pay_at_first_is_still_tried():
    return work_in_calibration("Zero on 9 equal steps") < 10_000


@without(rate_bonus=0)
def a_grid_whose_rate_rises_is_not_held_back():
    return work_in_calibration("cos of 4 normals", seeds=5) < 34_000


@without(max_stored_points=2**40)
def the_interpolant_of_a_rough_output_stays_cheap_to_evaluate():
    result = single(
        lambda y: np.sin(1e6 * y.sum(1) ** 2), uniform(6), tolerance=1e-9, max_solves=1e5
    )
    return result.levels[0].samples - result.levels[0].random_points < 8_000


@without(tail_reach=0)
def a_model_that_fails_far_out_in_a_tail_is_not_taken_there():
    points = []

    def output(y):
        points.append(np.abs(y).max())
        return 1.0 + (y[:, 0] > 1)

    return single(output, normal(), relative_tolerance=1e-2).converged and max(points) < 6.5


@without(exploration=0)
def a_pure_interaction_is_found_beside_a_kink():
    def output(y):
        return np.abs(y[:, 0] - 0.3) + (y[:, 1] * y[:, 2]) ** 2

    return abs(single(output, uniform(3, -1), samples=[100]).mean - (0.545 + 1 / 9)) < 0.01


@without(marked_fraction=1)
def a_refinement_leaves_out_what_promises_little():
    result = single(lambda y: np.exp(4 * y[:, 0]) + y[:, 1:].sum(1), uniform(20), samples=[400])
    return result.mean == pytest.approx(np.expm1(4) / 4 + 9.5, abs=1e-9)


@without(initial_axes=10_000)
def a_correction_does_not_try_every_input():
    def output(y, level):
        return np.exp(y @ np.arange(1.0, 101) ** -2) * (1 + 2 ** (-1.3 * level))

    return mlframe.estimate(config(output, uniform(100, -1), tolerance=1e-3)).work < 8_000


@without(safety_factor=1)
def an_order_that_falls_from_three_to_a_half_is_right():
    return work_in_calibration("Rate 3, then ½") < math.inf


def with_bias(of_level, **keys):
    return mlframe.estimate(config(lambda y, level: y[:, 0] + of_level(level), uniform(), **keys))


@without(fastest_order=math.inf)
def a_very_fast_term_does_not_hide_a_slow_one():
    result = with_bias(lambda level: 64.0**-level + 5e-4 * 2.0**-level, tolerance=3e-5)
    return is_right(result, 0.5)


@without(slowest_order=0)
def means_that_are_lost_in_their_noise_bound_the_bias():
    lost = [bias.Correction(mean=1e-4, error=1e-3, rms=1.0)] * 3
    return bias.geometric_tail(lost, least_ratio=0.25, rounding_floor=0).bound < 0.01


def work_with_noisy_levels(count, share=1.0, **keys):
    def output(y, level):
        noise = 10 * np.sin(1e4 * (level + 1) * y[:, 1]) * (y[:, 0] < share)
        return y[:, 0] * (1 + 4.0**-level / 10) + noise * (level < count)

    result = mlframe.estimate(config(output, uniform(2), tolerance=1e-3, max_solves=1e5, **keys))
    return result.work if is_right(result, 0.5) else math.inf


@without(pilot_points=1)
def levels_that_are_noise_on_a_part_of_the_inputs_are_dropped():
    keys = {"share": 0.3, "sampler": "quasi-monte-carlo"}
    return max(work_with_noisy_levels(3, seed=seed, **keys) for seed in range(4)) < 100_000


@without(look_ahead=0)
def a_run_gets_past_four_levels_of_noise():
    return work_with_noisy_levels(4) < 30_000


@without(noisy_spread=math.inf)
def the_bias_does_not_wait_for_the_mean_of_a_dropped_level():
    return work_with_noisy_levels(5) < 100_000


@without(first_order_corrections=2)
def an_interface_beside_a_node_is_not_extrapolated_to_that_node():
    result = with_bias(lambda level: math.ceil(0.505 * 4 * 2**level) / 4 / 2**level, tolerance=2e-3)
    return is_right(result, 1.005)


@without(worth_a_change=1)
def terms_are_not_replaced_for_a_small_gain():
    return work_in_suite("Zhou | moving features | mean | 1e-02") < 150_000


@without(early=0)
def terms_are_not_replaced_when_nearly_finished():
    return work_in_suite("Cantilever displacement | order 2 then 1 | mean | 1e-02", 3) < 3_000


@without(max_splitting=1)
def the_bias_leaves_sampling_a_part_of_the_tolerance():
    """Sampling to a thousandth of the tolerance would cost far more than another mesh."""
    budget = ErrorBudget(1.0, bias.Bias(0.999, 0.999), 0.5, 0.0, None, None, may_be_zero=False)
    return budget.needs_finer_mesh


@without(max_gain=1e6)
def an_early_fit_does_not_ask_for_a_vast_grid():
    return work_in_calibration("Oscillatory, 6") < 15_000


@without(min_growth=1.001)
def rounds_are_few():
    problem = PROBLEMS["Rate ½"]
    runs = [problem.run("adaptive", problem.scale / 100, seed=seed) for seed in range(3)]
    return sum(len(each.history) for each in runs) < 57


@without(trusted_size=10**6)
def a_tolerance_out_of_reach_is_given_up_early():
    result = single(lambda y: y[:, 0], uniform(), tolerance=1e-12, sampler="monte-carlo")
    return result.reason == "max_solves" and result.work < 100_000


@without(stalled_levels=99)
def corrections_that_do_not_shrink_end_the_run():
    return with_bias(lambda level: level, tolerance=1e-2).reason == "corrections_stalled"


def test_there_are_at_most_thirty_constants_and_each_has_a_claim():
    assert set(CLAIMS.by_constant) == set(CLAIMS.owners)
    assert len(CLAIMS.owners) <= 30


@pytest.mark.parametrize("name", CLAIMS.by_constant)
def test_a_claim_holds_with_its_constant_and_fails_without(name, monkeypatch):
    assert CLAIMS.verdicts(name, monkeypatch) == (True, False)
