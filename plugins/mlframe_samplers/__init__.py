"""The built-in samplers."""

from collections.abc import Callable

from mlframe import Sampler, hookimpl
from mlframe_samplers.isotropic import PiecewiseLinear, Smolyak
from mlframe_samplers.monte_carlo import MonteCarlo


@hookimpl
def mlframe_samplers() -> dict[str, Callable[..., Sampler]]:
    return {
        "default": Smolyak,
        "monte-carlo": MonteCarlo,
        "piecewise-linear": PiecewiseLinear,
        "smolyak": Smolyak,
    }
