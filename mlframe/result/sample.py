"""The outputs at a run's random points, from which its further statistics are estimated.

Let A_l be the run's approximation of the outputs on level l, so that the term l of the telescoping
sum is A_l − A_(l−1), and let I_l be that term's interpolant. The random variables

    X_l = A_l + Σ_(m > l) I_m

lead from the surrogate, which can be sampled at will, to the finest approximation A_L. At the
random points of the term l, both X_(l−1) and X_l are known. So for any function g,

    E[g(A_L)] = E[g(surrogate)] + Σ_l E[g(X_l) − g(X_(l−1))],

and each mean of the sum can be estimated without bias. A `Step` holds the two values of one term.
With all I_m = 0 this is plain multilevel sampling, whose first step starts from nothing.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mlframe.arrays import Array
from mlframe.result.surrogate import Surrogate

_NEEDS_CENTRE = 1e3
"""`PowerSums` subtracts the mean only if it exceeds this many standard deviations. A smaller one
causes no cancellation that matters."""

_MAX_NUMBERS = 2**23
"""A `Step` holds at most this many numbers on the finest mesh, but at least one point of each
replication."""


@dataclass(frozen=True)
class PowerSums:
    """Σ (v − centre) and Σ (v − centre)² over the values v of each replication, as (R, outputs)."""

    count: int
    """The number of points in each replication."""
    centre: Array
    first: Array
    second: Array

    @classmethod
    def adding(cls, sums: "PowerSums | None", values: Array, replications: int) -> "PowerSums":
        """The earlier `sums`, if any, with `values`. Row i goes to replication i mod R."""
        centre = sums.centre if sums else values.mean(axis=0)
        if sums is None and np.all(np.abs(centre) <= _NEEDS_CENTRE * values[:256].std(axis=0)):
            centre = np.zeros(len(centre))
        rows = (values - centre if centre.any() else values).reshape(-1, replications * len(centre))
        first = (np.ones(len(rows)) @ rows).reshape(replications, -1)
        second = np.einsum("ij,ij->j", rows, rows).reshape(replications, -1)
        if sums is None:
            return cls(len(rows), centre, first, second)
        return cls(sums.count + len(rows), centre, sums.first + first, sums.second + second)

    def mean_squares(self, about: Array) -> Array:
        """Each replication's mean of (v − about)²."""
        offset = about - self.centre
        return np.asarray((self.second - 2 * offset * self.first) / self.count + offset**2)


@dataclass(frozen=True)
class TermSample:
    """The approximations that one term of the sum compares, at the first of its random points."""

    level: int
    fine: Array
    """A_l, as (points, outputs) on the mesh of `level`."""
    coarse: Array | None
    """A_(l−1), on the mesh below. The first term has none."""
    replications: int
    """Row i belongs to replication i mod this. It is 0 if all points are independent."""
    points: Array | None = None
    """The first of the points, in reference variables, if the run has a surrogate."""
    shift: Array | None = None
    """What the statistic subtracted from the term before it was interpolated."""
    sums: tuple[PowerSums, PowerSums | None] | None = None
    """Those of A_l and A_(l−1) over all the points, if there were more than are kept."""


@dataclass(frozen=True)
class Step:
    """X_(l−1) and X_l at the random points of the term l, as (points, outputs)."""

    before: Array | None
    """None for the first step of plain sampling."""
    after: Array
    replications: int
    """Row i belongs to replication i mod this."""
    points: Array | None = None

    @property
    def change(self) -> Array:
        """X_l − X_(l−1). With a surrogate, that is the residual of the term's interpolant."""
        return self.after if self.before is None else self.after - self.before

    def columns(self, outputs: slice) -> "Step":
        """The same for some of the outputs."""
        before = None if self.before is None else self.before[:, outputs]
        return Step(before, self.after[:, outputs], self.replications)


@dataclass(frozen=True)
class MultilevelSample:
    """The samples of all `terms`, and what is known of the error that the finest mesh leaves."""

    terms: Sequence[TermSample]
    """Empty if the sampler took no random points."""
    prolong: Callable[[int, Array], Array]
    """Carries rows to the given level from the one below."""
    confidence: float
    bias: float
    """The root mean square over the inputs of the error of A_L, in the run's norm."""
    rounding: float
    """The same for the error that rounding and the solver's iterations leave."""
    unit: Array
    """For each output, the factor that turns an error in the run's norm into that output's error.
    """
    tail_factor: float
    """`bias` over the root mean square of the last correction. It is infinite if the bias was not
    found from that correction, as under extrapolation."""

    def steps(self, surrogate: Surrogate | None = None, first: int = 0) -> Iterator[Step]:
        """Yield the steps from the term number `first` on, on the finest mesh."""
        for number, term in list(enumerate(self.terms))[first:]:
            count = self._rows_used(term, surrogate)
            after = term.fine[:count]
            before = None if term.coarse is None else self.prolong(term.level, term.coarse[:count])
            points, parts = None, None
            if surrogate and term.points is not None:
                points = term.points[:count]
                parts = self._interpolated(surrogate, points)
                before = parts[number] if before is None else before + parts[number]
            for later, finer in enumerate(self.terms[number + 1 :], number + 1):
                part = parts[later] if parts else 0.0
                after = self.prolong(finer.level, after) + part
                before = None if before is None else self.prolong(finer.level, before) + part
            yield Step(before, after, term.replications or count, points)

    def lifted(self, level: int, rows: Array) -> Array:
        """`rows` on the mesh of `level`, carried to the finest."""
        for finer in range(level + 1, self.terms[-1].level + 1):
            rows = self.prolong(finer, rows)
        return rows

    def last_corrections(self) -> list[Step]:
        """The plain steps of the last two corrections, if the bias goes by them. Else none."""
        if len(self.terms) < 3 or not math.isfinite(self.tail_factor):
            return []
        return list(self.steps(first=len(self.terms) - 2))

    def bias_from(self, corrections: Sequence[Step], sizes: Sequence[Array]) -> Array:
        """The bias of a statistic which the `last_corrections` change by at most these `sizes`.

        It is `tail_factor` × max(s_L, q s_(L−1)), for the `sizes` s and the ratio q ≤ 1 of the two
        corrections' root mean squares. As for the mean, the earlier one counts in case the last is
        small by accident.
        """
        before, last = (np.sqrt(np.mean(step.change**2, axis=0)) for step in corrections)
        ratio = np.divide(last, before, out=np.ones_like(last), where=last < before)
        with np.errstate(invalid="ignore"):
            found = self.tail_factor * np.maximum(sizes[1], ratio * sizes[0])
        return np.where(np.isnan(found), math.inf, found)

    def _rows_used(self, term: TermSample, surrogate: Surrogate | None) -> int:
        kept = len(term.points if surrogate and term.points is not None else term.fine)
        if kept * len(self.unit) <= _MAX_NUMBERS:
            return kept
        each = term.replications or 1
        return each << max(_MAX_NUMBERS // (len(self.unit) * each), 1).bit_length() - 1

    def _interpolated(self, surrogate: Surrogate, points: Array) -> list[Array]:
        parts = zip(surrogate.interpolants(points), self.terms, strict=True)
        return [part if term.shift is None else part + term.shift for part, term in parts]
