"""Keeps a term's outputs at its first random points, for the statistics beyond the mean.

The memory does not grow with the sample size. Beyond the points that are kept, sums of the outputs
and of their squares go on, so that the variance still gains from every solve.
"""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mlframe.arrays import Array
from mlframe.execution.hierarchy import Hierarchy
from mlframe.multilevel.weights import Weights
from mlframe.protocols import Estimate, Quadrature, ReplicatedQuadrature
from mlframe.result.sample import PowerSums, TermSample

_MOST_POINTS, _MOST_NUMBERS = 2**18, 2**20
"""The most points that a term keeps, and the most numbers for each mesh and for the inputs."""

_CHECKS = 3
"""The number of batches on which `KeptSample.check` tests whether the mean is a plain average."""

Rows = slice | NDArray[np.intp]

_GROUPS = 16
"""Independent points are dealt to so many replications for the sums."""


@dataclass(frozen=True)
class Approximations:
    """The weights of the two approximations that a term compares. The first term has one."""

    level: int
    fine: Weights
    coarse: Weights | None

    def of(self, outputs: Sequence[Array], hierarchy: Hierarchy) -> tuple[Array, Array | None]:
        """Both, from the `outputs` on the term's meshes."""

        def ending_on(level: int, weights: Weights, parts: Sequence[Array]) -> Array:
            return hierarchy.combine(level + 1 - len(weights), weights, parts[-len(weights) :])

        coarse = ending_on(self.level - 1, self.coarse, outputs[:-1]) if self.coarse else None
        return ending_on(self.level, self.fine, outputs), coarse


class KeptSample:
    """The sample of the term that `quadrature` integrates. `hierarchy` is one of plain outputs.

    With `has_surrogate`, the points are kept as well, and no sums.
    """

    def __init__(
        self,
        approximations: Approximations,
        quadrature: Quadrature,
        hierarchy: Hierarchy,
        has_surrogate: bool,
    ) -> None:
        self._approximations, self._hierarchy = approximations, hierarchy
        self._has_surrogate = has_surrogate
        self._replicated = quadrature if isinstance(quadrature, ReplicatedQuadrature) else None
        self._replications = self._count = self._seen = 0
        self._batches: tuple[tuple[Rows, Sequence[Array]], ...] = ()
        """For each batch, the rows that count and the outputs on each mesh. None is copied."""
        self._points: tuple[tuple[Rows, Array], ...] = ()
        self._sums: tuple[PowerSums, PowerSums | None] | None = None
        self._total: Array | float = 0.0
        self._is_average, self._checks = self._replicated is not None, _CHECKS

    @property
    def is_usable(self) -> bool:
        """Whether it has random points."""
        return self._count > 0 and self._is_average

    def add(self, points: Array, outputs: Sequence[Array]) -> None:
        """Take the `outputs` on each mesh at the `points` last asked for, before `tell`."""
        rows: Rows = slice(None)
        count = len(points)
        if self._replicated:
            numbers = self._replicated.random_rows(np.arange(float(count))[:, None])
            self._replications, count = numbers.shape[1], numbers.size
            rows = numbers.ravel().astype(np.intp)
        if not count or (self._has_surrogate and not self._replicated):
            return
        self._seen += count
        room = min(self._capacity(outputs[-1].shape[1]) - self._count, count)
        if room > 0:
            self._batches += (_first(room, count, rows, outputs),)
            if self._has_surrogate and (fit := self._capacity(points.shape[1]) - self._count) > 0:
                chosen, (kept,) = _first(min(fit, room), count, rows, [points.copy()])
                self._points += ((chosen, kept),)
            self._count += room
        if room < count and not self._has_surrogate:
            if self._sums is None:
                self._add_to_sums(self._joined())
            rest = slice(room, None) if isinstance(rows, slice) else rows[room:]
            self._add_to_sums([each[rest] for each in outputs])

    @property
    def needs_check(self) -> bool:
        """Whether `check` should get this batch: one of the first few, without `random_rows`."""
        return self._replicated is None and self._seen > 0 and self._checks > 0

    def check(self, total: Array, estimate: Estimate, size: float) -> None:
        """Test whether the `estimate` is the plain average of the values so far.

        If it is, the points of a quadrature without `random_rows` count as random. `total` is the
        sum of the last batch's values, and `size` is roughly their root mean square.
        """
        self._total, self._checks = self._total + total, self._checks - 1
        difference = np.abs(self._total / self._seen - estimate.mean).max()
        self._is_average = bool(difference <= 1e-9 * max(size, np.abs(estimate.mean).max()))

    def frozen(self) -> "KeptSample":
        """A copy that later batches do not change. It shares the arrays."""
        return copy(self)

    def sample(self, to_reference: Callable[[Array], Array], shift: Array | None) -> TermSample:
        """What was kept, as a result takes it."""
        fine, coarse = self._approximations.of(self._joined(), self._hierarchy)
        batches = [points[rows] for rows, points in self._points]
        points = to_reference(np.vstack(batches)) if batches else None
        level = self._approximations.level
        return TermSample(level, fine, coarse, self._replications, points, shift, self._sums)

    def _capacity(self, width: int) -> int:
        """The most rows of this `width` to keep.

        It is a power of two for each replication, since Sobol points are balanced at those sizes.
        """
        each = self._replications or _GROUPS
        most = min(_MOST_POINTS, _MOST_NUMBERS // width) // each
        return each << max(most, 1).bit_length() - 1

    def _joined(self) -> list[Array]:
        by_batch = ([each[rows] for each in outputs] for rows, outputs in self._batches)
        return [np.vstack(batches) for batches in zip(*by_batch, strict=True)]

    def _add_to_sums(self, outputs: Sequence[Array]) -> None:
        groups = self._replications or _GROUPS
        if whole := len(outputs[0]) // groups * groups:
            fine, coarse = self._approximations.of([x[:whole] for x in outputs], self._hierarchy)
            earlier = self._sums or (None, None)
            self._sums = (
                PowerSums.adding(earlier[0], fine, groups),
                None if coarse is None else PowerSums.adding(earlier[1], coarse, groups),
            )


def _first(
    wanted: int, count: int, rows: Rows, arrays: Sequence[Array]
) -> tuple[Rows, Sequence[Array]]:
    """The first so many of the `count` `rows`. Fewer than all are copied, to free the rest."""
    if wanted == count:
        return rows, arrays
    first = np.arange(wanted) if isinstance(rows, slice) else rows[:wanted]
    return slice(None), [each[first] for each in arrays]
