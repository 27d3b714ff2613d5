"""The function of the model's outputs whose mean is wanted: the paper's G₂."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pydantic import PositiveInt

from mlframe.arrays import Array

Anchor = Callable[[int], Array]
"""For a level, a rough mean of the outputs, from the same few points on every level."""


@dataclass
class Mean:
    parts = 1
    """How many values it makes of each output."""

    def values(self, level: int, outputs: Array, anchor: Anchor) -> Array:
        return outputs

    def finish(self, mean: Array) -> tuple[Array, float]:
        """The statistic from the mean of its values, and the factor by which that widens errors."""
        return mean, 1.0

    def described(self, values: Array) -> Array:
        """The linear map from its values to what a surrogate describes, less any anchor."""
        return values

    def rounding(self, anchor: Array) -> float:
        """The size whose rounding errors the values carry, beyond their own."""
        return 0.0


@dataclass
class Moment(Mean):
    """The raw moment E[Q^order], of each output."""

    order: PositiveInt

    def values(self, level: int, outputs: Array, anchor: Anchor) -> Array:
        return outputs**self.order


@dataclass
class Exceedance(Mean):
    """The probability that an output is above `threshold`."""

    threshold: float

    def values(self, level: int, outputs: Array, anchor: Anchor) -> Array:
        return (outputs > self.threshold).astype(float)

    def finish(self, mean: Array) -> tuple[Array, float]:
        return np.clip(mean, 0, 1), 1.0


@dataclass
class Variance(Mean):
    """Of each output.

    It is E[D²] − E[D]², for the distance D from the level's anchor, so that nothing large cancels.
    The values are D² and w D, where the first spread seen, w, gives both the same unit.
    """

    parts = 2

    def __post_init__(self) -> None:
        self.weight, self._varies = np.empty(0), False
        self.pointwise = True
        """Whether each output has its own weight. The nodes of a field cannot."""

    def values(self, level: int, outputs: Array, anchor: Anchor) -> Array:
        distances = outputs - anchor(level)
        if not self.weight.size:
            spreads = np.sqrt(np.mean(distances**2, axis=0))
            self._varies = bool(spreads.any())
            largest = spreads.max(keepdims=True) if spreads.any() else np.ones(1)
            self.weight = np.where(spreads > 0, spreads, largest) if self.pointwise else largest
        return np.hstack([distances**2, self.weight * distances])

    def finish(self, mean: Array) -> tuple[Array, float]:
        shift = self.described(mean[None])[0]
        slope = 2 * float(np.max(np.abs(shift) / self.weight)) + 0.2
        return np.maximum(mean[: len(shift)] - shift**2, 0), math.hypot(1, slope)

    def described(self, values: Array) -> Array:
        return values[:, values.shape[1] // 2 :] / self.weight

    def rounding(self, anchor: Array) -> float:
        if not self._varies:
            return 0.0
        return float(np.max(np.abs(anchor) * np.maximum(self.weight, 1e-6 * np.abs(anchor))))


KINDS: dict[str, Callable[..., Mean]] = {
    "mean": Mean,
    "moment": Moment,
    "variance": Variance,
    "exceedance": Exceedance,
}
