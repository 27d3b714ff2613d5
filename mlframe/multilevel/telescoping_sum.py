"""The telescoping sum as far as it is built: its terms, and their total."""

import math
from dataclasses import dataclass, field
from itertools import pairwise

from mlframe.arrays import Array
from mlframe.execution.hierarchy import Hierarchy
from mlframe.multilevel.term import Term
from mlframe.multilevel.weights import Extrapolation
from mlframe.protocols import History


@dataclass
class TelescopingSum:
    """A plain mean and the corrections above it. `Pilot` adds terms; `SamplingLoop` grows them."""

    hierarchy: Hierarchy
    extrapolation: Extrapolation
    terms: list[Term] = field(default_factory=list)
    """What the estimate is the sum of, by rising level."""
    corrections: list[Term] = field(default_factory=list)
    """One for each level from 1 up, whether or not it is still a term. They show the bias."""
    _summed: list[tuple[float, Array]] = field(default_factory=list, init=False)
    """Each term's error and replications, when those were last added up."""
    _half_width: float = field(default=0.0, init=False)
    """The interval that they gave. For a large field, it is too slow to compute on every call."""

    @property
    def level(self) -> int:
        """The finest level of the estimate."""
        return self.terms[-1].level

    @property
    def mean(self) -> Array:
        """The sum of the terms' means, on the finest level."""
        means = [term.estimate.mean[None] for term in self.terms]
        return self.hierarchy.combine(self.terms[0].level, [1] * len(means), means).ravel()

    @property
    def sampling_error(self) -> float:
        """The terms' errors combined by `power`, or the interval of their summed replications.

        Terms that share their random points are correlated. Each replication of the whole sum is
        still independent of the others, so those give one interval. It counts if it is wider.
        """
        errors = [term.estimate.error for term in self.terms]
        if self.power == 1:
            return sum(errors)
        shared = [each for term in self.terms if (each := term.estimate.replications) is not None]
        if not len(shared) == len(self.terms) > 1:
            return math.hypot(*errors)
        now = list(zip(errors, shared, strict=True))
        if [(e, id(rows)) for e, rows in now] != [(e, id(rows)) for e, rows in self._summed]:
            summed = self.hierarchy.combine(self.terms[0].level, [1] * len(shared), shared)
            self._summed, self._half_width = (
                now,
                math.hypot(*self.hierarchy.norm(self.level, summed)),
            )
        return max(math.hypot(*errors), self._half_width)

    @property
    def power(self) -> float:
        """2 if the terms' errors are random, so that their squares add. Else 1."""
        return 2.0 if all(term.random for term in self.terms) else 1.0

    @property
    def is_extrapolated(self) -> bool:
        """Whether any level uses Richardson extrapolation."""
        return any(self.extrapolation.by_level)

    @property
    def resolved_corrections(self) -> list[float]:
        """The root mean squares of the corrections on levels where `unresolved` is finite.

        Corrections on coarser levels need not shrink.
        """
        unresolved = self.hierarchy.unresolved
        return [term.rms for term in self.corrections if math.isfinite(unresolved(term.level))]

    def revise(self) -> None:
        """Pass on to each term what the one below it has shown by now."""
        for below, term in pairwise(self.terms):
            term.revise(below)

    def histories(self) -> list[History]:
        """Each term's errors against its size, for the error model."""
        return [term.history() for term in self.terms]
