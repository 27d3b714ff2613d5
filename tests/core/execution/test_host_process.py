"""Runs in a script's background job, and in a worker of the user's own pool."""

import json
import multiprocessing
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mlframe
from mlframe.execution import local
from mlframe.execution.interrupts import Interrupts
from support import slow
from support.toys import SMOOTH_MEAN, config


def test_a_background_job_ignores_sigint_and_gives_its_estimate_on_sigterm(tmp_path):
    """A shell without job control starts `command &` with SIGINT ignored."""
    (tmp_path / "a.toml").write_text(slow.config_text("monte-carlo", 1e-4, "workers = 1"))
    log, paths = tmp_path / "log", [str(Path(__file__).parents[2]), *sys.path]
    settings = {"LOG": str(log), "PAUSE": "0.001", "PYTHONPATH": os.pathsep.join(paths)}
    script = ["sh", "-c", '"$0" -m mlframe run a.toml --json & wait $!', sys.executable]
    with subprocess.Popen(
        script, cwd=tmp_path, env=os.environ | settings, stdout=subprocess.PIPE
    ) as shell:
        slow.until(lambda: slow.solves(log))
        job = int(log.read_text().split()[0])
        try:
            os.kill(job, signal.SIGINT)
            slow.until(lambda: len(slow.solves(log)) >= 700)
            os.kill(job, signal.SIGTERM)
            so_far = json.loads(shell.communicate(timeout=60)[0])
        finally:
            if shell.poll() is None:
                os.kill(job, signal.SIGKILL)
    assert (shell.returncode, so_far["reason"]) == (3, "interrupted")
    assert so_far["mean"] == pytest.approx(SMOOTH_MEAN, rel=0.6)


def test_sigterm_waits_for_a_safe_place_like_sigint():
    interrupts, before = Interrupts(), signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with interrupts.deferred():
            signal.raise_signal(signal.SIGTERM)
            with pytest.raises(KeyboardInterrupt), interrupts.allowed():
                pass
        assert signal.getsignal(signal.SIGTERM) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGTERM, before)


def in_a_worker(keys):
    """Workers are due at once and pay off, as after a second of solving."""
    local._START_SECONDS, local._ROUND_TRIP_SECONDS = -1, -1
    local.usable_cores = lambda: 4
    try:
        return mlframe.estimate(config(tolerance=1e-3) | keys).mean
    except mlframe.ConfigError as error:
        return str(error)


def test_inside_a_multiprocessing_pool():
    cases = [{"workers": None}, {"workers": 2}, {"executor": "dask"}]
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        by_default, two, cluster = pool.map(in_a_worker, cases)
    assert by_default == pytest.approx(SMOOTH_MEAN, abs=1e-3)
    assert two.startswith("workers: a daemonic process")
    assert cluster.startswith("executor: a daemonic process")


def test_a_large_model_is_not_piped_to_local_workers(monkeypatch):
    from loky import ProcessPoolExecutor

    table, submit, sent = np.full(10**5, 2.0), ProcessPoolExecutor.submit, []

    def watched(pool, function, package, *rest):
        sent.append(package.content)
        return submit(pool, function, package, *rest)

    monkeypatch.setattr(ProcessPoolExecutor, "submit", watched)
    keys = {"samples": [7], "sampler": "smolyak", "workers": 2}
    result = mlframe.estimate(config(lambda y, level: table[0] * y[:, 0], **keys))
    assert result.mean == pytest.approx(1)
    (path,) = set(sent)
    assert not path.exists()
