"""Two workers against one, on jobs of about ten seconds."""

import math

import numpy as np
from threadpoolctl import threadpool_limits

import mlframe
from benchmarks.timing import print_table, seconds
from support.examples import example
from support.toys import uniform


def python_solver(point, level):
    steps = 2000 * 2**level
    return sum(math.exp(point[0] * k / steps) for k in range(steps)) / steps


JOBS = {
    "`diffusion-2d`, Smolyak, field": example(
        "diffusion-2d", sampler="smolyak", samples=[6993] * 4 + [2433, 801, 61]
    ),
    "`diffusion-2d`, Monte Carlo, field": example(
        "diffusion-2d", sampler="monte-carlo", tolerance=8e-6
    ),
    "`diffusion-2d`, Monte Carlo, integral": example(
        "diffusion-2d", sampler="monte-carlo", tolerance=5e-6, model__quantity="integral"
    ),
    "A solver in pure Python": {
        "inputs": uniform(),
        "model": {"kind": "function", "function": python_solver},
        "sampler": "monte-carlo",
        "samples": [6000, 2000, 500],
    },
}


def row(name, table):
    table = table | {"tolerance": None} if "samples" in table else table
    (slow, one), (fast, two) = (
        seconds(lambda n=n: mlframe.estimate(table | {"workers": n}), 2) for n in (1, 2)
    )
    same = [level.samples for level in one.levels] == [level.samples for level in two.levels]
    difference = np.abs(one.mean - two.mean).max() / np.abs(one.mean).max()
    return (
        name,
        f"{slow:.1f}",
        f"{fast:.1f}",
        f"{slow / fast:.2f}×",
        "same" if same else "DIFFER",
        f"{difference:.0e}",
    )


if __name__ == "__main__":
    titles = "Job", "One worker, s", "Two, s", "Ratio", "Sample counts", "Difference"
    with threadpool_limits(1):
        print_table(titles, (row(*job) for job in JOBS.items()))
