"""Estimates of the bias E[Q − Q_L], or spatial error, from the corrections up to level L."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from mlframe.multilevel.tuning import TUNING

CORRECTIONS_NEEDED = 3
"""The corrections that a bias estimate needs. Two give a ratio, and the third shows whether that
has settled."""


@dataclass(frozen=True)
class Correction:
    """The norm of a correction's mean, its sampling error, and its samples' root mean square."""

    mean: float
    error: float
    rms: float
    changes_sign: bool = False
    """Whether the mean has the opposite sign to that of the correction before."""

    def __add__(self, other: "Correction") -> "Correction":
        return Correction(self.mean + other.mean, self.error + other.error, self.rms + other.rms)

    @property
    def upper(self) -> float:
        """The most that the norm of the true mean can be."""
        return self.mean + self.error

    @property
    def lower(self) -> float:
        """The least that it can be."""
        return max(self.mean - self.error, 0.0)


@dataclass(frozen=True)
class Bias:
    """A bound on the bias, which results and configs call the spatial error."""

    bound: float
    floor: float
    """The least that the bound can become, once the corrections have no sampling error."""
    ratio: float = 0.5
    """The factor by which one more level is expected to multiply the bias."""
    is_stated: bool = False
    """Whether it is the model's own bound, which takes far longer to compute than a level's pilot.
    """

    @property
    def known(self) -> float:
        """The bound, or 0 while there is none."""
        return self.bound if math.isfinite(self.bound) else 0.0


NONE, UNKNOWN = Bias(0.0, 0.0), Bias(math.inf, math.inf)


def last_correction(corrections: Sequence[Correction]) -> Bias:
    """The paper's estimate. It holds if each correction is at most half the one before."""
    return Bias(corrections[-1].mean, corrections[-1].lower) if corrections else UNKNOWN


def geometric_tail(
    corrections: Sequence[Correction], least_ratio: float, rounding_floor: float
) -> Bias:
    """The sum of all corrections after these, if each is at most r times the one before:

        bias = safety factor × r / (1 − r) × max(m_L, q m_(L−1)).

    The m are the last two means plus their sampling errors, so that one mean which is small by
    accident does not count (Giles, "Multilevel Monte Carlo methods", Acta Numerica 24, 2015,
    section 3.1). q is the slower of the observed ratios. r is q plus the change between them, and
    no less than `least_ratio`. If there is only one ratio, r is √q, which halves the observed
    order. Values up to `rounding_floor` count as rounding error.

    Corrections may fall only on the whole, as those of a value between nodes do. If the last three
    give no r below 1, the same is tried on the last three sums of two, with r still for one level.

    >>> steady = [Correction(size, 0.0, size) for size in (16.0, 4.0, 1.0)]
    >>> geometric_tail(steady, least_ratio=0.25, rounding_floor=0.0).bound  # the true tail is ⅓
    1.0
    """
    if all(max(each.upper, each.rms) <= rounding_floor for each in corrections[-2:]):
        return Bias(corrections[-1].upper, corrections[-1].lower)
    recent = [replace(each, error=each.error + rounding_floor) for each in corrections]
    found = _tail(recent[-CORRECTIONS_NEEDED:], least_ratio, levels=1)
    if (
        found is UNKNOWN
        and len(last := recent[-2 * CORRECTIONS_NEEDED :]) == 2 * CORRECTIONS_NEEDED
    ):
        return _tail([a + b for a, b in zip(last[::2], last[1::2], strict=True)], least_ratio, 2)
    return found


def _tail(recent: Sequence[Correction], least_ratio: float, levels: int) -> Bias:
    """The formula of `geometric_tail`, for corrections that each span so many `levels`."""
    ratios = [_Ratio.between(coarse, fine) for coarse, fine in pairwise(recent)]
    slowest, (before, latest) = max(each.likely for each in ratios), recent[-2:]
    drift = max(max(each.lower for each in ratios) - min(each.upper for each in ratios), 0.0)
    observed = slowest + drift if len(ratios) > 1 else math.sqrt(slowest)
    if not (ratio := max(observed ** (1 / levels), least_ratio)) < 1:
        return UNKNOWN
    tail = TUNING.safety_factor * ratio / (1 - ratio)
    bound = tail * max(latest.upper, slowest * before.upper)
    return Bias(bound, tail * max(latest.lower, slowest * before.lower), slowest ** (1 / levels))


@dataclass(frozen=True)
class _Ratio:
    """The ratio of one mean correction to the one before, with the range that sampling leaves."""

    likely: float
    """Its absolute value: the ratio of the root mean squares, capped by `Tuning.slowest_order`, and
    then clipped to the range that the means allow."""
    lower: float
    """The least that it can be, with its sign."""
    upper: float

    @classmethod
    def between(cls, coarse: Correction, fine: Correction) -> "_Ratio":
        least, most = _divide(fine.lower, coarse.upper), _divide(fine.upper, coarse.lower)
        pointwise = _divide(fine.rms, coarse.rms) if fine.rms else math.inf
        likely = min(max(min(pointwise, 0.5**TUNING.slowest_order), least), most)
        if not (fine.lower and coarse.lower):  # the sign is not known
            return cls(likely, -most, most)
        return cls(likely, -most, -least) if fine.changes_sign else cls(likely, least, most)


def _divide(top: float, bottom: float) -> float:
    return top / bottom if bottom else (math.inf if top else 0.0)
