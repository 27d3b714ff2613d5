"""Plain Monte Carlo."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from mlframe import Array, Estimate, SamplingTask


@dataclass(frozen=True)
class MonteCarlo:
    """Independent random samples: any inputs, any roughness, an error like M^−½.

    Each level draws from its own stream of the run's seed, and only running sums are kept.
    """

    pilot: Annotated[int, Field(ge=2)] = 256
    """The first size on level 0. It halves from level to level, down to an eighth."""

    shares_points = False
    independent_levels = True

    def start(self, task: SamplingTask) -> "RunningMean":
        return RunningMean(task, pilot=max(2, self.pilot >> min(task.level, 3)))


class RunningMean:
    sizes = range(1, 2**62)

    def __init__(self, task: SamplingTask, pilot: int) -> None:
        self.pilot, self._task = pilot, task
        self._stream = np.random.default_rng([task.seed, task.level])
        self._size, self._mean, self._squares = 0, np.zeros(1), 0.0

    def ask(self, size: int) -> Array:
        inputs = self._task.inputs
        return inputs.from_unit(self._stream.random((max(size - self._size, 0), len(inputs))))

    def tell(self, values: Array) -> Estimate:
        """Merges the sums of squared deviations, which loses nothing to a large mean."""
        norm, count, mean = self._task.norm, len(values), values.mean(axis=0)
        shift, share = mean - self._mean, count / (self._size + count)
        self._squares += np.sum(norm(values - mean) ** 2)
        self._squares += self._size * share * norm(shift[None])[0] ** 2
        self._size, self._mean = self._size + count, self._mean + share * shift
        width = self._half_width()
        return Estimate(
            self._size, self._mean, width / math.sqrt(self._size), earlier=((1, width),)
        )

    def _half_width(self) -> float:
        """Of Student's interval, times √M."""
        from scipy.special import stdtrit

        if self._size < 2:
            return math.inf
        quantile = stdtrit(self._size - 1, (1 + self._task.confidence) / 2)
        return float(quantile * math.sqrt(self._squares / (self._size - 1)))
