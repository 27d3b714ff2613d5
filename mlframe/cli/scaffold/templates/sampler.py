"""A sampler for mlframe."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pydantic import PositiveInt
from scipy.stats import t as student

from mlframe import Array, Estimate, Sampler, SamplingTask, hookimpl


@dataclass(frozen=True)
class Antithetic:
    """Monte Carlo in mirrored pairs, which cancel the linear part of the output."""

    pilot_pairs: PositiveInt = 32  # each field is an option, checked against its type

    shares_points = False
    independent_levels = True

    def start(self, task: SamplingTask) -> "Pairs":
        return Pairs(task, 32 * math.ceil(self.pilot_pairs / 16))


class Pairs:
    sizes = range(32, 10**8, 32)  # whole pairs, as many for each of 16 replications

    def __init__(self, task: SamplingTask, pilot: int) -> None:
        self.task, self.pilot = task, pilot
        self.stream = np.random.default_rng([task.seed, task.level])
        self.batches: list[Array] = []

    def ask(self, size: int) -> Array:
        missing = max(size // 2 - sum(map(len, self.batches)), 0)
        unit = self.stream.random((missing, len(self.task.inputs)))
        return self.task.inputs.from_unit(np.vstack([unit, 1 - unit]))

    def random_rows(self, rows: Array) -> Array:  # one of each pair, for variances and quantiles
        return rows[: len(rows) // 2].reshape(-1, 16, rows.shape[1])

    def tell(self, values: Array) -> Estimate:
        self.batches.append(np.mean(np.split(values, 2), axis=0))
        pairs = np.vstack(self.batches)
        count, mean = len(pairs), pairs.mean(axis=0)
        variance = np.sum(self.task.norm(pairs - mean) ** 2) / (count - 1)
        quantile = student.ppf((1 + self.task.confidence) / 2, count - 1)
        return Estimate(2 * count, mean, error=quantile * np.sqrt(variance / count))


@hookimpl
def mlframe_samplers() -> dict[str, Callable[..., Sampler]]:
    return {"$name": Antithetic}
