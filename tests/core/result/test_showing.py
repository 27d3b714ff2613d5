"""A result as text, as a pickle and as tables; a run's progress; and the report's problem."""

import json
import logging
import pickle
import re
import time

import numpy as np
import pytest
import scipy.stats

import mlframe
from mlframe.estimator import progress
from support.toys import config, uniform


def two_outputs(y):
    return {"smooth": 1 + y[0], "rough": 1.0 * (y.sum() > 1)}


def test_it_prints_as_a_few_rounded_lines():
    text = str(mlframe.estimate("oscillator"))
    assert len(text.splitlines()) <= 6
    assert re.match(r"mean +0\.0119\d{3} ± \d\.\de-06\n", text)


def test_a_fixed_level_says_that_the_mesh_error_is_not_counted(cli):
    result = mlframe.estimate("oscillator", target_level=1)
    terminal = cli("run", "oscillator", "--set", "target_level=1")[1]
    for text in (str(result), result._repr_html_(), terminal):
        assert "the mesh error is not counted" in text


def test_it_pickles_without_its_model():
    result = mlframe.estimate(config(lambda y, level: y.prod(axis=1) + 4.0**-level, tolerance=1e-3))
    back = pickle.loads(pickle.dumps(result))
    assert back.to_dict() == result.to_dict()
    assert back.surrogate([0.1, 0.2, 0.3]) == pytest.approx(result.surrogate([0.1, 0.2, 0.3]))


def test_its_tables_go_to_pandas():
    result = mlframe.estimate(model=two_outputs, inputs=uniform(2), tolerance=1e-2, workers=1)
    assert result.to_frame()["solves"].tolist() == [result.levels[0].solves]
    assert result.to_frame("quantities").loc["smooth", "mean"] == pytest.approx(1.5, abs=1e-2)
    assert result.to_frame("history")["work"].iloc[-1] == result.work
    indices = result.to_frame("sobol").query("output == 'smooth'")
    assert np.all(np.abs(indices["total"] - [1, 0]) <= indices["total_error"] + 1e-12)
    with pytest.raises(mlframe.MlframeError, match="did you mean 'levels'"):
        result.to_frame("level")


@pytest.mark.parametrize("sampler", ["adaptive", "quasi-monte-carlo"])
def test_the_status_names_the_output_that_holds_the_run_up(sampler):
    def outputs(y):
        return (
            {"nearly zero": y[0] - 0.4999, "plain": 1 + y[0]}
            if "quasi" in sampler
            else two_outputs(y)
        )

    keys = {"relative_tolerance": 1e-5, "max_solves": 1000, "workers": 1, "sampler": sampler}
    late = "nearly zero" if "quasi" in sampler else "rough"
    with pytest.warns(mlframe.MlframeWarning, match=f"furthest from the tolerance is '{late}'"):
        mlframe.estimate(model=outputs, inputs=uniform(2), **keys)


def test_keys_replace_the_configs_own():
    assert mlframe.estimate("oscillator", relative_tolerance=1e-4).tolerance < 2e-6
    with pytest.raises(mlframe.ConfigError, match="did you mean 'seed'"):
        mlframe.build("oscillator", sead=1)


def test_the_version(capsys):
    from mlframe.cli import main

    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"mlframe {mlframe.__version__}\n"


@pytest.mark.parametrize("to_log", [False, True])
def test_a_long_run_says_when_it_will_end(to_log, monkeypatch, capsys, caplog):
    def slow(y, level):
        time.sleep(len(y) * 1e-4)
        return y[:, 0]

    monkeypatch.setattr(progress, "FIRST_SECONDS", 0.02)
    monkeypatch.setattr(progress, "_WORTH_A_FORECAST", 0.0)
    monkeypatch.setattr(logging.getLogger("mlframe"), "propagate", to_log)
    with caplog.at_level(logging.INFO, "mlframe"):
        mlframe.estimate(config(slow, tolerance=8e-3, target_level=0, sampler="monte-carlo"))
    text = caplog.text if to_log else capsys.readouterr().err
    assert re.search(r"[\d,]+ solves in \d+ s, error .* of 0.008; about \d+ s to go", text)


def test_a_run_of_fixed_size_says_when_it_will_end(monkeypatch, capsys):
    def slow(point, level):
        time.sleep(1e-3)
        return point[0]

    monkeypatch.setattr(progress, "FIRST_SECONDS", 0.02)
    monkeypatch.setattr(logging.getLogger("mlframe"), "propagate", False)
    model = {"kind": "function", "function": slow}
    mlframe.estimate(config(samples=[600], sampler="monte-carlo", model=model))
    assert re.search(r"solves in \d+ s; about \d+ s to go", capsys.readouterr().err)


def test_a_report_opens_with_the_problem(cli, tmp_path):
    assert cli("run", "heat-sink-3d", "--output", tmp_path)[0] == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    in_order = "mean_temperature", "lognormal (mu = 0, sigma = 0.2)", "boundary: top", "The answer"
    places = [page.index(text) for text in (*in_order, "Sobol indices of", "sampling error</th>")]
    assert places == sorted(places)


@pytest.mark.parametrize(
    ("options", "stated"),
    [
        ({}, "u = 0 on all of it"),
        ({"boundary": {"left": {"dirichlet": 1}}}, "no flux on parts not named"),
    ],
)
def test_a_report_states_the_default_boundary_condition(options, stated, cli, tmp_path):
    rod = {"kind": "diffusion", "mesh": {"kind": "interval", "cells": 4}, "coefficient": "1 + y"}
    table = {"inputs": {"y": {"kind": "uniform", "low": 0, "high": 1}}, "model": rod | options}
    (tmp_path / "rod.json").write_text(json.dumps(table | {"tolerance": 0.1}))
    assert cli("run", tmp_path / "rod.json", "--output", tmp_path / "out")[0] == 0
    assert stated in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_each_named_output_is_shown_with_its_tolerance_and_the_confidence():
    result = mlframe.estimate(
        model=lambda y: {"big": 8 * y[0], "small": 2 * y[0]},
        inputs=uniform(2),
        tolerance=0.04,
        confidence=0.99,
    )
    assert "0.04 for big, 0.01 for small" in str(result)
    assert "with 99 % confidence" in result._repr_html_()


def test_a_scipy_distribution_is_named_in_the_result():
    result = mlframe.estimate(
        model=lambda k: k, inputs={"k": scipy.stats.gamma(3, scale=2)}, tolerance=0.1
    )
    assert result.config["inputs"]["k"] == "<gamma(3, scale=2)>"
