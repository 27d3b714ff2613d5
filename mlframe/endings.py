"""Stops a run as soon as it is clear that it cannot meet its tolerance, and says what to change."""

import math
from collections.abc import Sequence

from mlframe.allocation import ErrorCurve
from mlframe.errors import Stop
from mlframe.goal import Balance
from mlframe.ladder import Ladder
from mlframe.settings import Settings

_STALLED_LEVELS, _STALLED_RATIO = 7, 0.6
"""Corrections have stalled if so many of them fall by less than this. A rate of ⅙ falls further."""

_TELLING_SIZE = 5000
"""From here on, a term's error curve is trusted to show that its largest size will not do."""

_ZERO = 1e-7
"""A mean that is known to this share of a typical output, and may still be 0, is taken to be."""

_ZERO_MEAN = (
    "the mean cannot be told from zero, so no relative tolerance can be met; set `tolerance`"
)


def check_hope(
    ladder: Ladder, balance: Balance, curves: Sequence[ErrorCurve], settings: Settings
) -> None:
    error = balance.spatial.bound + balance.sampling
    if settings.samples:
        raise Stop("the fixed `samples` do not meet the tolerance; raise or remove them")
    if balance.may_be_zero and error <= _ZERO * ladder.terms[0].typical:
        raise Stop(_ZERO_MEAN)
    if balance.tolerance <= balance.noise and not balance.may_be_zero:
        raise Stop(
            f"the tolerance is below the {balance.noise:.1e} that rounding and the solver's "
            "iterations leave; loosen it"
        )
    if balance.obstacle and balance.stuck:
        raise Stop(balance.obstacle)
    if balance.needs_finer_mesh and settings.fixed_level is None:
        _check_corrections_shrink(ladder, balance.noise)
    _check_sampler_can_reach(ladder, balance, curves, settings)


def _check_corrections_shrink(ladder: Ladder, noise: float) -> None:
    recent = [term.typical for term in ladder.corrections[-_STALLED_LEVELS:]]
    if (
        len(recent) == _STALLED_LEVELS
        and min(recent[-2:]) > _STALLED_RATIO * max(recent[:2]) > 8 * noise
    ):
        falling = recent[-1] < _STALLED_RATIO * recent[-2] < _STALLED_RATIO**2 * recent[-3]
        if not falling:
            raise Stop(
                f"the corrections do not shrink from level {ladder.level - _STALLED_LEVELS + 1} to "
                f"{ladder.level}; check that the model converges as its level rises, start from a "
                "finer mesh, or set `target_level`"
            )


def _check_sampler_can_reach(
    ladder: Ladder, balance: Balance, curves: Sequence[ErrorCurve], settings: Settings
) -> None:
    """A grid's rate may yet pick up, so it is granted twice the one it has shown.

    A `max_solves` below the default is a budget, and is spent.
    """
    most = max(settings.max_solves, Settings.max_solves)
    for term, curve in zip(ladder.terms, curves, strict=True):
        largest, now = min(term.quadrature.sizes[-1], most), term.estimate.error
        if term.size < _TELLING_SIZE or len(term.history().sizes) < 2 or not now:
            continue
        fall = float(curve.error(largest)) / now
        if now * (fall / 10 if ladder.power == 2 else fall**2) <= balance.tolerance:
            continue
        if balance.may_be_zero:
            if term.size < math.sqrt(_TELLING_SIZE * largest):
                continue
            raise Stop(_ZERO_MEAN)
        limit = f"max_solves = {most:,}" if largest == most else f"its largest size, {largest:,}"
        raise Stop(
            f"the output of level {term.level} is too rough for this sampler: at the rate seen, "
            f"{limit} leaves an error of {now * fall:.1e}; "
            "choose another sampler or loosen the tolerance"
        )
