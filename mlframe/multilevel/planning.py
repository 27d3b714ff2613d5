"""Takes just enough samples to forecast a run."""

import math
from contextlib import suppress

import numpy as np

from mlframe.config.settings import Settings
from mlframe.errors import ConfigError, Stop
from mlframe.multilevel.assessment import assess
from mlframe.multilevel.driver import drive
from mlframe.multilevel.error_budget import ErrorBudget
from mlframe.multilevel.forecast import Forecast, forecast
from mlframe.multilevel.run import Run
from mlframe.protocols import Allocator, ErrorModel

_SIZES_FOR_A_RATE = 4
"""The first term grows until it has had so many sizes, to give the error model a slope."""

_FAR, _GROWTH = 1000, 10
"""A forecast of `_FAR` times the work so far is not trusted. The run then goes on to `_GROWTH`
times that work, which shows whether it will extrapolate or drop levels."""


class _Enough(Exception):
    """Ends the driver."""


def plan(run: Run, error_model: ErrorModel, allocator: Allocator, settings: Settings) -> Forecast:
    """Run the driver until the bias and the sampling error are both known, and then forecast.

    Before the forecast, the first term grows until the error model can fit its rate. Raises
    `ConfigError` if no forecast is possible.
    """

    def forecast_after(work: float) -> Forecast | None:
        def watch(budget: ErrorBudget) -> None:
            if math.isfinite(budget.bias.bound + budget.sampling) and run.ledger.work >= work:
                raise _Enough

        try:
            drive(run, error_model, allocator, settings, watch)
        except _Enough:
            for _ in range(len(run.sum.terms[0].history().sizes), _SIZES_FOR_A_RATE + 1):
                with suppress(Stop):
                    run.sampling.grow_worst(run.sum.terms[:1])
        return forecast(run, assess(run, settings), error_model, allocator, settings)

    try:
        found = forecast_after(0)
    except Stop as stop:
        raise ConfigError("", f"the pilot stopped before a plan could be made: {stop}") from None
    if not found:
        raise ConfigError("", "the pilot samples allow no forecast for this tolerance")
    if found.work > _FAR * run.ledger.work:
        with suppress(Stop):
            return forecast_after(_GROWTH * run.ledger.work) or found
    return found


def fixed_works(run: Run, samples: list[int]) -> dict[int, float]:
    """The work of each term at its size in `samples`, by the term's level."""
    keys = run.sum.extrapolation.terms(run.sum.extrapolation.base + len(samples) - 1)
    return {k[0]: size * run.costs.of_sample(k) for k, size in zip(keys, samples, strict=True)}


def plan_fixed(run: Run, samples: list[int]) -> Forecast:
    """For fixed sizes, one solve on each mesh gives the time."""
    base, inputs, ledger = run.sum.extrapolation.base, run.integrand.inputs, run.ledger
    centre = inputs.from_unit(np.full((1, len(inputs)), 0.5))
    run.evaluator.solve([(level, centre) for level in range(base, base + len(samples))])
    works = fixed_works(run, samples)
    seconds = sum(work * (ledger.pace(i) or 0) / ledger.cost(i) for i, work in works.items())
    return Forecast((0,) * base + tuple(samples), sum(works.values()), seconds)
