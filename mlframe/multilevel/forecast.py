"""Predicts what a tolerance will take, from the samples at hand and the run's own allocator."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from mlframe.config.settings import Settings
from mlframe.multilevel.assessment import least_plain_ratio, summarise_terms
from mlframe.multilevel.error_budget import ErrorBudget, pays_to_refine
from mlframe.multilevel.run import Run
from mlframe.multilevel.tuning import TUNING
from mlframe.protocols import AllocationProblem, Allocator, Demand, ErrorModel, History

_ANY_SIZE = 2**62
_MOST_NEW_LEVELS = 60

_USUAL_SPLITTING = 0.2
"""The fraction of the tolerance that a run typically leaves to the bias, if it is free to choose.
"""


@dataclass(frozen=True)
class Forecast:
    """A whole run, its solves so far included. Limits such as `max_solves` play no part."""

    samples: tuple[int, ...]
    """By level, from 0."""
    work: float
    seconds: float
    """The time spent in solves, without the driver's overhead."""


def forecast(
    run: Run,
    budget: ErrorBudget,
    error_model: ErrorModel,
    allocator: Allocator,
    settings: Settings,
    splitting: float = _USUAL_SPLITTING,
) -> Forecast | None:
    """Predict the whole run, if it leaves the fraction `splitting` of the tolerance to the bias.

    Returns None while the errors, or the rate at which corrections shrink, are unknown.
    Where the sampler's own sizes end too soon, every size counts as admissible.
    """
    if math.isinf(budget.sampling + budget.bias.bound) or not budget.tolerance:
        return None
    multilevel = settings.multilevel
    # Extrapolation does not remove a field's interpolation error.
    extrapolates = settings.extrapolates and multilevel and not run.hierarchy.field
    terms = summarise_terms(run, error_model.fit(run.sum.histories()))
    refines = budget.needs_finer_mesh or pays_to_refine(budget, terms, run.costs.of_solve)
    least = int(refines and not budget.met)
    extra, allowed = _levels_and_sampling_error(run, budget, extrapolates, splitting, least)
    problem = _problem(run, error_model, extra, allowed, multilevel)
    sizes = allocator.allocate(problem) or allocator.allocate(_unbinned(problem))
    if sizes is None:
        return None
    ledger, finest = run.ledger, run.sum.level + extra
    kept = run.sum.terms if multilevel or not extra else []
    work = (
        ledger.work
        + problem.cost(sizes)
        - sum(run.costs.of_sample(term.key) * term.size for term in kept)
    )
    seconds = sum(ledger.seconds.values()) + (work - ledger.work) * ledger.seconds_per_work
    return Forecast((0,) * (finest + 1 - len(sizes)) + tuple(sizes), work, seconds)


def _levels_and_sampling_error(
    run: Run, budget: ErrorBudget, extrapolates: bool, splitting: float, least: int
) -> tuple[int, float]:
    """The meshes to add, which are at `least` so many, and what they leave for sampling.

    Where corrections fall faster than first order, each mesh is expected to allow one more
    extrapolation, which raises the order by as much again.
    """
    tolerance, error, extra = budget.tolerance, budget.bias.bound, 0
    ratio = min(budget.bias.ratio, _last_ratio([term.rms for term in run.sum.corrections]))
    is_stated = budget.bias.is_stated
    gain = ratio if extrapolates and ratio < 0.5**1.5 and not is_stated else 1.0
    if is_stated:
        ratio = budget.bias.ratio
        if error < TUNING.max_splitting * tolerance and not (budget.splitting or least):
            return 0, tolerance - error
    elif error:  # the uncertainty that few samples leave in the bound will go
        believed = max(ratio, least_plain_ratio(run, run.sum.level))
        tail = run.sum.corrections[-1].rms * believed / (1 - believed)
        error = min(error, TUNING.safety_factor * tail)
    allowed = (budget.splitting or splitting) * tolerance
    while (error > allowed or extra < least) and extra < _MOST_NEW_LEVELS:
        ratio *= gain
        error, extra = error * ratio, extra + 1
    return extra, tolerance - (
        budget.splitting * tolerance if budget.splitting and error else error
    )


def _problem(
    run: Run, error_model: ErrorModel, extra: int, allowed: float, multilevel: bool
) -> AllocationProblem:
    """The allocation problem with `extra` further levels and the `allowed` sampling error.

    The costs and errors of those levels are extrapolated from the last ratios of cost and of
    standard deviation.
    """
    histories, steps = run.sum.histories(), range(1, extra + 1)
    first, corrections = 1.0, run.sum.corrections
    growth = _last_ratio([run.ledger.cost(term.level) for term in corrections])
    decay = min(_last_ratio([term.std for term in corrections]), 1)
    if len(corrections) < 2 and extra:  # the model has stated its error
        growth, decay = run.hierarchy.cost(1) / run.hierarchy.cost(0), 0.5**TUNING.fastest_order
        if multilevel and not corrections:  # the first correction is about as large as that error
            first = min((run.pilot.stated_error(0) or 0) / (run.sum.terms[0].rms or 1) / decay, 1)
    shrinks = [first * decay**step if multilevel else 1 for step in steps]
    coming = [History(histories[-1].sizes, histories[-1].errors * each) for each in shrinks]
    curves = error_model.fit(histories + coming)
    problem = run.costs.problem(run.sum, curves[: len(histories)], allowed)
    last, pilot = problem.demands[-1], run.sum.terms[-1].pilot
    demands = [*problem.demands] + [
        Demand(curve, last.cost * growth**step, last.sizes, pilot)
        for step, curve in zip(steps, curves[len(histories) :], strict=True)
    ]
    return replace(problem, demands=demands if multilevel else demands[-1:])


def _unbinned(problem: AllocationProblem) -> AllocationProblem:
    demands = [replace(d, sizes=range(1, _ANY_SIZE), paid=1) for d in problem.demands]
    return replace(problem, demands=demands)


def _last_ratio(values: Sequence[float]) -> float:
    return values[-1] / values[-2] if len(values) > 1 and values[-2] else math.inf
