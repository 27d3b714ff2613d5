"""One term of the telescoping sum: a combination of solves on neighbouring meshes."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from mlframe.arrays import Array
from mlframe.execution.hierarchy import Hierarchy
from mlframe.multilevel.integrand import Integrand
from mlframe.multilevel.kept_sample import KeptSample
from mlframe.multilevel.tuning import TUNING
from mlframe.multilevel.weights import TermKey, meshes_of
from mlframe.protocols import ErrorCurve, Estimate, History, Quadrature, RevisingQuadrature

_ENOUGH_TO_MEASURE = 20_000
"""So many random values give their root mean square to well within a tenth."""

_NUMBERS_AT_ONCE = 2**21
"""The inputs and outputs that one step may hold, so that memory does not grow with the size."""


@dataclass(frozen=True)
class TermSummary:
    """A term as plain values, for the functions that decide what a run does next."""

    key: TermKey
    size: int
    error: float
    curve: ErrorCurve
    """The error that the error model predicts at other sizes."""
    cost: float
    """The work of one more sample."""
    history: History
    rms: float = 1.0
    pilot: int = 1
    first_count: int = 1
    """The number of points that its pilot began with."""
    largest_size: int = 2**62
    random: bool = False
    """Whether its error is random, so that its square adds to the other terms'."""

    @property
    def level(self) -> int:
        """The finest level that it solves on."""
        return self.key[0]


