"""Independently scrambled Sobol sequences, and the confidence interval that their means give."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from mlframe import Array
from mlframe_samplers.random.base import student_quantile
from mlframe_samplers.random.distances import distances_from
from mlframe_samplers.tuning import TUNING

BITS = 30
"""The binary digits of a Sobol coordinate. A sequence has 2 to this power points."""


class SobolReplications:
    """`count` scrambled Sobol sequences in the unit cube. Any range of points can be redrawn.

    They come from `scipy.stats.qmc.Sobol`, which applies a random linear scramble and a digital
    shift (Matoušek, "On the L2-discrepancy for anchored boxes", Journal of Complexity 14, 1998).
    """

    def __init__(self, dimension: int, count: int, stream: np.random.Generator) -> None:
        from scipy.stats.qmc import Sobol

        self._engines: list[Any] = [
            Sobol(dimension, bits=BITS, rng=each) for each in stream.spawn(count)
        ]

    def take(self, start: int, stop: int) -> Array:
        """Return the points `start` to `stop` of each sequence, as (points, sequences, N)."""
        for engine in self._engines:
            if engine.num_generated > start:
                engine.reset()
            if engine.num_generated < start:
                engine.fast_forward(start - engine.num_generated)
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # no power of two
            unit = np.stack([engine.random(stop - start) for engine in self._engines], axis=1)
        half_cell = 0.5 ** (BITS + 1)  # keeps coordinates off 0, where a quantile may be infinite
        return np.asarray(unit + half_cell)


@dataclass(frozen=True)
class Interval:
    """A mean of random values, and what its error is made of."""

    mean: Array
    half_width: float
    """The half-width of Student's confidence interval."""
    deviations: Array
    """Each replication's mean less `mean`, times t / √(R (R − 1)) for R replications. The
    squares of their norms add up to the square of Student's half-width t s / √R."""
    largest: float
    """The largest distance of a value from the mean."""
    points: int

    def error(self, largest: float = 0.0) -> float:
        """Return √(half_width² + (3 J / N)²), the error of a mean of N `points`.

        J is the largest deviation seen, or the argument `largest` if that is greater, and 3 is
        `Tuning.unseen_points`. Student's interval sees only what varies among the replications. The
        *range term* 3 J / N allows for a region too small to be hit, as in empirical Bernstein
        bounds (Maurer and Pontil, "Empirical Bernstein bounds and sample variance penalization",
        COLT 2009).
        """
        range_term = TUNING.unseen_points * max(self.largest, largest) / self.points
        return math.hypot(self.half_width, range_term)


class ReplicatedMean:
    """Running sums of values at the points of `SobolReplications`, in the given `norm`."""

    def __init__(self, norm: Callable[[Array], Array], confidence: float) -> None:
        self._norm, self._confidence = norm, confidence
        self._count, self._sums, self._largest = 0, np.zeros(1), 0.0
        self._all: Interval | None = None
        """The interval of all points, if their number is no power of two."""
        self._balanced: Interval | None = None
        """The interval at the last power of two, where Sobol points are balanced."""

    def add(self, values: Array) -> None:
        """Take the `values` (points, sequences, outputs) at the next points of each sequence."""
        count, sums = len(values), values.sum(axis=0)
        sums += self._sums
        total = sums.mean(axis=0) / (self._count + count)
        distances = distances_from(total, values.reshape(-1, values.shape[2]), self._norm)
        self._largest = max(self._largest, float(distances.max()))
        while len(values):
            to_power_of_two = (1 << self._count.bit_length()) - self._count
            part, values = values[:to_power_of_two], values[to_power_of_two:]
            self._sums = sums if len(part) == count else self._sums + part.sum(axis=0)
            self._count += len(part)
            if len(part) == to_power_of_two:
                self._balanced = self._of_all_points()
        self._all = None if self._count.bit_count() == 1 else self._of_all_points()

    def interval(self, largest: float = 0.0) -> Interval:
        """Return the interval of all points, or the balanced one if its `error` is smaller."""
        assert self._balanced is not None
        largest = max(largest, self._largest)
        return min(self._balanced, self._all or self._balanced, key=lambda i: i.error(largest))

    def _of_all_points(self) -> Interval:
        """Return t s / √R, where s² = Σ ‖Q_r − Q‖² / (R − 1) for the R replications' means Q_r.

        The quantile t has a Bonferroni correction for `Tuning.looks`. The half-width may not fall
        faster than `Tuning.fastest_rate` allows since the last power of two.
        """
        deviations = self._sums / self._count
        count, mean = len(deviations), deviations.mean(axis=0)
        quantile = _quantile(1 - (1 - self._confidence) / TUNING.looks, count)
        deviations -= mean
        deviations *= quantile / math.sqrt(count * (count - 1))
        half_width, points = math.hypot(*self._norm(deviations)), count * self._count
        if before := self._balanced:
            fastest_fall = (before.points / points) ** TUNING.fastest_rate
            half_width = max(half_width, before.half_width * fastest_fall)
        return Interval(mean, half_width, deviations, self._largest, points)


_quantile = lru_cache(student_quantile)
