"""Takes just enough samples to forecast a run."""

import math
from contextlib import suppress

import numpy as np

from mlframe.driver import drive
from mlframe.errors import ConfigError, Stop
from mlframe.forecast import Forecast, forecast
from mlframe.goal import Balance, assess
from mlframe.ladder import Ladder
from mlframe.protocols import Allocator, ErrorModel
from mlframe.settings import Settings

_SIZES_FOR_A_RATE = 4


class _Enough(Exception):
    pass


def plan(
    ladder: Ladder, error_model: ErrorModel, allocator: Allocator, settings: Settings
) -> Forecast:
    """The run goes on until both its errors are known. The first term then shows its rate."""

    def watch(balance: Balance) -> None:
        if math.isfinite(balance.spatial.bound + balance.sampling):
            raise _Enough

    try:
        drive(ladder, error_model, allocator, settings, watch)
    except _Enough:
        for _ in range(_SIZES_FOR_A_RATE):
            with suppress(Stop):
                ladder.grow_worst(ladder.terms[:1])
    except Stop as stop:
        raise ConfigError("", f"the pilot stopped before a plan could be made: {stop}") from None
    if found := forecast(ladder, assess(ladder, settings), error_model, allocator):
        return found
    raise ConfigError("", "the pilot samples allow no forecast for this tolerance")


def plan_fixed(ladder: Ladder, samples: list[int]) -> Forecast:
    """For fixed sizes, one solve on each mesh gives the time."""
    keys = ladder.scheme.terms(ladder.scheme.base + len(samples) - 1)
    inputs = ladder.integrand.inputs
    centre, ledger = inputs.from_unit(np.full((1, len(inputs)), 0.5)), ladder.evaluator.ledger
    ladder.evaluator.solve([(level, centre) for level, _ in keys], urgent=True)
    works = [size * ladder.cost_of(*key) for key, size in zip(keys, samples, strict=True)]
    seconds = sum(
        w * (ledger.pace(i) or 0) / ledger.cost(i) for (i, _), w in zip(keys, works, strict=True)
    )
    return Forecast((0,) * ladder.scheme.base + tuple(samples), sum(works), seconds)
