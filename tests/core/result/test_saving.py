import json
import re
from html.parser import HTMLParser
from pathlib import Path

import chaospy
import meshio
import numpy as np
import pytest
import scipy.stats
import skfem

import mlframe
from support.examples import example, field_error
from support.meshes import table
from support.toys import config, uniform

MIXED = {
    "a": scipy.stats.gamma(3),
    "b": {"kind": "lognormal", "mu": 0, "sigma": 0.2},
    "c": chaospy.Beta(2, 3),
    "d": {"kind": "multivariate-normal", "mean": [1, 2], "covariance": [[1, 0.5], [0.5, 1]]},
}
ONE_LEVEL = {"target_level": 1, "tolerance": 1e-3}


class OwnField:
    """A field of a user's own, which offers no canvas and no matrix."""

    def evaluate(self, level, points):
        return np.exp(points[:, :1] * np.arange(0.5, 2**level) / 2**level)

    def cost(self, level):
        return 2**level

    def prolong(self, level, values):
        return np.repeat(values, 2, axis=1)

    def norm(self, level, values):
        return np.sqrt(np.mean(values**2, axis=1))

    def probe(self, level, values, x):
        return values[:, (x[:, 0] * 2**level).astype(int)]


CASES = {
    "scalar": config(tolerance=1e-5),
    "hats": config(tolerance=1e-3, sampler="piecewise-linear"),
    "local": config(tolerance=1e-2, sampler={"kind": "piecewise-linear", "local": True}),
    "mixed": config(lambda y, i: np.sin(y / 5) + 4.0**-i, MIXED, tolerance=1e-2),
    "variance": example("diffusion-1d", statistic="variance", tolerance=1e-5),
    "curved": table(skfem.MeshTri2.init_circle(1), order=3, source="k") | ONE_LEVEL,
    "box": table({"kind": "box", "cells": 2, "shape": "hexahedron"}, source="k") | ONE_LEVEL,
    "own field": config(tolerance=1e-2) | {"model": OwnField()},
}


@pytest.mark.parametrize("name", CASES)
def test_a_result_comes_back_whole(tmp_path, name):
    estimator = mlframe.build(CASES[name])
    result = estimator.run()
    result.save(tmp_path / "first")
    mlframe.load(tmp_path / "first").save(tmp_path / "second")
    back, points = (
        mlframe.load(tmp_path / "second"),
        estimator.inputs.from_unit(np.random.default_rng(0).random((9, len(estimator.inputs)))),
    )
    assert back.to_dict() == result.to_dict()
    assert back.surrogate(points) == pytest.approx(result.surrogate(points), abs=1e-9)
    assert back.quantile(0.9) == pytest.approx(result.quantile(0.9), abs=1e-5)
    if name in ("variance", "curved", "box"):
        x = np.full((1, {"variance": 1, "curved": 2, "box": 3}[name]), 0.3)
        assert back.probe(x) == pytest.approx(result.probe(x), rel=1e-12)


def test_what_was_missing_stays_an_error(tmp_path):
    mlframe.estimate(config(tolerance=1e-2, sampler="monte-carlo", seed=7)).save(tmp_path / "a")
    back = mlframe.load(tmp_path / "a")
    assert (back.seed, back.config["model"]["function"], back.versions["numpy"]) == (
        7,
        "<smooth>",
        np.__version__,
    )
    with pytest.raises(mlframe.MlframeError, match="no surrogate"):
        back.surrogate([[0, 0, 0]])


def test_files_that_are_no_result(tmp_path):
    mlframe.estimate(config(tolerance=1e-2)).save(path := tmp_path / "a.npz")
    good = path.read_bytes()
    np.savez(path, header=np.array([print], dtype=object))
    pickled = path.read_bytes()
    np.savez(path, header=np.frombuffer(b'{"format": 99}', np.uint8))
    for content, cause in [
        (path.read_bytes(), "format 99"),
        (good[:999], "damaged"),
        (b"", "damaged"),
        (pickled, "damaged"),
    ]:
        path.write_bytes(content)
        with pytest.raises(mlframe.ConfigError, match=cause):
            mlframe.load(path)


