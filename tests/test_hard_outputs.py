"""Kinds of output that fool a sparse grid, or a sample, and what the default makes of each."""

import numpy as np
import pytest
import scipy.stats
from scipy.special import ndtri
from scipy.stats import binom

import mlframe
from suite.cases import cases, run
from support.meshes import table
from support.toys import config, uniform


def normal(count):
    return {"y": {"kind": "normal", "mean": 0, "std": 1, "count": count}}


def single(function, inputs, **keys):
    return mlframe.estimate(config(lambda y, level: function(y), inputs, target_level=0, **keys))


def solves(result):
    return sum(level.solves for level in result.levels)


def test_a_small_step_beside_a_trend():
    direction, threshold, seeds = np.array([0.5, -0.5, 0.7, 0.1]), ndtri(1 - 0.032), 8

    def output(y):
        return 10 + y @ direction + 100 * (y @ direction > threshold)

    results = [single(output, normal(4), relative_tolerance=3e-2, seed=s) for s in range(seeds)]
    assert all(result.converged for result in results)
    assert [result.mean for result in results] == pytest.approx([13.2] * seeds, rel=3e-2)


@pytest.mark.parametrize("seed", [3, 5])
def test_a_kink_that_converges_more_slowly_than_the_rest(seed):
    def output(y, level):
        kink = 2 * np.maximum(y[:, 1] - 0.9, 0) * 2 ** (-level / 2)
        return np.exp(y[:, 0]) * (1 + 4.0**-level) + kink

    keys = config(output, uniform(2), tolerance=2e-4, seed=seed)
    result = mlframe.estimate(keys | {"model": keys["model"] | {"cost": 4}})
    assert result.converged
    assert result.mean == pytest.approx(np.e - 1, abs=2e-4)


