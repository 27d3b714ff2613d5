import os
import threading

import pytest

import mlframe
from support.examples import example
from support.toys import config


@pytest.mark.parametrize("sampler", ["adaptive", "smolyak", "monte-carlo"])
@pytest.mark.parametrize(
    "table",
    [
        example("diffusion-2d", tolerance=2e-4),
        config(lambda y, level: y[:, 0] ** 2 + 4.0**-level, tolerance=1e-2),
    ],
    ids=["diffusion", "function"],
)
def test_workers_change_nothing(table, sampler):
    one, two = (mlframe.estimate(table | {"workers": n, "sampler": sampler}) for n in (1, 2))
    assert [level.samples for level in one.levels] == [level.samples for level in two.levels]
    assert two.mean == pytest.approx(one.mean, rel=1e-12)


@pytest.mark.parametrize(("workers", "here"), [(None, True), (2, False)])
def test_quick_work_stays_in_this_process_unless_workers_are_asked_for(workers, here):
    table = config(lambda y, level: 0 * y[:, 0] + os.getpid(), samples=[7], sampler="smolyak")
    assert (round(mlframe.estimate(table | {"workers": workers}).mean) == os.getpid()) == here


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda y, level: 1 / 0, "ZeroDivisionError"),
        (lambda y, level: os._exit(1), "worker .*died"),
    ],
)
def test_a_worker_that_raises_or_exits(function, cause):
    with pytest.raises(mlframe.ModelError, match=cause):
        mlframe.estimate(config(function, tolerance=1e-3, workers=2))


def test_a_model_that_cannot_be_sent():
    lock = threading.Lock()
    with pytest.raises(mlframe.ConfigError, match="workers: the model cannot be sent"):
        mlframe.estimate(config(lambda y, level: y + lock.locked(), tolerance=1e-3, workers=2))
