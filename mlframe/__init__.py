"""Statistics of simulations with random inputs, to a requested tolerance.

The names listed here are the public interface, for programs and plugins alike.
"""

from mlframe.allocation import AllocationProblem, Demand, ErrorCurve
from mlframe.arrays import Array
from mlframe.capabilities import Canvas, Drawing, Interpolants, InterpolatingSampler, Orthonormal
from mlframe.comparing import compare
from mlframe.comparison import Comparison
from mlframe.errors import ConfigError, MlframeError, MlframeWarning, ModelError, PluginError
from mlframe.estimator import Estimator, build, estimate
from mlframe.hooks import hookimpl
from mlframe.inputs import Inputs, Reference
from mlframe.options import choose
from mlframe.protocols import (
    Allocator,
    ErrorModel,
    Estimate,
    FieldModel,
    History,
    PowerLawCurve,
    Quadrature,
    Sampler,
    SamplingTask,
    SpatialModel,
)
from mlframe.result import Result
from mlframe.schema import Kinds
from mlframe.storage import load

__all__ = [
    "AllocationProblem",
    "Allocator",
    "Array",
    "Canvas",
    "Comparison",
    "ConfigError",
    "Demand",
    "Drawing",
    "ErrorCurve",
    "ErrorModel",
    "Estimate",
    "Estimator",
    "FieldModel",
    "History",
    "Inputs",
    "Interpolants",
    "InterpolatingSampler",
    "Kinds",
    "MlframeError",
    "MlframeWarning",
    "ModelError",
    "Orthonormal",
    "PluginError",
    "PowerLawCurve",
    "Quadrature",
    "Reference",
    "Result",
    "Sampler",
    "SamplingTask",
    "SpatialModel",
    "build",
    "choose",
    "compare",
    "estimate",
    "hookimpl",
    "load",
]
