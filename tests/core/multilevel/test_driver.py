import time

import numpy as np
import pytest

import mlframe
from support.toys import SMOOTH_MEAN, Recorder, config, smooth

SAMPLERS = ["adaptive", "smolyak", "piecewise-linear", "monte-carlo"]


def stopped(table):
    with pytest.warns(mlframe.MlframeWarning, match="not converged"):
        result = mlframe.estimate(table)
    assert not result.converged
    return result


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize("multilevel", [True, False])
def test_the_error_bar_holds(sampler, multilevel):
    result = mlframe.estimate(config(tolerance=5e-3, sampler=sampler, multilevel=multilevel))
    assert abs(result.mean - SMOOTH_MEAN) <= result.error <= 5e-3
    assert result.error == result.spatial_error + result.sampling_error
    assert (sum(level.samples > 0 for level in result.levels) > 1) == multilevel


@pytest.mark.parametrize(("sampler", "tighter"), [*zip(SAMPLERS, [1e-9, 1e-9, 1e-5], strict=False)])
def test_a_tighter_run_solves_no_point_twice(sampler, tighter):
    model = Recorder()
    estimator = mlframe.build(config(model, tolerance=1e-3, sampler=sampler))
    loose, tight = estimator.run(), estimator.run(tolerance=tighter)
    assert abs(tight.mean - SMOOTH_MEAN) <= tighter
    assert tight.work > loose.work
    assert set(model.calls.values()) == {1}
    assert [level.solves for level in tight.levels] == [
        len(model.points(level)) for level in range(len(tight.levels))
    ]


def test_a_run_that_is_met_already_solves_nothing():
    estimator = mlframe.build(config(tolerance=1e-2, sampler="monte-carlo"))
    assert estimator.run().work == estimator.run().work


def test_fitted_rates():
    rates = mlframe.estimate(config(tolerance=1e-5)).rates
    assert (rates.alpha, rates.beta, rates.gamma) == pytest.approx((2, 2, 1), abs=0.02)
    assert mlframe.estimate(
        config(tolerance=1e-2, sampler="monte-carlo")
    ).rates.mu2 == pytest.approx(0.5)


@pytest.mark.parametrize("multilevel", [True, False])
def test_target_level_counts_no_spatial_error(multilevel):
    result = mlframe.estimate(config(tolerance=1e-7, target_level=2, multilevel=multilevel))
    assert result.mean == pytest.approx(SMOOTH_MEAN * (1 + 1 / 32), abs=1e-7)
    assert (result.spatial_error, len(result.levels)) == (0, 3)
    assert (result.levels[0].solves > 0) == multilevel


@pytest.mark.parametrize(
    ("sampler", "samples", "solves"),
    [("smolyak", [69, 25, 1], [69, 25, 1]), ("monte-carlo", [1000, 10, 3], [1010, 13, 3])],
)
def test_fixed_samples_are_taken_exactly(sampler, samples, solves):
    result = mlframe.estimate(config(samples=samples, sampler=sampler))
    assert [level.samples for level in result.levels] == samples
    assert [level.solves for level in result.levels] == solves
    assert result.work == np.dot(solves, [1, 2, 4])


def test_fixed_samples_that_miss_a_tolerance_say_so():
    result = stopped(config(samples=[10], tolerance=1e-6, sampler="monte-carlo"))
    assert result.reason == "fixed_samples"


@pytest.mark.parametrize("scale", [2.0**-40, 2.0**40])
def test_units_do_not_matter(scale):
    """Powers of two leave the rounding alone, which is all that the extrapolated terms hold."""
    plain = mlframe.estimate(config(relative_tolerance=1e-5, sampler="smolyak"))
    scaled = mlframe.estimate(
        config(
            lambda y, level: scale * smooth(y, level), relative_tolerance=1e-5, sampler="smolyak"
        )
    )
    assert scaled.mean == pytest.approx(scale * SMOOTH_MEAN, rel=1e-5)
    assert scaled.work == plain.work


def test_the_looser_of_two_tolerances_holds():
    both = mlframe.estimate(config(tolerance=1e-3, relative_tolerance=1e-9))
    assert both.work == mlframe.estimate(config(tolerance=1e-3)).work


def test_several_outputs():
    def both(points, level):
        return np.column_stack([smooth(points, level), points[:, 0] ** 2])

    result = mlframe.estimate(config(both, tolerance=1e-5))
    assert result.mean == pytest.approx([SMOOTH_MEAN, 1 / 3], abs=1e-5)


def test_nothing_is_solved_beyond_the_max_level_of_one_run():
    recorder = Recorder()
    with pytest.warns(mlframe.MlframeWarning, match="max_level"):
        mlframe.build(config(recorder, tolerance=1e-6)).run(max_level=1)
    assert {level for level, *_ in recorder.calls} == {0, 1}


@pytest.mark.parametrize("max_level", [0, 1, 3])
def test_max_level(max_level):
    result = stopped(config(tolerance=1e-6, max_level=max_level))
    assert result.reason == "max_level"
    assert len(result.levels) == max_level + 1
    assert abs(result.mean - SMOOTH_MEAN) <= result.error


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize("limit", [1, 30, 500])
def test_max_solves(sampler, limit):
    model = Recorder()
    result = stopped(config(model, tolerance=1e-9, max_solves=limit, sampler=sampler))
    assert result.reason == "max_solves"
    assert model.calls.total() <= limit
    assert abs(result.mean - SMOOTH_MEAN) <= result.error


@pytest.mark.parametrize("sampler", ["smolyak", "monte-carlo"])
def test_runs_cut_short_by_the_clock_add_up_to_a_whole_one(sampler, monkeypatch):
    model = Recorder()
    whole = mlframe.estimate(config(tolerance=1e-2, sampler=sampler))
    monkeypatch.setattr(time, "monotonic", lambda: model.calls.total())
    estimator = mlframe.build(config(model, tolerance=1e-2, sampler=sampler, max_seconds=0.5))
    with pytest.warns(mlframe.MlframeWarning, match="max_seconds"):
        results = [estimator.run() for _ in range(100)]
    assert results[-1].converged
    assert results[-1].mean == pytest.approx(SMOOTH_MEAN, abs=results[-1].error)
    assert results[-1].work == pytest.approx(whole.work, rel=0.1)
    assert set(model.calls.values()) == {1}


def test_measured_cost_is_in_seconds(monkeypatch):
    clock = [0.0]

    def timed(points, level):
        clock[0] += 1e-3 * 8**level * len(points)
        return smooth(points, level)

    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    result = mlframe.estimate(config(timed, tolerance=1e-3, cost="measured"))
    assert result.rates.gamma == pytest.approx(3)
    assert result.work == pytest.approx(clock[0])


def test_progress_is_reported_each_round():
    seen = []
    final = mlframe.build(config(tolerance=1e-4)).run(on_progress=seen.append)
    assert {result.reason for result in seen} == {"running"}
    assert seen[0].spatial_error == np.inf
    assert seen[0].work < seen[-1].work < final.work


def test_a_limit_can_be_raised_for_the_next_run():
    estimator = mlframe.build(config(model := Recorder(), tolerance=1e-6, max_solves=100))
    with pytest.warns(mlframe.MlframeWarning, match="max_solves"):
        estimator.run()
    assert estimator.run(max_solves=10**6).mean == mlframe.estimate(config(tolerance=1e-6)).mean
    assert set(model.calls.values()) == {1}
