"""Algorithm 1 of van Wyk's paper, for any sampler, model, error model and allocator."""

import math
from collections.abc import Callable

from mlframe.endings import check_hope
from mlframe.goal import Balance, assess
from mlframe.ladder import Ladder
from mlframe.protocols import Allocator, ErrorModel
from mlframe.settings import Settings
from mlframe.strategy import decay_rate, next_scheme, pays_to_refine


def drive(
    ladder: Ladder,
    error_model: ErrorModel,
    allocator: Allocator,
    settings: Settings,
    emit: Callable[[Balance], None],
) -> None:
    """Add meshes and samples until the tolerance is met, or raise `Stop` with the reason.

    Unlike the printed algorithm it starts from an unknown spatial error, and it stops only when
    the sampling error, as measured after sampling, fits as well.
    """
    ladder.start()
    while not (balance := assess(ladder, settings)).met:
        emit(balance)
        if math.isinf(balance.sampling):
            ladder.grow_worst(ladder.terms)
            continue
        curves = error_model.fit(ladder.histories())
        check_hope(ladder, balance, curves, settings)
        rate = decay_rate(ladder, curves)
        if balance.needs_finer_mesh or pays_to_refine(ladder, balance, rate):
            ladder.add_level(next_scheme(ladder, balance, rate, settings))
        elif balance.needs_sharper_corrections:
            ladder.grow_worst(ladder.terms[-2:], weights=(balance.spatial.ratio, 1))
        else:
            sizes = allocator.allocate(ladder.problem(curves, balance.sampling_budget))
            ladder.sample(sizes, curves)
