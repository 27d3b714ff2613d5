"""The range term of Monte Carlo and quasi-Monte Carlo: what values too rare to be hit may add."""

import math

import numpy as np

from mlframe import Array, SamplingTask
from mlframe_samplers.tuning import TUNING


class TailStatistics:
    """The largest deviation and the kurtosis of one term's values.

    `previous` holds those of the term below, or is None on the first term.
    """

    def __init__(self, task: SamplingTask, previous: "TailStatistics | None") -> None:
        self.largest = 0.0
        self._task, self._previous = task, previous
        self._size, self._tied, self._first = 0, False, np.empty(0)
        self._powers = np.zeros(2)
        """The sums of (deviation / largest)² and of (deviation / largest)⁴."""

    def update(self, values: Array, deviations: Array) -> None:
        """Take new `values` (M, outputs), and their M distances from the mean so far."""
        self._size += len(values)
        if not self.largest:
            self._first = self._first if len(self._first) else values[0].copy()
            if np.all(np.abs(values - self._first) <= 1e-14 * np.abs(self._first)):
                return
            self._tied = self._size > len(values) or len(np.unique(deviations)) < len(values)
        before, self.largest = self.largest, max(self.largest, float(deviations.max()), 1e-300)
        squares, shrink = (deviations / self.largest) ** 2, (before / self.largest) ** 2
        self._powers = self._powers * [shrink, shrink**2] + [squares.sum(), squares @ squares]

    @property
    def has_ties(self) -> bool:
        """Whether values repeat, as they do beside a jump."""
        return self._tied or not self.largest

    @property
    def kurtosis(self) -> float:
        """The fourth moment of the deviations over the square of their second; 1 if all are 0."""
        second, fourth = self._powers
        return float(self._size * fourth / second**2) if second else 1.0

    @property
    def warnings(self) -> tuple[str, ...]:
        """A warning for the result, if the kurtosis makes the sample variance unreliable."""
        if self.kurtosis <= TUNING.high_kurtosis:
            return ()
        return (f"the kurtosis is {self.kurtosis:.0f}: rare values carry the variance",)

    @property
    def range_term(self) -> float:
        """J / M: the change in the mean of M values from one more with the largest deviation J.

        Identical values may all have missed a region of probability −ln(1 − confidence) / M. The
        term is then that probability times the height `_jump`.
        """
        if self.largest:
            return self.largest / self._size
        return -math.log(1 - self._task.confidence) * self._jump / self._size

    @property
    def _jump(self) -> float:
        """The height of a jump to allow for in a term whose values are all identical.

        It comes from the nearest term at or below this one whose values vary: its largest deviation
        if it has ties, and 0 if it varies continuously. If there is no such term, a run with a
        tolerance takes it as infinite until the first term has `Tuning.identical_samples`.
        """
        if self.largest:
            return self.largest * self._tied
        if self._previous:
            return self._previous._jump
        return math.inf if self._task.certify and self._size < TUNING.identical_samples else 0.0
