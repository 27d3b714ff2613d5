"""Algorithm 1 of van Wyk's paper, for any sampler, model, error model and allocator."""

import math
from collections.abc import Callable

from mlframe.errors import Stop
from mlframe.goal import Balance, assess
from mlframe.ladder import Ladder
from mlframe.protocols import Allocator, ErrorModel
from mlframe.settings import Settings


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
        if settings.samples:
            raise Stop("the fixed `samples` do not meet the tolerance; raise or remove them")
        balance.check_reachable()
        if balance.needs_finer_mesh:
            ladder.add_level()
        elif math.isinf(balance.sampling):
            ladder.sample(None)
        else:
            curves = error_model.fit(ladder.histories())
            sizes = allocator.allocate(ladder.problem(curves, balance.sampling_budget))
            ladder.sample(sizes)
