"""The time of a sample on one core, against scikit-fem's plain loop."""

import numpy as np
from threadpoolctl import threadpool_limits

import mlframe
from benchmarks.timing import print_table, seconds
from support.examples import PlainLoop, example

CASES = [(1, 128, 20_000), (2, 32, 2000), (2, 128, 64), (2, 256, 32), (2, 512, 16), (3, 16, 64)]


def row(dimension, cells, samples):
    points = np.random.default_rng(0).uniform(-np.sqrt(3), np.sqrt(3), (samples, 5))
    mesh = {"kind": ["interval", "rectangle", "box"][dimension - 1], "cells": cells}
    model = mlframe.build(example(f"diffusion-{min(dimension, 2)}d", model__mesh=mesh)).model
    plain, few = PlainLoop(dimension, cells), points[: max(1, samples // 50)]
    slow, expected = seconds(lambda: np.array([plain(point) for point in few]))
    fast, found = seconds(lambda: model.evaluate(0, points), repeats=4)
    slow, fast, unknowns = slow / len(few), fast / samples, expected.shape[1]
    difference = np.abs(found[: len(few)] - expected).max() / expected.max()
    times = (
        f"{1e3 * slow:.3g}",
        f"{1e3 * fast:.3g}",
        f"{slow / fast:.0f}×",
        f"{1e9 * fast / unknowns:.0f}",
    )
    return f"{dimension}D", f"{unknowns:,}", *times, f"{difference:.0e}"


def main():
    titles = (
        "Domain",
        "Unknowns",
        "Plain, ms",
        "mlframe, ms",
        "Ratio",
        "ns an unknown",
        "Difference",
    )
    with threadpool_limits(1):
        print_table(titles, (row(*case) for case in CASES))


if __name__ == "__main__":
    main()
