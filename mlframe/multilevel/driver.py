"""Algorithm 1 of van Wyk's paper, for any sampler, model, error model and allocator."""

import math
from collections.abc import Callable

from mlframe.config.settings import Settings
from mlframe.multilevel.assessment import assess, evidence, summarise_terms
from mlframe.multilevel.error_budget import ErrorBudget, pays_to_refine
from mlframe.multilevel.extrapolation import choose_extrapolation
from mlframe.multilevel.noisy_levels import noise_calls_for_level, without_noisy_level
from mlframe.multilevel.run import Run
from mlframe.multilevel.termination import reason_to_stop
from mlframe.protocols import Allocator, ErrorModel


def drive(
    run: Run,
    error_model: ErrorModel,
    allocator: Allocator,
    settings: Settings,
    emit: Callable[[ErrorBudget], None],
) -> None:
    """Add levels and samples until the tolerance is met, or raise `Stop` with the reason.

    Unlike the printed algorithm it starts from an unknown bias, and it stops only when the
    sampling error, as measured after sampling, fits as well. `emit` is called before each round.
    """
    total = run.sum
    run.pilot.start()
    while not (budget := assess(run, settings)).met:
        emit(budget)
        if math.isinf(budget.sampling):
            run.sampling.grow_worst(total.terms)
            continue
        curves = error_model.fit(total.histories())
        terms = summarise_terms(run, curves)
        if stop := reason_to_stop(budget, terms, total.resolved_corrections, settings):
            raise stop
        seen = evidence(run, settings)
        if (
            budget.needs_finer_mesh
            or pays_to_refine(budget, terms, run.costs.of_solve)
            or noise_calls_for_level(seen, budget, terms, settings)
        ):
            run.pilot.prepare_level(settings)
            run.pilot.add_level(choose_extrapolation(seen, budget, terms, settings))
        elif higher := without_noisy_level(seen, budget, terms, settings):
            run.pilot.reweigh(higher)
        elif budget.needs_sharper_corrections:
            last = total.corrections[-2:] or total.terms
            run.sampling.grow_worst(last, weights=(budget.bias.ratio, 1))
        else:
            sizes = allocator.allocate(run.costs.problem(total, curves, budget.for_next_round))
            run.sampling.grow_to(total.terms, sizes, curves)
