"""The weights with which each term of the telescoping sum combines solves on successive levels."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

import numpy as np

Weights: TypeAlias = tuple[float, ...]
"""The weights of the solves on successive levels, the finest last. A plain correction has (−1, 1).
"""

TermKey: TypeAlias = tuple[int, Weights]
"""A term's finest level and its weights, which together identify it."""

Ratios: TypeAlias = tuple[float, ...]
"""The ratios 2^−α of the error terms h^α that extrapolation removes, the leading one first."""

CORRECTION: Weights = (-1.0, 1.0)
"""The weights of Q_l − Q_(l−1)."""


def meshes_of(level: int, weights: Weights) -> range:
    """The levels that `weights` belong to, if the last is `level`."""
    return range(level + 1 - len(weights), level + 1)


@lru_cache(maxsize=4096)
def extrapolated(ratios: Ratios, weights: Weights = (1.0,)) -> Weights:
    """The `weights` after one step of Richardson's extrapolation for each of the `ratios`.

    A step replaces Q_l by Q_l + r / (1 − r) · (Q_l − Q_(l−1)), and several give Romberg's table.
    The limit is the same for any r. Convergence is fastest if r is the ratio of successive
    corrections.

    >>> extrapolated((0.5,)), extrapolated((0.5,), CORRECTION)
    ((-1.0, 2.0), (1.0, -3.0, 2.0))
    """
    for ratio in ratios:
        weights = tuple(np.convolve(weights, [-ratio / (1 - ratio), 1 / (1 - ratio)]).tolist())
    return weights


@dataclass(frozen=True)
class Extrapolation:
    """The sequence of approximations that the sum telescopes.

    >>> Extrapolation(by_level=((), (), (0.5,))).terms(2)
    [(0, (1.0,)), (1, (-1.0, 1.0)), (2, (-2.0, 2.0))]
    """

    base: int = 0
    """The level of the first term. Coarser ones are dropped."""
    by_level: tuple[Ratios, ...] = ((),)
    """For each level from 0, the ratios of its Richardson steps. Further levels use the last entry.
    """

    def ratios(self, level: int) -> Ratios:
        """The ratios of the Richardson steps on `level`."""
        return self.by_level[min(level, len(self.by_level) - 1)]

    def value(self, level: int) -> Weights:
        """The weights of the approximation on `level`."""
        return extrapolated(self.ratios(level))

    def difference(self, level: int) -> Weights:
        """The weights of the approximation on `level` less the one before."""
        return _difference(self.ratios(level - 1), self.ratios(level))

    def starting_on(self, base: int, finest: int) -> "Extrapolation":
        """The same approximation on the level `finest`, reached without the levels below `base`."""
        coarser = (self.ratios(level)[: max(level - base, 0)] for level in range(finest))
        return Extrapolation(base, (*coarser, self.ratios(finest)))

    def terms(self, finest: int) -> list[TermKey]:
        """The terms that add up to the approximation on the level `finest`."""
        above = range(self.base + 1, finest + 1)
        return [(self.base, self.value(self.base)), *((i, self.difference(i)) for i in above)]


@lru_cache(maxsize=4096)
def _difference(coarse: Ratios, fine: Ratios) -> Weights:
    if coarse == fine:
        return extrapolated(fine, CORRECTION)
    return tuple(np.polysub(extrapolated(fine), (*extrapolated(coarse), 0.0)).tolist())
