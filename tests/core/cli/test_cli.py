import json
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import yaml

from support.examples import REFERENCES, example


def test_run_prints_levels_and_rates(cli):
    code, out, _ = cli("run", "diffusion-1d")
    assert code == 0
    for word in ("h", "samples", "solves", "correction", "sampling error", "α", "μ₂", "converged"):
        assert word in out


def test_json_and_set(cli):
    changes = [
        "--set",
        "model.quantity=integral",
        "--set",
        "model.order=2",
        "--set",
        "tolerance=1e-5",
    ]
    code, out, _ = cli("run", "diffusion-1d", "--json", *changes)
    assert code == 0
    assert json.loads(out)["mean"] == pytest.approx(
        REFERENCES["diffusion-1d"]["mean_integral"], abs=1e-5
    )


@pytest.mark.parametrize(
    ("setting", "exit_code", "message"),
    [
        ("model.coefficient=Y1", 1, "should be positive"),
        ("sampler=smoljak", 2, "did you mean 'smolyak'"),
        ("tolerance", 2, "KEY=VALUE"),
        ("max_level=0", 3, "max_level"),
    ],
)
def test_exit_codes(cli, setting, exit_code, message):
    code, _, err = cli("run", "diffusion-1d", "--set", setting)
    assert code == exit_code
    assert message in err
    assert err.count("\n") == 1


def test_an_unknown_error_is_null_in_json(cli):
    assert (
        json.loads(cli("run", "diffusion-1d", "--json", "--set", "max_level=0")[1])["error"] is None
    )


def test_a_printed_example_runs_alike_in_every_format(cli, tmp_path):
    assert "diffusion-2d" in cli("examples")[1]
    texts = {"toml": cli("examples", "diffusion-1d")[1]}
    texts |= {
        "json": json.dumps(example("diffusion-1d")),
        "yaml": yaml.dump(example("diffusion-1d")),
    }
    expected = json.loads(cli("run", "diffusion-1d", "--json")[1])["mean"]
    for suffix, text in texts.items():
        (tmp_path / f"mine.{suffix}").write_text(text)
        assert json.loads(cli("run", tmp_path / f"mine.{suffix}", "--json")[1])[
            "mean"
        ] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "message"), [("difusion-1d", "did you mean"), ("no.toml", "no such file")]
)
def test_a_missing_config(cli, name, message):
    code, _, err = cli("run", name)
    assert code == 2
    assert message in err


def test_a_solver_beside_the_config_may_print(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "chatty.py").write_text("def solve(y, level):\n    print('hi')\n    return y[0]")
    (tmp_path / "mine.toml").write_text(
        'samples = [3]\nsampler = "smolyak"\ninputs.k = {kind = "uniform", low = 1, high = 2}\n'
        'model = {kind = "function", function = "chatty:solve"}'
    )
    assert json.loads(cli("run", tmp_path / "mine.toml", "--json")[1])["mean"] == pytest.approx(1.5)


def test_plugins_shows_origin_and_options(cli):
    line = next(line for line in cli("plugins")[1].splitlines() if " lagrange " in line)
    assert "mlframe-uq" in line
    assert "method = 'numerical'" in line


def test_a_run_off_the_main_thread(cli):
    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(cli, "run", "oscillator").result()[0] == 0
