"""The function of the model's outputs whose mean is wanted: the paper's G₂.

A statistic is a class with the members of `Mean`, listed in `KINDS`. Its dataclass fields are its
options in a config. It turns each solve's outputs into values, the run averages those, and `finish`
turns their mean into the answer. A quantile is no such mean: `mlframe.multilevel.goals` finds it.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveInt

from mlframe.arrays import Array
from mlframe.errors import ConfigError

Shift = Callable[[int], Array]
"""For a level, a rough mean of the outputs, from the same few points on every level."""


@dataclass
class Mean:
    """The mean of each output."""

    parts = 1
    """How many values it makes of each output."""
    keeps_outputs = True
    """Whether `to_outputs` recovers the `described` outputs from the values. An indicator loses
    them."""

    def described(self, outputs: Array) -> Array:
        """What a result's surrogate, variance and quantiles describe, from the `outputs`."""
        return outputs

    def values(self, level: int, outputs: Array, shift: Shift) -> Array:
        """The values (M, parts × outputs) to average, from the `outputs` on `level`."""
        return self.described(outputs)

    def finish(self, mean: Array) -> tuple[Array, float]:
        """The statistic from the mean of its values, and the factor by which that widens errors."""
        return mean, 1.0

    def to_outputs(self, values: Array) -> Array:
        """The linear map from its values to what a surrogate describes, less any shift."""
        return values

    @property
    def gain_to_outputs(self) -> float:
        """The most by which `to_outputs` widens an error."""
        return float(self.to_outputs(np.ones((1, self.parts))).max())

    def rounding(self, shift: Array) -> float:
        """A magnitude to add to the values' own when their rounding error is estimated."""
        return 0.0


@dataclass
class Moment(Mean):
    """The raw moment E[Q^order], of each output."""

    order: PositiveInt

    def described(self, outputs: Array) -> Array:
        return outputs**self.order


@dataclass
class OneOutput(Mean):
    """The mean of the output with this name or position, or of all if `output` is None."""

    output: NonNegativeInt | str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        self._names: Sequence[str] = ()

    def choose_among(self, names: Sequence[str]) -> None:
        """Take the names of the model's outputs. The list may be filled in by the first solve."""
        self._names = names
        if names:
            self.column(len(names))

    def column(self, width: float = math.inf) -> int | None:
        """The position of `output` among so many. Raises `ConfigError` if there is none."""
        if isinstance(self.output, str):
            if self.output not in self._names:
                raise ConfigError.unknown("statistic.output", "output", self.output, self._names)
            return list(self._names).index(self.output)
        if self.output is not None and self.output >= width:
            raise ConfigError("statistic.output", f"should be one of 0 to {width - 1}")
        return self.output

    def described(self, outputs: Array) -> Array:
        column = self.column(outputs.shape[1])
        return outputs if column is None else outputs[:, [column]]


@dataclass
class Exceedance(OneOutput):
    """The probability that an output is above `threshold`, or with `below` that it is below."""

    threshold: float
    below: bool = False

    keeps_outputs = False

    def is_past(self, outputs: Array) -> Array:
        """1 for each of the `outputs` that is past the threshold, and otherwise 0."""
        return (outputs < self.threshold if self.below else outputs > self.threshold).astype(float)

    def values(self, level: int, outputs: Array, shift: Shift) -> Array:
        return self.is_past(self.described(outputs))

    def finish(self, mean: Array) -> tuple[Array, float]:
        return np.clip(mean, 0, 1), 1.0


@dataclass
class Quantile(OneOutput):
    """The value that an output stays below with the probability `q`."""

    q: Annotated[float, Field(gt=0, lt=1)]


@dataclass
class Variance(Mean):
    """The variance of each output.

    It is E[D²] − E[D]², for the distance D from the level's shift, so that nothing large cancels.
    The values are D² and w D, where the first standard deviation seen, w, gives both the same unit.
    """

    parts = 2

    def __post_init__(self) -> None:
        self.weight, self._varies = np.empty(0), False
        self.weight_per_output = True
        """Whether each output has its own weight. The nodes of a field cannot."""

    def values(self, level: int, outputs: Array, shift: Shift) -> Array:
        distances = outputs - shift(level)
        if not self.weight.size:
            deviations = np.sqrt(np.mean(distances**2, axis=0))
            self._varies = bool(deviations.any())
            largest = deviations.max(keepdims=True) if deviations.any() else np.ones(1)
            self.weight = (
                np.where(deviations > 0, deviations, largest) if self.weight_per_output else largest
            )
        return np.hstack([distances**2, self.weight * distances])

    def finish(self, mean: Array) -> tuple[Array, float]:
        # An error e in E[D] moves its square by at most (2 |E[D]| + e) e. The 0.2 stands for e / w,
        # so the bound holds once the mean is known to a fifth of the standard deviation.
        distance = self.to_outputs(mean[None])[0]
        slope = 2 * float(np.max(np.abs(distance) / self.weight)) + 0.2
        return np.maximum(mean[: len(distance)] - distance**2, 0), math.hypot(1, slope)

    def to_outputs(self, values: Array) -> Array:
        return values[:, values.shape[1] // 2 :] / self.weight

    def rounding(self, shift: Array) -> float:
        if not self._varies:
            return 0.0
        return float(np.max(np.abs(shift) * np.maximum(self.weight, 1e-6 * np.abs(shift))))


KINDS: dict[str, Callable[..., Mean]] = {
    "mean": Mean,
    "moment": Moment,
    "variance": Variance,
    "exceedance": Exceedance,
    "quantile": Quantile,
}
