"""An exceedance or a quantile, as a question about the upper tail of the output or its negative."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mlframe.arrays import Array
from mlframe.config.settings import Settings
from mlframe.multilevel.goals.tail_estimate import Tail
from mlframe.multilevel.goals.tail_plan import LEAST_PROBABILITY
from mlframe.multilevel.run import Run
from mlframe.multilevel.statistics import Exceedance, Quantile


@dataclass(frozen=True)
class Question:
    """Asks for P(`sign` × output > `threshold`), or for the threshold with that `probability`."""

    sign: float
    threshold: float = math.inf
    probability: float | None = None
    """The probability above the quantile, if a quantile is asked for."""
    is_complement: bool = False
    """Whether the answer is one less the probability, which is then the smaller of the two."""
    relative: float = 0.01
    """For a quantile, the part of the `probability` that the tolerance is thought to allow."""

    @classmethod
    def of(cls, run: Run) -> "Question":
        """The question of the `tail` of `run`, which has its first samples."""
        asked = run.tail
        if isinstance(asked, Quantile):
            return cls(1.0 if asked.q >= 0.5 else -1.0, probability=min(asked.q, 1 - asked.q))
        assert isinstance(asked, Exceedance)
        sign = -1.0 if asked.below else 1.0
        if cls.guess(run) <= 0.5:
            return cls(sign, sign * asked.threshold)
        return cls(-sign, math.nextafter(-sign * asked.threshold, -math.inf), is_complement=True)

    @staticmethod
    def guess(run: Run) -> float:
        """The answer by the first few solves, moved to the mean that the run has by now."""
        first, asked = run.sum.terms[0], run.tail
        values: Array = first.some_values[:, 0] if first.some_values.size else first.estimate.mean
        values = values + (run.sum.mean[0] - first.estimate.mean[0])
        if isinstance(asked, Quantile):
            return float(np.quantile(values, asked.q))
        assert isinstance(asked, Exceedance)
        return float(asked.is_past(values).mean())

    def aim(self, settings: Settings) -> tuple[float, float]:
        """The threshold of the first search, and the probability at which it stops short."""
        least = max(self.allowed_probability(settings, 0.0) / 10, LEAST_PROBABILITY)
        return self.threshold, self.probability or min(least, 0.01)

    def threshold_in(self, tail: Tail) -> float:
        """The threshold, which for a quantile is the estimate."""
        return tail.threshold(self.probability) if self.probability else self.threshold

    def answer(self, tail: Tail) -> float:
        """The probability or the quantile."""
        if self.probability:
            return self.sign * tail.threshold(self.probability)
        return 1 - tail.above(self.threshold) if self.is_complement else tail.above(self.threshold)

    def error(self, tail: Tail, of_probability: float) -> float:
        """The error of the answer, from this error `of_probability` at the threshold."""
        if not (self.probability and of_probability):
            return of_probability
        if of_probability >= self.probability:
            return math.inf
        low, middle, high = (
            tail.threshold(self.probability + s * of_probability) for s in (1, 0, -1)
        )
        return max(middle - low, high - middle)

    def effect(self, tail: Tail, distance: float) -> float:
        """The error of the answer, if the values near the threshold are off by this `distance`."""
        return distance if self.probability else tail.within(self.threshold, distance)

    def output_tolerance(self, tail: Tail, tolerance: float) -> float:
        """Roughly the distance whose `effect` is the `tolerance`."""
        spread = float(tail.parts[0].after.std()) / 100
        return spread * min(tolerance / (self.effect(tail, spread) or 1e-300), 100)

    def allowed_probability(
        self, settings: Settings, probability: float, tail: Tail | None = None
    ) -> float:
        """The error that the tolerance allows in the `probability` of the `tail`."""
        if not self.probability:
            return settings.tolerance_for(1 - probability if self.is_complement else probability)
        if tail is None:
            return self.relative * self.probability
        threshold = self.threshold_in(tail)
        near = tail.within(threshold, settings.tolerance_for(abs(threshold)))
        return min(near or math.inf, self.probability)

    def allowing(self, relative: float) -> "Question":
        """The same, with a better guess of `relative`."""
        return replace(self, relative=min(relative, self.relative))
