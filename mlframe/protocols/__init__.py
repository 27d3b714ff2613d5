"""What plugins implement and what they are given: one module for each of the four protocols.

Each module has the required members first, and then the optional capabilities as protocols of
their own. A plugin need not inherit from any of them: having the members is enough.

The four are `model`, `sampler`, `error_model` and `allocator`. `capabilities` reads a model's
optional members, and `storable` says how a plugin's object gets into a saved result.

May import `mlframe.inputs` and the layers below it.
"""

from mlframe.protocols.allocator import AllocationProblem, Allocator, Demand
from mlframe.protocols.error_model import ErrorCurve, ErrorModel, History, PowerLawCurve
from mlframe.protocols.model import Canvas, Drawing, FieldModel, SpatialModel
from mlframe.protocols.sampler import (
    Estimate,
    Interpolants,
    InterpolatingSampler,
    Orthonormal,
    Quadrature,
    ReplicatedQuadrature,
    RevisingQuadrature,
    Sampler,
    SamplingTask,
)

__all__ = [
    "AllocationProblem",
    "Allocator",
    "Canvas",
    "Demand",
    "Drawing",
    "ErrorCurve",
    "ErrorModel",
    "Estimate",
    "FieldModel",
    "History",
    "Interpolants",
    "InterpolatingSampler",
    "Orthonormal",
    "PowerLawCurve",
    "Quadrature",
    "ReplicatedQuadrature",
    "RevisingQuadrature",
    "Sampler",
    "SamplingTask",
    "SpatialModel",
]
