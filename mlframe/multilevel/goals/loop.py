"""The loop that all goals share: add a level, or take the goal's own next step."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

from mlframe.config.settings import Settings
from mlframe.errors import ConfigError, Stop
from mlframe.multilevel.assessment import (
    Outcome,
    assess,
    evidence,
    pointwise_bias,
    summarise_terms,
)
from mlframe.multilevel.bias import CORRECTIONS_NEEDED
from mlframe.multilevel.error_budget import ErrorBudget
from mlframe.multilevel.extrapolation import choose_extrapolation
from mlframe.multilevel.run import Run
from mlframe.multilevel.term import Term
from mlframe.multilevel.termination import refinement_limit, stalled
from mlframe.multilevel.tuning import TUNING
from mlframe.protocols import ErrorModel

_MOST_NODES = 5000
"""A larger grid takes longer to evaluate at all random points than most models do."""


@dataclass(frozen=True)
class GoalErrors:
    """The errors of what a goal puts its tolerance on, and what would lower them."""

    bias: float
    sampling: float
    tolerance: float
    output_tolerance: float
    """Roughly the error in the outputs that would use up the `tolerance`."""
    step: Callable[[], object]
    """Lowers the sampling error, or raises `Stop`."""
    bias_floor: float = math.inf
    """The least that more samples can make of the `bias`, if they can lower it."""

    @property
    def is_met(self) -> bool:
        """Whether the errors fit the tolerance.

        A tolerance of 0 is never met. It comes from a relative one, while the answer is still 0.
        """
        return self.tolerance > 0 and not self.bias + self.sampling > self.tolerance


class Goal(Protocol):
    """What a tolerance is on, where that is not the mean of a statistic's values."""

    def measure(self, settings: Settings) -> GoalErrors:
        """Take any first samples that the present levels need, and estimate the errors."""

    def outcome(self, settings: Settings) -> Outcome:
        """The answer as it was last measured. It solves nothing."""


def drive_to_goal(
    run: Run,
    goal: Goal,
    error_model: ErrorModel,
    settings: Settings,
    emit: Callable[[ErrorBudget | None], None],
) -> None:
    """Add levels and samples until the `goal` meets its tolerance, or raise `Stop` with the reason.

    The larger error is worked on first. `emit` is called before each round. Before a new level it
    gets the errors of the outputs, beside the tolerance that the goal leaves them.
    """

    def level_limit() -> Stop | None:
        limit = refinement_limit(run.sum.level, run.hierarchy.finest_level, settings)
        return limit or run.pilot.next_level_limit()

    def add_level(output_tolerance: float) -> None:
        wanted = replace(settings, tolerance=output_tolerance or 1.0, relative_tolerance=None)
        while math.isinf((budget := assess(run, wanted)).sampling):
            run.sampling.grow_worst(run.sum.terms)
        emit(budget)
        if settings.fixed_level is None and (
            stop := stalled(run.sum.resolved_corrections, budget.rounding_floor, run.sum.level)
        ):
            raise stop
        terms = summarise_terms(run, error_model.fit(run.sum.histories()))
        run.pilot.prepare_level(settings)
        run.pilot.add_level(choose_extrapolation(evidence(run, wanted), budget, terms, wanted))

    run.pilot.start()
    if run.tail and run.sum.terms[0].estimate.mean.size > 1:
        raise ConfigError("statistic", "this model has several outputs; say which with `output`")
    first = CORRECTIONS_NEEDED if settings.fixed_level is None else settings.fixed_level
    while run.sum.level < first and math.isinf(pointwise_bias(run, settings)) and not level_limit():
        add_level(run.sum.terms[0].std / TUNING.max_gain**2)
    while not (now := goal.measure(settings)).is_met:
        floor, limit = min(now.bias_floor, now.bias), level_limit()
        is_next = now.bias >= now.sampling and (floor > now.tolerance / 2 or not now.tolerance)
        if is_next and not limit:
            add_level(now.output_tolerance)
        elif is_next and limit and _is_sampled_enough(now, floor):
            raise limit
        else:
            emit(None)
            now.step()


def grid_may_grow(term: Term) -> bool:
    """Whether a goal may refine the grid of `term`, where it could take solves of its own."""
    return term.size - term.random_points < _MOST_NODES


def raise_stop(stop: Stop) -> None:
    """The step of a goal that has none left."""
    raise stop


def _is_sampled_enough(now: GoalErrors, floor: float) -> bool:
    """Whether a run that can add no level should end: samples would not help, or hardly."""
    if floor < TUNING.max_splitting * now.tolerance:
        return False
    return now.sampling <= max(now.tolerance / 2, floor / TUNING.max_gain)
