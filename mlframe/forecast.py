"""Predicts what a tolerance will take, from the samples at hand and the run's own allocator."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from mlframe.allocation import AllocationProblem, Demand
from mlframe.goal import Balance
from mlframe.ladder import Ladder
from mlframe.protocols import Allocator, ErrorModel, History

_ANY_SIZE = 2**62
_MOST_NEW_LEVELS = 60
_TYPICAL_OVER_BOUND = 0.8
_USUAL_SHARE = 0.2
"""Of the tolerance, about what a run that is free to choose leaves to the spatial error."""


@dataclass(frozen=True)
class Forecast:
    """A whole run, its solves so far included. Limits such as `max_solves` play no part."""

    samples: tuple[int, ...]
    """By level, from 0."""
    work: float
    seconds: float
    """Of solving alone."""


def forecast(
    ladder: Ladder,
    balance: Balance,
    error_model: ErrorModel,
    allocator: Allocator,
) -> Forecast | None:
    """None while the errors, or the rate at which corrections shrink, are unknown.

    Where the sampler's own sizes end too soon, every size counts as admissible.
    """
    if math.isinf(balance.sampling + balance.spatial.bound) or not balance.tolerance:
        return None
    extra, budget = _meshes_and_budget(ladder, balance)
    problem = _problem(ladder, error_model, extra, budget)
    sizes = allocator.allocate(problem) or allocator.allocate(_unbinned(problem))
    if sizes is None:
        return None
    ledger, finest = ladder.evaluator.ledger, ladder.level + extra
    kept = ladder.terms if ladder.multilevel or not extra else []
    work = ledger.work + problem.cost(sizes) - sum(ladder.cost(term) * term.size for term in kept)
    seconds = sum(ledger.seconds.values()) + (work - ledger.work) * ledger.seconds_per_work
    return Forecast((0,) * (finest + 1 - len(sizes)) + tuple(sizes), work, seconds)


def _meshes_and_budget(ladder: Ladder, balance: Balance) -> tuple[int, float]:
    """The meshes to add, and what they leave for sampling."""
    tolerance, error, extra = balance.tolerance, balance.spatial.bound, 0
    ratio = min(balance.spatial.ratio, _last_ratio([term.typical for term in ladder.corrections]))
    if error:  # the doubt that few samples leave in the bound will go
        error = min(
            error, ladder.corrections[-1].typical * ratio / (1 - ratio) / _TYPICAL_OVER_BOUND
        )
    while error > (balance.share or _USUAL_SHARE) * tolerance and extra < _MOST_NEW_LEVELS:
        error, extra = error * ratio, extra + 1
    return extra, tolerance - (balance.share * tolerance if balance.share and error else error)


def _problem(
    ladder: Ladder, error_model: ErrorModel, extra: int, budget: float
) -> AllocationProblem:
    """Levels to come follow the last one, at the last ratios of cost and spread."""
    histories, steps = ladder.histories(), range(1, extra + 1)
    growth = _last_ratio([ladder.evaluator.ledger.cost(term.level) for term in ladder.corrections])
    decay = min(_last_ratio([term.spread for term in ladder.corrections]), 1)
    shrink = decay if ladder.multilevel else 1
    coming = [History(histories[-1].sizes, histories[-1].errors * shrink**step) for step in steps]
    curves = error_model.fit(histories + coming)
    problem = ladder.problem(curves[: len(histories)], budget)
    last, pilot = problem.demands[-1], ladder.terms[-1].quadrature.pilot
    demands = [*problem.demands] + [
        Demand(curve, last.cost * growth**step, last.sizes, pilot)
        for step, curve in zip(steps, curves[len(histories) :], strict=True)
    ]
    return replace(problem, demands=demands if ladder.multilevel else demands[-1:])


def _unbinned(problem: AllocationProblem) -> AllocationProblem:
    demands = [replace(d, sizes=range(1, _ANY_SIZE), paid=1) for d in problem.demands]
    return replace(problem, demands=demands)


def _last_ratio(values: Sequence[float]) -> float:
    return values[-1] / values[-2] if len(values) > 1 and values[-2] else math.inf