@pytest.mark.parametrize(
    "jump",
    ["2.5 + 1.5 * sign(x - 0.505)", "where(x < 0.505, 1, 4)", "1 + 3 * floor(x + 0.495)"],
)
def test_an_interface_just_beside_a_node(jump):
    options = {"coefficient": f"k * ({jump})", "source": 0}
    options["boundary"] = {"left": {"dirichlet": 0}, "right": {"dirichlet": 1}}
    options["quantity"] = {"kind": "flux", "boundary": "left"}
    keys = table({"kind": "interval", "cells": 4}, **options) | {"tolerance": 1e-3}
    result = mlframe.estimate(keys)
    assert result.converged
    assert abs(result.mean) == pytest.approx(1.5 / 0.62875, abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("keys", [{"tolerance": 1e-2}, {"relative_tolerance": 1e-2}], ids=str)
def test_a_mean_that_does_not_exist(seed, keys):
    keys = keys | {"seed": seed, "max_solves": 20_000}
    with pytest.warns(mlframe.MlframeWarning, match="not converged"):
        result = single(lambda y: y[:, 0], {"y": scipy.stats.cauchy(1)}, **keys)
    assert not result.converged


def test_an_input_that_spans_four_decades():
    inputs = {"y": scipy.stats.loguniform(1e-5, 0.1)}
    result = single(lambda y: y[:, 0], inputs, relative_tolerance=1e-3)
    assert result.converged
    assert result.mean == pytest.approx((0.1 - 1e-5) / np.log(1e4), rel=1e-3)


def test_a_grid_goes_no_further_into_a_tail_than_the_tolerance_needs():
    """The logarithm has no value beyond six standard deviations."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(10)
    result = single(lambda y: np.log(6 + y).sum(axis=1), normal(8), relative_tolerance=1e-4)
    assert result.converged
    assert result.mean == pytest.approx(8 * weights @ np.log(6 + nodes) / weights.sum(), rel=1e-4)


MOST_SOLVES = {
    "Welch | no mesh | variance | 1e-02": 30_000,
    "Welch | no mesh | mean | 1e-02": 5_000,
    "Borehole | no mesh | variance | 1e-02": 2_000,
    "Ackley | no mesh | mean | 1e-02": 500,
    "Bratley alternating sum | no mesh | mean | 1e-04": 20_000,
    "Four branches | no mesh | mean | 1e-02": 2_500,
    "Heat, six digits, fixed | no mesh | mean | 1e-05": 1_660,
    "Heat, six digits | own levels | mean | 1e-05": 5_000,
    "Upwind at its CFL limit | own levels | mean | 1e-04": 20_000,
    "Lotka-Volterra | own levels | mean | 1e-04": 5_000,
    "Own random numbers | no mesh | mean | 1e-02": 5_000,
}
"""Cases of the calibration suite that defeat a grid alone. All must converge."""


@pytest.mark.parametrize("name", MOST_SOLVES)
def test_a_published_function_or_an_awkward_solver(name):
    found = run(
        cases("development", name.split(" | ")[2])[name], 0, {"max_solves": MOST_SOLVES[name]}
    )
    assert found.converged, found.status
    assert found.error <= 1


def test_discrete_inputs_take_only_their_own_values():
    def output(y):
        assert np.array_equal(y[:, 0], y[:, 0].round())
        return y[:, 0] * np.exp(y[:, 1])

    inputs = {"n": scipy.stats.poisson(3), "y": uniform()["y"]}
    result = single(output, inputs, relative_tolerance=3e-3)
    assert (result.sampler, result.converged) == ("adaptive", True)
    assert result.mean == pytest.approx(3 * (np.e - 1), rel=3e-3)


def test_thousands_of_inputs():
    weights = np.arange(1.0, 3001) ** -1.5
    result = single(lambda y: np.exp(y @ weights), uniform(3000, -1), relative_tolerance=1e-2)
    assert result.mean == pytest.approx(np.prod(np.sinh(weights) / weights), rel=1e-2)
    assert solves(result) < 3000


def test_the_levels_say_what_each_term_used():
    smooth = single(lambda y: np.exp(y.sum(axis=1)), uniform(2), tolerance=1e-6)
    noise = single(lambda y: np.sin(1e6 * y.sum(axis=1) ** 2), uniform(6), tolerance=5e-2)
    assert (smooth.levels[0].method, noise.levels[0].method) == ("grid + random", "random")
    assert noise.levels[0].random_points > 0.8 * noise.levels[0].samples


@pytest.mark.parametrize(("probability", "least"), [(0.02, 149), (1e-3, 2995), (0.2, 14)])
def test_detect_probability_sets_the_random_points(probability, least):
    result = single(lambda y: y[:, 0], uniform(), tolerance=0.1, detect_probability=probability)
    points = result.levels[0].random_points
    assert least <= points <= 2 * least + 10
    assert binom.pmf(0, points, result.undetected_probability) == pytest.approx(0.05)
    assert result.undetected_probability <= probability


def test_a_rare_step_is_found_when_asked_for():
    def output(y):
        return y[:, 0] + 50 * (y.sum(axis=1) > 1.9)

    result = single(output, uniform(2), tolerance=2e-2, detect_probability=1e-3)
    assert result.mean == pytest.approx(0.5 + 50 * 0.005, abs=2e-2)


def test_a_model_that_vouches_for_its_smoothness_pays_for_no_search():
    keys = config(tolerance=1e-2, target_level=0)
    result = mlframe.estimate(keys | {"model": keys["model"] | {"smooth": True}})
    assert result.undetected_probability == 0
    assert solves(result) < 50 < 149 < solves(mlframe.estimate(keys))


@pytest.mark.parametrize("seed", range(4))
def test_a_smooth_model_of_a_discrete_input_is_searched_for_its_rare_values(seed):
    inputs = {"y": uniform()["y"], "fails": scipy.stats.bernoulli(0.03)}
    keys = config(lambda y, level: y[:, 0] + 50 * y[:, 1], inputs, target_level=0, seed=seed)
    keys["model"]["smooth"] = True
    assert mlframe.estimate(keys | {"tolerance": 0.2}).mean == pytest.approx(2, abs=0.2)


def test_an_exceedance_of_a_smooth_model_is_not_smooth():
    statistic = {"kind": "exceedance", "threshold": 0.97}
    inputs = {"y": uniform()["y"], "n": scipy.stats.poisson(3)}
    keys = config(lambda y, level: y[:, 0], inputs, statistic=statistic, target_level=0)
    keys["model"]["smooth"] = True
    result = mlframe.estimate(keys | {"tolerance": 1e-2})
    assert result.mean == pytest.approx(0.03, abs=1e-2)
    assert 0 < result.undetected_probability <= 0.02


@pytest.mark.parametrize(
    ("coefficient", "smooth"),
    [
        ("exp(k * x)", True),
        ("1 + abs(k - 1.5)", False),
        ("1 + (k - 1)^0.5", False),
        ("1 + 1 / (k - 0.99)", False),
    ],
)
def test_diffusion_vouches_only_for_smooth_expressions(coefficient, smooth):
    options = {"coefficient": coefficient, "source": 1, "quantity": "integral"}
    result = mlframe.estimate(
        table({"kind": "interval", "cells": 4}, **options) | {"tolerance": 1e-3}
    )
    assert (result.undetected_probability == 0) == smooth


def test_a_singularity_at_the_end_of_a_range():
    """In a few of these seeds, no random point lies beyond the outermost node."""
    inputs = {"k": {"kind": "uniform", "low": 0.001, "high": 1}}
    for seed in (2, 47, 48, 49, 58):
        result = single(lambda y: 1 / y[:, 0], inputs, relative_tolerance=0.1, seed=seed)
        assert result.mean == pytest.approx(np.log(1000) / 0.999, rel=0.1)


def test_a_threshold_that_no_coarse_mesh_reaches():
    def output(y, level):
        return np.maximum(y[:, 0] * (1 - 0.9 * 0.5**level) - 0.9, 0)

    result = mlframe.estimate(config(output, uniform(), tolerance=5e-4))
    assert result.converged
    assert result.mean == pytest.approx(0.005, abs=5e-4)


@pytest.mark.parametrize("sampler", ["adaptive", "quasi-monte-carlo"])
def test_corrections_that_are_zero_call_for_no_finer_mesh(sampler):
    keys = config(lambda y, level: 1.0 * (y[:, 0] > 0.8), uniform(), sampler=sampler)
    with pytest.warns(mlframe.MlframeWarning, match="exactly zero"):
        result = mlframe.estimate(keys | {"tolerance": 3e-3})
    assert result.mean == pytest.approx(0.2, abs=3e-3)
    assert len(result.levels) <= 6


def test_a_grid_goes_far_into_a_tail_where_that_pays():
    result = single(lambda y: np.cos(3 * y[:, 0]), normal(1), tolerance=1e-6, max_solves=10_000)
    assert result.mean == pytest.approx(np.exp(-4.5), abs=1e-6)


def test_a_doubt_about_the_ends_of_a_range_is_settled_on_those_axes():
    """The outermost surpluses of a quartic have not fallen by the time that the grid is exact."""
    result = single(lambda y: (y**4 - y**2).sum(axis=1), uniform(6, -1), tolerance=1e-6)
    assert result.mean == pytest.approx(6 * (1 / 5 - 1 / 3), abs=1e-6)
    assert solves(result) < 600
