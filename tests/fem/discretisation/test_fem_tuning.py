"""For each constant of `mlframe_fem.discretisation.tuning`, a claim that fails without it."""

import math

import numpy as np
import pytest

import mlframe
from mlframe_fem.discretisation.tuning import TUNING
from suite.single_meshes import cases, diffusion, grid, sine
from support import singular
from support.singular import adaptive
from support.tuning import Claims

CLAIMS = Claims(TUNING)
without = CLAIMS.without


def model_of(config, **options):
    return mlframe.build(config | {"model": config["model"] | options, "tolerance": 1}).model


def checkerboard_meshes(contrast):
    return mlframe.build(adaptive(singular.checkerboard(contrast)[0], 1)).model.spaces.meshes


@without(marked_fraction=0.999)
def a_singular_point_is_refined_far_beyond_the_rest():
    return checkerboard_meshes(100).adapted(3).mesh.widths.min() < 1e-3


@without(nearly_full=0.0)
def a_level_has_about_its_planned_cells():
    return checkerboard_meshes(100).adapted(3).mesh.cell_count > 0.75 * 8 * 4**3


@without(least_width=1e-24)
def cells_stay_wide_enough_for_their_coordinates():
    config = diffusion({"kind": "interval", "cells": 2}, coefficient="where(x < 1/3, k, 5)")
    meshes = model_of(config, source=1, refinement="adaptive").spaces.meshes
    meshes.indicators = lambda mesh, level: 1.0 * (mesh.points[0, mesh.corners].max(axis=0) == 1)
    return meshes.adapted(3).mesh.widths.min() > 1e-9


@without(saturation_factor=0.5)
def the_bound_covers_a_smooth_problem():
    true, stated = cases()["Integral"].true_and_stated(order=1)
    return true <= stated


@without(singular_decay=math.inf)
def the_bound_covers_a_strong_singularity():
    true, stated = cases()["Checkerboard 100"].true_and_stated(order=1)
    return true <= stated


@without(least_work_to_estimate=0)
def a_coarse_mesh_is_refined_before_it_is_judged():
    result = mlframe.estimate(sine(grid(4)) | {"relative_tolerance": 0.9, "workers": 1})
    return len(result.levels) > 3


@without(worth_an_order=0)
def one_more_level_is_no_reason_for_a_higher_order():
    return model_of(sine(grid(4)), order="auto").cheaper_discretisation([100] * 5) is None


@without(worth_coarsening=0)
def a_few_samples_are_no_reason_to_coarsen():
    return model_of(sine(grid(48))).cheaper_discretisation([100]) is None


@without(coarsest_cells=0)
def coarsening_ends_before_a_mesh_is_useless():
    _, coarsened = model_of(sine(grid(48))).cheaper_discretisation([10**5])
    return coarsened.cost(0) > 32


@without(worth_advice=0)
def a_quick_run_gets_no_advice():
    return not model_of(sine(grid(2))).advice_on_options(3, 1.0)


@without(singular_rate=np.inf)
def a_smooth_problem_is_not_sent_to_adaptive_meshes():
    (advice,) = model_of(sine(grid(4))).advice_on_options(6, 1.9)
    return "adaptive" not in advice


@pytest.mark.parametrize("name", CLAIMS.owners)
def test_each_constant_is_needed(name, monkeypatch):
    assert CLAIMS.verdicts(name, monkeypatch) == (True, False)