@pytest.mark.parametrize(
    ("number", "undetected", "method"),
    [(1, 1, ""), (2, 0, "grid + random"), (3, 0, "grid + random")],
    ids=["1", "2", "3"],
)
def test_every_format_still_opens(number, undetected, method):
    """Each file holds `diffusion-1d` at 1e-4."""
    result = mlframe.load(Path(__file__).parents[2] / "data" / f"result-{number}.npz")
    first = next(level for level in result.levels if level.samples)
    assert result.reason is mlframe.Reason.CONVERGED
    assert (result.undetected_probability, first.method) == (undetected, method)
    point = np.array([[0.3, -1, 0.5, 1.2, 0]])
    solved = mlframe.build("diffusion-1d").model.evaluate(len(result.levels) - 1, point)
    assert field_error("diffusion-1d", result) <= 1e-4
    assert result.surrogate(point) == pytest.approx(solved, abs=1e-3)
    assert max(result.sobol.total, key=result.sobol.total.get) == "Y1"
    assert len(result.plot().axes) >= 6


def test_the_output_folder(cli, tmp_path):
    assert cli("run", "diffusion-2d", "--output", tmp_path)[0] == 0
    result, mesh = mlframe.load(tmp_path / "result.npz"), meshio.read(tmp_path / "fields.vtu")
    assert json.loads((tmp_path / "result.json").read_text()) == result.to_dict()
    assert len((tmp_path / "levels.csv").read_text().splitlines()) == 1 + len(result.levels)
    assert mesh.point_data["mean"] == pytest.approx(result.probe(mesh.points[:, :2]))
    assert mesh.point_data["standard_deviation"] ** 2 == pytest.approx(result.variance)
    assert not re.search("https?:|<script", (tmp_path / "report.html").read_text("utf-8"))
    code, _, error = cli("run", "diffusion-1d", "--output", tmp_path)
    assert (code, "--force" in error) == (2, True)
    assert cli("run", "oscillator", "--output", tmp_path, "--force")[0] == 0
    assert not (tmp_path / "fields.vtu").exists()


@pytest.mark.parametrize(
    ("keys", "exit_code"),
    [
        ({}, 0),
        ({"sampler": "monte-carlo", "max_level": 1}, 3),
        ({"multilevel": False}, 0),
        ({"samples": [1], "tolerance": None}, 0),
    ],
)
def test_names_stay_text_in_any_report(cli, tmp_path, keys, exit_code):
    name = '<b onclick="x">$\\frac$&amp;'
    quantity = {name: "integral", "p": {"kind": "point", "at": 0.5}}
    keys = (
        table({"kind": "interval", "cells": 2}, source="k", quantity=quantity)
        | {"tolerance": 1e-2}
        | keys
    )
    keys["inputs"] |= {name: uniform()["y"]}
    (tmp_path / "a.json").write_text(json.dumps(keys))
    assert cli("run", tmp_path / "a.json", "--output", tmp_path)[0] == exit_code
    for page in (
        (tmp_path / "report.html").read_text("utf-8"),
        mlframe.load(tmp_path / "result.npz")._repr_html_(),
    ):
        parser, tags, texts = HTMLParser(), [], []
        parser.handle_starttag, parser.handle_data = (
            lambda tag, _, tags=tags: tags.append(tag),
            texts.append,
        )
        parser.feed(page)
        assert "b" not in tags
        assert name in texts


def test_saving_below_a_file_names_the_path(tmp_path):
    (tmp_path / "taken").write_text("")
    with pytest.raises(mlframe.ConfigError, match=r"result\.npz: cannot be written"):
        mlframe.estimate(config(tolerance=0.1)).save(tmp_path / "taken" / "result.npz")
