"""The compiled loops that add up cells' contributions.

Plain versions that say what they compute are in tests/fem/solvers/test_kernels.py.

`factor` holds a function's values at the points of each cell in turn, (blocks, points, LANES).
Contribution k of cell c is added to row ``slots[c, k]`` of each block of `sums`, unless that is −1.

numba's cache follows this file alone: change it too after a change to lanes.py.
"""

from typing import Any

import numpy as np

from mlframe import Array
from mlframe_fem.solvers.compilation import kernel
from mlframe_fem.solvers.lanes import LANES, add, load, store, zero


@kernel
def add_means(weights: Array, rule: Array, factor: Array, slots: Any, sums: Array) -> None:
    """Add the contributions weights[c, k] Σ_q rule[q] factor(c, q)."""
    for p in range(len(factor)):
        source, target = factor[p], sums[p]
        for c in range(len(slots)):
            mean = zero(source)
            for q in range(len(rule)):
                mean += rule[q] * load(source, c * len(rule) + q)
            for k in range(slots.shape[1]):
                slot = slots[c, k]
                if slot >= 0:
                    add(target, slot, weights[c, k] * mean)


@kernel
def add_contractions(
    geometry: Array, reference: Array, factor: Array, slots: Any, sums: Array
) -> None:
    """Add the contributions Σ_q factor(c, q) Σₘ geometry[c, q, m] R[k, q, m].

    `geometry` may have one point for all. R is ``reference[k // LANES, q, m, k % LANES]``, so that
    the inner sums of `LANES` contributions are formed at once, and then serve all blocks.
    """
    groups, points, terms, _ = reference.shape
    stride = 1 if geometry.shape[1] > 1 else 0
    weights = np.empty((points, LANES))
    for c in range(len(slots)):
        for group in range(groups):
            for q in range(points):
                weight = zero(weights)
                for m in range(terms):
                    row = (group * points + q) * terms + m
                    weight += geometry[c, stride * q, m] * load(reference, row)
                store(weights, q, weight)
            for p in range(len(factor)):
                source, target = p * factor.shape[1] + c * points, p * sums.shape[1]
                for k in range(min(LANES, slots.shape[1] - group * LANES)):
                    slot = slots[c, group * LANES + k]
                    if slot >= 0:
                        total = zero(weights)
                        for q in range(points):
                            total += weights[q, k] * load(factor, source + q)
                        add(sums, target + slot, total)
