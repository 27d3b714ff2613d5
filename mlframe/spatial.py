"""Estimates of the error that remains beyond the finest mesh, from the corrections so far."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

_SAFETY = 1.25
"""Roache's factor for a rate that three or more meshes have shown."""

_DRIFT_WEIGHT = 2.0
"""How many times its last change the ratio of successive corrections may yet change."""


@dataclass(frozen=True)
class Correction:
    """The norm of a correction's mean, its sampling error, and the size of a typical sample."""

    mean: float
    error: float
    typical: float

    @property
    def most(self) -> float:
        return self.mean + self.error

    @property
    def least(self) -> float:
        return max(self.mean - self.error, 0.0)


@dataclass(frozen=True)
class SpatialError:
    bound: float
    floor: float
    """How far more samples could lower the bound."""


NONE, UNKNOWN = SpatialError(0.0, 0.0), SpatialError(math.inf, math.inf)


def last_correction(corrections: Sequence[Correction], noise: float, last: bool) -> SpatialError:
    """The paper's estimate. It holds if each correction is at most half the one before."""
    return SpatialError(corrections[-1].mean, corrections[-1].least) if corrections else UNKNOWN


def from_rate(corrections: Sequence[Correction], noise: float, last: bool) -> SpatialError:
    """The geometric tail of the corrections, at the slower of their last two ratios.

    Corrections below `noise` count as rounding. If this mesh is the `last` there can be, a single
    ratio has to do, and only half the rate it shows is believed.
    """
    recent = corrections[-3:]
    if len(recent) < (2 if last else 3):
        return UNKNOWN
    if all(max(correction.most, correction.typical) <= noise for correction in recent[-2:]):
        return SpatialError(recent[-1].most, recent[-1].least)
    ratios = [_Ratio.between(coarse, fine) for coarse, fine in pairwise(recent)]
    slowest = max(ratio.likely for ratio in ratios)
    drift = max(0.0, max(r.least for r in ratios) - min(r.most for r in ratios))
    ratio = slowest + _DRIFT_WEIGHT * drift if len(ratios) > 1 else math.sqrt(slowest)
    if not ratio < 1:
        return UNKNOWN
    tail, (before, latest) = _SAFETY * ratio / (1 - ratio), recent[-2:]
    return SpatialError(
        bound=tail * max(latest.most, ratio * before.most),
        floor=tail * max(latest.least, ratio * before.least),
    )


ESTIMATES: dict[str, Callable[[Sequence[Correction], float, bool], SpatialError]] = {
    "rate": from_rate,
    "last-correction": last_correction,
}


@dataclass(frozen=True)
class _Ratio:
    """Of one mean correction to the one before, as far as sampling has resolved it."""

    least: float
    likely: float
    most: float

    @classmethod
    def between(cls, coarse: Correction, fine: Correction) -> "_Ratio":
        """Where the means are uncertain, typical samples speak: no mean can outlast them."""
        least, most = _divide(fine.least, coarse.most), _divide(fine.most, coarse.least)
        return cls(least, min(max(_divide(fine.typical, coarse.typical), least), most), most)


def _divide(top: float, bottom: float) -> float:
    return top / bottom if bottom else (math.inf if top else 0.0)
