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


@dataclass(frozen=True)
class Forecast:
    """A whole run, its solves so far included. Limits such as `max_solves` play no part."""

    samples: tuple[int, ...]
    """By level, from 0."""
    work: float
    seconds: float
    """Of solving, on one worker."""


def forecast(
    ladder: Ladder,
    balance: Balance,
    error_model: ErrorModel,
    allocator: Allocator,
) -> Forecast | None:
    """None while the errors, or the rate at which corrections shrink, are unknown.

    Where the sampler's own sizes end too soon, every size counts as admissible.
    """
    extra = _levels_to_add(ladder, balance)
    if extra is None or math.isinf(balance.sampling):
        return None
    problem = _problem(ladder, error_model, extra, balance.planned_budget)
    sizes = allocator.allocate(problem) or allocator.allocate(_unbinned(problem))
    if sizes is None:
        return None
    ledger, finest = ladder.evaluator.ledger, ladder.level + extra
    kept = ladder.terms if ladder.multilevel or not extra else []
    work = ledger.work + problem.cost(sizes) - sum(ladder.cost(term) * term.size for term in kept)
    seconds = sum(ledger.seconds.values()) + (work - ledger.work) * ledger.seconds_per_work
    return Forecast((0,) * (finest + 1 - len(sizes)) + tuple(sizes), work, seconds)


def _levels_to_add(ladder: Ladder, balance: Balance) -> int | None:
    excess = balance.spatial.bound / (balance.tolerance - balance.planned_budget or math.inf)
    if excess <= 1:
        return 0
    ratio = _last_ratio([term.typical for term in ladder.corrections])
    if not (0 < ratio < 1 and math.isfinite(excess)):
        return None
    count = math.ceil(math.log(excess) / -math.log(ratio))
    return count if count <= _MOST_NEW_LEVELS else None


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
