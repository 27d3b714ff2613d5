"""The loop that grows terms: ask the sampler for points, have them solved, tell it the values."""

import math
from collections import Counter, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from mlframe.errors import PluginError, Stop
from mlframe.execution.limits import Limits
from mlframe.multilevel.integrand import Integrand
from mlframe.multilevel.term import Term
from mlframe.multilevel.tuning import TUNING
from mlframe.protocols import ErrorCurve
from mlframe.reasons import Reason

_MAX_IDLE_CALLS = 200
"""After this many calls of `ask` that bring no term nearer to its size, the sampler is at fault."""


@dataclass(frozen=True)
class SamplingLoop:
    """Takes samples for terms. It raises `Stop` when a limit or the sampler allows no more."""

    integrand: Integrand
    limits: Limits
    fixed_sizes: bool
    """Whether the config's `samples` forbid any growth beyond them."""

    def grow_to(
        self, terms: Sequence[Term], sizes: Sequence[int] | None, curves: Sequence[ErrorCurve]
    ) -> None:
        """Grow `terms` to an allocator's `sizes`, or until they have the errors predicted there.

        If the sizes are no growth, grow the term whose error is largest. A grid grows by no more
        than `max_gain`, since its rate rises as it grows, and an early fit asks for vast sizes.
        """
        plans = zip(terms, sizes, curves, strict=True) if sizes else ()
        targets, enough = {}, {}
        for term, size, curve in plans:
            if size > term.size:
                most = math.inf if term.independent else TUNING.max_gain * term.size
                targets[term] = term.admissible(min(max(size, TUNING.min_growth * term.size), most))
                enough[term] = min(float(curve.error(size)), term.estimate.error)
        if not targets:
            self.grow_worst(terms)
        else:
            self.reach(self.affordable(targets, terms), enough)

    def grow_worst(self, terms: Sequence[Term], weights: Sequence[float] = ()) -> None:
        """Grow the one of `terms` whose error, times its weight, is largest."""
        if self.fixed_sizes:
            raise Stop(Reason.FIXED_SAMPLES, "the fixed `samples` cannot tell their error")
        weight = dict(zip(terms, weights, strict=False))
        worst = max(terms, key=lambda term: term.estimate.error * weight.get(term, 1))
        size = worst.admissible(worst.size * TUNING.min_growth**2)
        if size <= worst.size:
            cause = f"the sampler has no size beyond {worst.size:,} for level {worst.level}"
            raise Stop(Reason.SAMPLER_LIMIT, cause)
        self.reach(self.affordable({worst: size}, terms))

    def affordable(self, sizes: Mapping[Term, int], terms: Sequence[Term]) -> Mapping[Term, int]:
        """The `sizes`, or as large a part of each growth as the limits allow.

        If that is no growth at all, it is the next size of whichever of `terms` can still have it,
        the one with the largest error first. If none can, `Stop` is raised.
        """
        fraction, limit = self.limits.allowance(_solves(sizes))
        if fraction >= 1:
            return sizes
        parts = {t: t.at_most(t.size + fraction * (size - t.size)) for t, size in sizes.items()}
        if growing := {term: size for term, size in parts.items() if size > term.size}:
            return growing
        for term in sorted(terms or sizes, key=lambda term: -term.estimate.error):
            step = {term: term.admissible(term.size + 1)}
            if step[term] > term.size and self.limits.allows(_solves(step)):
                return step
        raise limit

    def reach(self, sizes: Mapping[Term, int], enough: Mapping[Term, float] | None = None) -> None:
        """Sample until every term has its size, or an error that is small `enough`.

        All terms' solves are under way together.
        """
        self.limits.afford(max(size - term.size for term, size in sizes.items()))
        waiting, idle = dict(sizes), 0
        while asked := {t: points for t, size in waiting.items() if len(points := t.ask(size))}:
            before = self.limits.solves_left, sum(term.size for term in asked)
            finished = all(term.size >= sizes[term] for term in asked)
            requests = [(mesh, points) for term, points in asked.items() for mesh in term.meshes]
            solves = deque(self.integrand.outputs(requests))  # each is freed once it is used
            for term in asked:
                term.tell([solves.popleft() for _ in term.meshes], self.integrand)
                if enough and _is_near_enough(term, sizes[term], enough.get(term, 0)):
                    del waiting[term]
            idle += finished or before == (self.limits.solves_left, sum(t.size for t in asked))
            if idle > _MAX_IDLE_CALLS:
                raise _never_finished(next(iter(asked)))
        for term, size in waiting.items():
            if term.size < term.admissible(size):
                cause = f"the sampler ran dry at {term.size:,} samples on level {term.level}"
                raise Stop(Reason.SAMPLER_LIMIT, cause)


def _is_near_enough(term: Term, size: int, error: float) -> bool:
    """Whether `term` has this `error`, or is a grid too near this `size` for another round."""
    is_near = not term.independent and term.size * math.sqrt(TUNING.min_growth) > size
    return is_near or term.estimate.error < error


def _solves(sizes: Mapping[Term, int]) -> Counter[int]:
    """The most solves on each level that these sizes take."""
    counts = Counter[int]()
    for term, size in sizes.items():
        counts.update(dict.fromkeys(term.meshes, max(size - term.size, 0)))
    return counts


def _never_finished(term: Term) -> PluginError:
    kind = type(term.quadrature)
    return PluginError(
        kind.__module__.partition(".")[0],
        f"{kind.__name__}.ask keeps returning points; it must return an empty array once there are "
        "as many samples as were asked for, and `tell` must count them in `Estimate.size`",
    )
