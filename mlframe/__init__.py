"""Statistics of simulations with random inputs, to a requested tolerance.

The names listed here are the public interface, for programs and plugins alike.

>>> import mlframe
>>> result = mlframe.estimate("oscillator")  # an example's name, a config file, or a dict
>>> result.converged, round(result.mean, 3)
(True, 0.012)

Each folder of this package is a layer, which imports only from those after it: `cli`;
`comparison` and `testing`; `estimator`; `multilevel`; `result`; `execution` and `registry`;
`protocols`; `inputs`; `config`; and the modules `errors`, `reasons`, `files` and `arrays`. The core
imports no plugin.
"""

from mlframe.arrays import Array
from mlframe.comparison import Comparison, compare
from mlframe.config.importing import ImportFolder
from mlframe.config.options import choose
from mlframe.errors import ConfigError, MlframeError, MlframeWarning, ModelError, PluginError
from mlframe.estimator import Estimator, build, estimate
from mlframe.inputs import Inputs, Reference
from mlframe.inputs.data_files import read_columns
from mlframe.protocols import (
    AllocationProblem,
    Allocator,
    Canvas,
    Demand,
    Drawing,
    ErrorCurve,
    ErrorModel,
    Estimate,
    FieldModel,
    History,
    Interpolants,
    InterpolatingSampler,
    Orthonormal,
    PowerLawCurve,
    Quadrature,
    Sampler,
    SamplingTask,
    SpatialModel,
)
from mlframe.reasons import Reason
from mlframe.registry.hooks import hookimpl
from mlframe.registry.schema import Kinds
from mlframe.result import Result, load

__version__ = "0.1.0"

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
    "ImportFolder",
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
    "Reason",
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
    "read_columns",
]
