"""The problem that an allocator solves."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from mlframe.arrays import Array


class ErrorCurve(Protocol):
    """The predicted sampling error of one correction. It never rises with size."""

    def error(self, size: ArrayLike) -> Array:
        """The error at real sizes of 1 or more, elementwise."""

    def size(self, error: float) -> float:
        """The least real size, 1 or more, whose error is at most `error`."""


@dataclass(frozen=True)
class Demand:
    """One correction, as an allocator sees it."""

    curve: ErrorCurve
    cost: float
    """Of one more sample."""
    sizes: Sequence[int]
    """The admissible sizes, rising."""
    paid: int
    """The admissible size already reached."""

    def round_up(self, size: float) -> int:
        """The least size on offer that is at least `size`, or else the largest."""
        index = bisect_left(self.sizes, max(size, self.paid))
        return self.sizes[min(index, len(self.sizes) - 1)]

    def round_down(self, size: float) -> int:
        """The largest size on offer that is at most `size`, or else the paid one."""
        return self.sizes[bisect_right(self.sizes, max(size, self.paid)) - 1]


@dataclass(frozen=True)
class AllocationProblem:
    """Minimise Σ cost × size, subject to (Σ error^power)^(1/power) ≤ budget."""

    demands: Sequence[Demand]
    budget: float
    power: float = 1.0
    """1 if level errors add, 2 if their squares do."""

    def load(self, sizes: Sequence[float]) -> float:
        """Σ (error / budget)^power, which is at most 1 when `sizes` meet the budget."""
        pairs = zip(self.demands, sizes, strict=True)
        shares = np.array([demand.curve.error(size) for demand, size in pairs]) / self.budget
        return float(np.sum(shares**self.power))

    def fits(self, sizes: Sequence[float]) -> bool:
        """Whether `sizes` meet the budget, up to rounding."""
        return self.load(sizes) <= 1 + 1e-9

    @property
    def feasible(self) -> bool:
        """Whether any admissible sizes meet the budget."""
        return self.fits([demand.sizes[-1] for demand in self.demands])

    def cost(self, sizes: Sequence[float]) -> float:
        return sum(demand.cost * size for demand, size in zip(self.demands, sizes, strict=True))

    def round_up(self, sizes: Sequence[float]) -> list[int]:
        return [demand.round_up(size) for demand, size in zip(self.demands, sizes, strict=True)]
