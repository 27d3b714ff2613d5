"""Decides that a run cannot meet its tolerance, and says why."""

import math
from collections.abc import Sequence

from mlframe.config.settings import Settings
from mlframe.errors import Stop
from mlframe.multilevel.error_budget import ErrorBudget
from mlframe.multilevel.term import TermSummary
from mlframe.multilevel.tuning import TUNING
from mlframe.reasons import Reason

_ZERO = 1e-7
"""A mean that may be 0, and is known to this fraction of the outputs' size, is taken to be 0."""

_ZERO_MEAN = "the mean cannot be told from zero, so no relative tolerance can be met"


def refinement_limit(level: int, finest_level: float, settings: Settings) -> Stop | None:
    """Why no level can follow `level`, or None if one can. The model ends on `finest_level`."""
    if settings.fixed_level is not None:
        at_target = level == settings.fixed_level
        return Stop(Reason.SAMPLER_LIMIT, "the level is fixed") if at_target else None
    if level >= finest_level:
        return Stop(Reason.FINEST_LEVEL, f"the model has no level beyond {level}")
    if level >= settings.max_level:
        return Stop(Reason.MAX_LEVEL, f"max_level = {level} leaves too much spatial error")
    return None


def reason_to_stop(
    budget: ErrorBudget,
    terms: Sequence[TermSummary],
    corrections: Sequence[float],
    settings: Settings,
) -> Stop | None:
    """Why a run that has not met its tolerance never will, or None if it may.

    `corrections` are the root mean squares of those that should shrink, by rising level.
    """
    if settings.samples:
        return Stop(Reason.FIXED_SAMPLES, "the fixed `samples` do not meet the tolerance")
    if budget.may_be_zero and budget.bias.bound + budget.sampling <= _ZERO * terms[0].rms:
        return Stop(Reason.ZERO_MEAN, _ZERO_MEAN)
    at_rounding = budget.bias.bound + budget.sampling <= 4 * budget.rounding_floor
    below_rounding = budget.tolerance <= budget.rounding_floor and not budget.may_be_zero
    if below_rounding and (at_rounding or not settings.has_budget):
        return Stop(
            Reason.ROUNDING,
            f"the tolerance is below the {budget.rounding_floor:.1e} that rounding and the "
            "solver's iterations leave",
        )
    if budget.refinement_limit and budget.sampled_enough:
        return budget.refinement_limit
    refining = budget.needs_finer_mesh and settings.fixed_level is None
    if refining and (stop := stalled(corrections, budget.rounding_floor, terms[-1].level)):
        return stop
    return None if settings.has_budget else _out_of_reach(budget, terms, settings.max_solves)


def stalled(corrections: Sequence[float], rounding_floor: float, level: int) -> Stop | None:
    """The reason to stop if the `corrections`, which end on `level`, do not shrink."""
    recent = corrections[-TUNING.stalled_levels :]
    if len(recent) < TUNING.stalled_levels:
        return None
    hardly_smaller = min(recent[-2:]) > max(recent[:2]) / 2 > 4 * rounding_floor
    falling_now = recent[-1] < recent[-2] / 2**0.5 < recent[-3] / 2
    cause = f"the corrections do not shrink from level {level - len(recent) + 1} to {level}"
    return Stop(Reason.CORRECTIONS_STALLED, cause) if hardly_smaller and not falling_now else None


def _out_of_reach(budget: ErrorBudget, terms: Sequence[TermSummary], most: int) -> Stop | None:
    """Whether a term would miss the tolerance at its largest size, or with the `most` solves.

    Convergence may still speed up, so the test assumes twice the fitted rate, and at least 1.
    """
    for term in terms:
        largest = min(term.largest_size, most)
        if term.size < TUNING.trusted_size or len(term.history.sizes) < 2 or not term.error:
            continue
        fall = float(term.curve.error(largest)) / term.error
        if term.error * min(fall**2, term.size / largest) <= budget.tolerance:
            continue
        if budget.may_be_zero:
            if term.size < math.sqrt(TUNING.trusted_size * largest):
                continue
            return Stop(Reason.ZERO_MEAN, _ZERO_MEAN)
        limit = f"max_solves = {most:,}" if largest == most else f"the largest size, {largest:,},"
        cause = f"at the rate seen on level {term.level}, {limit} leaves {term.error * fall:.1e}"
        return Stop(Reason.MAX_SOLVES if largest == most else Reason.SAMPLER_LIMIT, cause)
    return None
