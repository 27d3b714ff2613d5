"""Sparse grids that grow one whole level at a time."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from mlframe import Array, ConfigError, Estimate, Inputs, SamplingTask
from mlframe_samplers.blocks import Bundle, bundle, shell
from mlframe_samplers.hats import hats
from mlframe_samplers.polynomial import clenshaw_curtis
from mlframe_samplers.rules import Rule
from mlframe_samplers.sparse_grid import SparseGrid

_MOST_COORDINATES = 10**8
"""Points × inputs of the largest grid on offer."""

_MOST_POINTS = 2_000_000


@dataclass(frozen=True)
class Smolyak:
    """Lagrange polynomials on a nested sparse grid, for smooth outputs of up to about 20 inputs."""

    shares_points = True
    independent_levels = False

    def start(self, task: SamplingTask) -> "LevelledGrid":
        _require_uniform(task.inputs, "smolyak")
        return LevelledGrid(task, [clenshaw_curtis(law) for law in task.inputs.references])


@dataclass(frozen=True)
class PiecewiseLinear:
    """Hierarchical hats on a sparse grid: second order, and unharmed by kinks."""

    shares_points = True
    independent_levels = False

    def start(self, task: SamplingTask) -> "LevelledGrid":
        _require_uniform(task.inputs, "piecewise-linear")
        return LevelledGrid(task, [hats(law) for law in task.inputs.references])


class LevelledGrid:
    def __init__(self, task: SamplingTask, rules: Sequence[Rule]) -> None:
        self.sizes = grid_sizes(rules)
        self.pilot = self.sizes[min(1, len(self.sizes) - 1)]
        self._task, self._grid = task, SparseGrid(rules)
        self._asked: list[list[Bundle]] = []
        self._mean = np.zeros(1)
        self._changes: list[float] = []

    def ask(self, size: int) -> Array:
        rules, levels = (
            self._grid.rules,
            range(len(self._changes), bisect_left(self.sizes, size) + 1),
        )
        self._asked = [bundle(rules, shell(rules, level)) for level in levels]
        return self._task.inputs.from_reference(self._grid.points(list(chain(*self._asked))))

    def tell(self, values: Array) -> Estimate:
        self._grid.absorb(list(chain(*self._asked)), values)
        for bundles in self._asked:
            changes = np.vstack(
                [b.shape.integrals[0] @ self._grid.surpluses_of(b) for b in bundles]
            )
            self._mean = self._mean + changes.sum(axis=0)
            self._changes.append(float(self._task.norm(changes).sum()))
        errors = [math.inf, *self._changes[1:]]
        earlier = tuple(zip(self.sizes, errors, strict=False))
        return Estimate(self._grid.size, self._mean, errors[-1], earlier)

    def interpolate(self, points: Array) -> Array:
        return self._grid.basis.combine(
            self._grid.surpluses, self._task.inputs.to_reference(points)
        )


def grid_sizes(rules: Sequence[Rule]) -> list[int]:
    """The points of levels 0, 1, …, from the product of each axis's counting polynomial."""
    levels = max(rule.last_step for rule in rules) + 1
    counts = {r: [r.count(step) for step in range(r.last_step + 1)] for r in set(rules)}
    shells = np.ones(1)
    for rule in rules:
        shells = np.convolve(shells, counts[rule])[:levels].astype(float)
    most = min(_MOST_POINTS, _MOST_COORDINATES // len(rules))
    return [int(size) for size in np.cumsum(shells) if size <= most]


def _require_uniform(inputs: Inputs, sampler: str) -> None:
    for name, law in zip(inputs.names, inputs.references, strict=True):
        if not law.uniform:
            raise ConfigError("sampler", f"{sampler} needs uniform inputs, and {name} is not")
