"""A model with every optional capability filled in, so that nothing above has to ask."""

import math
from collections.abc import Sequence

import numpy as np

from mlframe.arrays import Array
from mlframe.errors import ConfigError
from mlframe.protocols import FieldModel, SpatialModel


class Hierarchy:
    """Outputs that are no field are the same on every level, and have the Euclidean norm."""

    def __init__(self, model: SpatialModel) -> None:
        self.model = model
        self.field = model if isinstance(model, FieldModel) else None
        finest = getattr(model, "finest_level", None)
        self.finest_level: float = math.inf if finest is None else finest
        self.self_contained: bool = getattr(model, "self_contained", False)
        self.batch_size: int = getattr(model, "batch_size", 1)

    def cost(self, level: int) -> float:
        cost = float(self.model.cost(level))
        if not 0 < cost < math.inf:
            raise ConfigError("model.cost", f"should be positive, but is {cost} on level {level}")
        return cost

    def mesh_size(self, level: int) -> float:
        return float(getattr(self.model, "mesh_size", lambda level: 0.5**level)(level))

    def norm(self, level: int, values: Array) -> Array:
        if self.field:
            return self.field.norm(level, values)
        if values.shape[1] == 1:
            return np.abs(values[:, 0])
        return np.asarray(np.linalg.norm(values, axis=1))

    def magnitude(self, level: int, value: Array) -> float:
        """The norm of a single row of outputs."""
        return float(self.norm(level, value[None])[0])

    def combine(self, first_level: int, weights: Sequence[float], parts: Sequence[Array]) -> Array:
        """Σ weight × part over successive levels, as values on the last of them."""
        total = parts[0] if weights[0] == 1 else weights[0] * parts[0]
        for level, (weight, part) in enumerate(
            zip(weights[1:], parts[1:], strict=True), first_level + 1
        ):
            coarse = self.field.prolong(level, total) if self.field else total
            total = coarse + (part if weight == 1 else weight * part)
        return total
