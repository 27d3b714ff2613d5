"""The paper's error curve, made non-increasing."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mlframe import Array


@dataclass(frozen=True)
class PowerLaw:
    """c₃φ · log(M)^μ₁ · M^−μ₂.

    The formula itself is 0 at M = 1 and rises until M = e^(μ₁/μ₂). Up to there, the curve keeps
    that peak's height.
    """

    magnitude: float
    decay_rate: float
    log_power: float = 0.0

    def error(self, size: ArrayLike) -> Array:
        logarithm = np.maximum(np.log(np.asarray(size, float)), self.log_power / self.decay_rate)
        decay = logarithm**self.log_power * np.exp(-self.decay_rate * logarithm)
        return np.asarray(self.magnitude * decay)

    def size(self, error: float) -> float:
        if error >= self.error(1):
            return 1.0
        if error <= 0:
            return math.inf
        logarithm = (math.log(self.magnitude) - math.log(error)) / self.decay_rate
        if self.log_power:
            logarithm = _beyond_peak(self.log_power / self.decay_rate, logarithm)
        return math.exp(logarithm) if logarithm < 700 else math.inf


def _beyond_peak(peak: float, offset: float) -> float:
    """The root t > peak of t − peak · log(t) = offset, by Newton's method from above."""
    root = 2 * (abs(offset) + peak * (2 + abs(math.log(peak))))
    for _ in range(100):
        excess = root - peak * math.log(root) - offset
        if excess <= 1e-15 * root or root <= peak:
            break
        root -= excess / (1 - peak / root)
    return root
