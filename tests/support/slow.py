"""A solver that takes its time and logs its calls, for runs in other processes."""

import os
import time
from pathlib import Path

import numpy as np


def logged(point, level):
    """The files and the pause come from the environment, so that the model stays the same."""
    time.sleep(float(os.environ.get("PAUSE", 0)))
    if log := os.environ.get("LOG"):
        with Path(log).open("a") as file:
            file.write(f"{os.getpid()} {level} {point.tolist()}\n")
    return np.exp(point.mean()) * (1 + 4.0**-level / 2)


def config_text(sampler, tolerance, more=""):
    return f"""
tolerance = {tolerance}
sampler = "{sampler}"
checkpoint = "run.sqlite"
inputs.y = {{ kind = "uniform", low = 0, high = 1, count = 3 }}
model = {{ kind = "function", function = "support.slow:logged" }}
{more}
"""


def solves(log):
    return [line.split(" ", 1)[1] for line in log.read_text().splitlines()] if log.exists() else []


def alive(log):
    """The processes that have solved, and still run."""
    return [*filter(is_running, {line.split()[0] for line in log.read_text().splitlines()})]


def is_running(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().split()[2] != "Z"
    except (FileNotFoundError, ProcessLookupError):  # it may end between the open and the read
        return False


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)