class Term:
    """The mean of Σ weights × solves, with the `quadrature` that estimates it.

    `independent` says that its error is independent of the other terms'. `kept` gets its outputs.
    """

    def __init__(
        self,
        key: TermKey,
        quadrature: Quadrature,
        hierarchy: Hierarchy,
        independent: bool,
        kept: KeptSample,
    ) -> None:
        self.kept = kept
        self.key, self.quadrature, self.independent = key, quadrature, independent
        self.pilot = quadrature.pilot
        self.level, self.weights = key
        self.meshes = meshes_of(*key)
        self.estimate = Estimate(size=0, mean=np.zeros(1), error=math.inf)
        self.magnitude = 0.0
        """The norm of the mean."""
        self.rms = self.std = 0.0
        """The root mean square and the standard deviation of the early values, in the norm."""
        self.first_count = 0
        self.some_points = self.some_values = np.empty((0, 0))
        """The first few points of the first batch and its last two, where a grid has its outer
        nodes. The values there are kept only for a term on a single mesh."""
        self._hierarchy, self._measured = hierarchy, 0
        self._observed: dict[int, float] = {}
        self._asked: Array | None = None
        self._step = 0
        self._revises = isinstance(quadrature, RevisingQuadrature)

    @property
    def size(self) -> int:
        """The number of samples so far."""
        return self.estimate.size

    @property
    def first_points(self) -> Array:
        """The first few that it asked for."""
        return self.some_points[: TUNING.pilot_points]

    @property
    def random(self) -> bool:
        """Whether its error is random, so that its square adds to the other terms'."""
        return self.independent or self.estimate.replications is not None

    @property
    def random_points(self) -> int:
        """How many of its points were random."""
        return self.estimate.random_points or self.size * self.independent

    @property
    def method(self) -> str:
        """What its estimate rests on."""
        return self.estimate.method or "random" * self.independent

    def at_most(self, size: float) -> int:
        """The largest admissible size that is at most `size`, or else 0."""
        index = bisect_right(self.quadrature.sizes, size)
        return self.quadrature.sizes[index - 1] if index else 0

    def admissible(self, size: float) -> int:
        """The least admissible size that is at least `size`, or else the largest."""
        sizes = self.quadrature.sizes
        return sizes[min(bisect_left(sizes, size), len(sizes) - 1)]

    def ask(self, size: int) -> Array:
        """The next points toward `size`. Those of a round that was cut short come first."""
        if self._asked is None or not len(self._asked):
            size = min(size, self.size + (self._step or self.pilot))
            self._asked = self.quadrature.ask(self.admissible(size))
        return self._asked

    def tell(self, outputs: Sequence[Array], integrand: Integrand) -> None:
        """Take the `outputs` at the points last asked for, one array for each of `meshes`."""
        assert self._asked is not None
        solves = [*map(integrand.values_of, self.meshes, outputs)]
        values = self._hierarchy.combine(self.meshes[0], self.weights, solves)
        if values is solves[0]:  # the evaluator may keep these, and a quadrature may change them
            values = values.copy()
        statistic = integrand.statistic
        are_described = statistic.keeps_outputs and statistic.parts == 1
        described = solves if are_described else [*map(statistic.described, outputs)]
        self.kept.add(self._asked, described)
        total = values.sum(axis=0) if self.kept.needs_check else None
        if len(self.some_points) < TUNING.pilot_points and self.size < self.pilot:
            self._keep_some(self._asked, values)
        is_early = self._measured < (_ENOUGH_TO_MEASURE if self.independent else self.pilot)
        if is_early or not self.rms:
            self._measure(values)
        self._step = max(64, _NUMBERS_AT_ONCE // (self._asked.shape[1] + values.shape[1]))
        self._asked = None
        self._record(self.quadrature.tell(values))
        if total is not None:
            self.kept.check(total, self.estimate, self.rms)

    def revise(self, below: "Term") -> None:
        """Let the quadrature take account of the term `below`, if it is one that does."""
        if self._revises:
            self._record(cast(RevisingQuadrature, self.quadrature).revise(below.quadrature))

    def _keep_some(self, points: Array, values: Array) -> None:
        """Add to `some_points`. A time limit may cut the first batch into several."""
        if len(self.meshes) > 1:  # only the first term's values are used again
            values = np.empty((len(values), 0))
        if self.first_count:
            points = np.vstack([self.some_points, points])
            values = np.vstack([self.some_values, values])
        self.first_count, rows = len(values), np.arange(len(values))
        some = np.union1d(rows[: TUNING.pilot_points], rows[-2:])
        self.some_points, self.some_values = points[some], values[some]

    def _record(self, estimate: Estimate) -> None:
        error = math.inf if math.isnan(estimate.error) else float(estimate.error)
        self.estimate = replace(estimate, error=error)
        self.magnitude = self._hierarchy.magnitude(self.level, estimate.mean)
        if estimate.size >= self.pilot:  # a time limit may cut the pilot into any steps
            self._observed[estimate.size] = error

    def _measure(self, values: Array) -> None:
        """Pool `values` into `rms` and `std`.

        `tell` passes on many random values, but only a grid's pilot, since a grid's later nodes lie
        further out and would distort both.
        """
        before, self._measured = self._measured, self._measured + len(values)
        fractions = np.sqrt([before / self._measured, len(values) / self._measured])
        both = fractions[:, None] * [
            (self.rms, self.std),
            self._hierarchy.rms_and_std(self.level, values),
        ]
        self.rms, self.std = np.hypot(*both).tolist()

    def summary(self, curve: ErrorCurve, cost: float) -> TermSummary:
        """This term as plain values, with its fitted `curve` and the `cost` of a sample."""
        return TermSummary(
            key=self.key,
            size=self.size,
            error=self.estimate.error,
            curve=curve,
            cost=cost,
            rms=self.rms,
            history=self.history(),
            pilot=self.pilot,
            first_count=self.first_count,
            largest_size=self.quadrature.sizes[-1],
            random=self.random,
        )

    def history(self) -> History:
        """The finite errors that it has had, against its size."""
        observed = dict(self.estimate.earlier or self._observed) | {self.size: self.estimate.error}
        finite = [pair for pair in sorted(observed.items()) if math.isfinite(pair[1])]
        sizes, errors = np.array(finite, dtype=float).reshape(-1, 2).T
        return History(sizes, errors)
