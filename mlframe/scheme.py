"""Which sequence of approximations the sum telescopes, and from where."""

import math
from dataclasses import dataclass
from typing import TypeAlias

Weights: TypeAlias = tuple[float, ...]
"""Of the solves on successive meshes, the finest last."""


def meshes_of(level: int, weights: Weights) -> range:
    return range(level + 1 - len(weights), level + 1)


@dataclass(frozen=True)
class Scheme:
    """The sum starts on level `base`. From level `pivot` on, solves are Richardson-extrapolated.

    Any `ratio` leaves the limit as it is. That of successive corrections gets there sooner.
    """

    base: int = 0
    pivot: float = math.inf
    ratio: float = 0.0

    def value(self, level: int) -> Weights:
        gain = self.ratio / (1 - self.ratio)
        return (-gain, 1 + gain) if level >= self.pivot else (1.0,)

    def difference(self, level: int) -> Weights:
        coarse, fine = (*self.value(level - 1), 0.0), self.value(level)
        padded = (0.0,) * (len(coarse) - len(fine)) + fine
        return tuple(a - b for a, b in zip(padded, coarse, strict=True))

    def terms(self, finest: int) -> list[tuple[int, Weights]]:
        above = range(self.base + 1, finest + 1)
        return [(self.base, self.value(self.base)), *((i, self.difference(i)) for i in above)]
