"""The telescoping sum as far as it is built: its terms, their samples, and their total."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

from mlframe.allocation import AllocationProblem, Demand, ErrorCurve
from mlframe.arrays import Array
from mlframe.errors import ConfigError, Stop
from mlframe.integrand import Integrand
from mlframe.protocols import History, Sampler, SamplingTask
from mlframe.scheme import Scheme, Weights, meshes_of
from mlframe.scouts import Scouts
from mlframe.settings import Settings
from mlframe.term import Term

_LARGE, _LONGEST_STEP = 1000, 4


class Ladder:
    def __init__(self, integrand: Integrand, sampler: Sampler, settings: Settings) -> None:
        self.terms: list[Term] = []
        """What the estimate is the sum of: a plain mean, and the corrections above it."""
        self.corrections: list[Term] = []
        """From level 1 up, whether or not they are terms. They show the spatial error."""
        self.integrand, self.sampler, self.multilevel = integrand, sampler, settings.multilevel
        self.hierarchy, self.evaluator = integrand.hierarchy, integrand.evaluator
        self.power = 2.0 if sampler.independent_levels else 1.0
        self.scheme = Scheme(base=0 if settings.multilevel else settings.fixed_level or 0)
        self._settings = settings
        self._made: dict[tuple[int, Weights], Term] = {}
        self._first = self._first_sizes()

    @cached_property
    def scouts(self) -> Scouts:
        return Scouts(next(iter(self._first)), self.integrand)

    @property
    def declared_ratio(self) -> float:
        """Of the next correction to the last, by the model's own word; 0 if it gives none."""
        width, rate = self.hierarchy.mesh_size, self.hierarchy.convergence_rate
        return (width(self.level) / width(self.level - 1)) ** rate if rate and self.level else 0.0

    @property
    def level(self) -> int:
        """The finest mesh of the estimate."""
        return self.terms[-1].level

    @property
    def mean(self) -> Array:
        means = [term.estimate.mean[None] for term in self.terms]
        return self.hierarchy.combine(self.terms[0].level, [1] * len(means), means).ravel()

    @property
    def sampling_error(self) -> float:
        errors = [term.estimate.error for term in self.terms]
        return math.hypot(*errors) if self.power == 2 else sum(errors)

    @property
    def offset(self) -> Array:
        """What the statistic has taken off the outputs that the terms add up to."""
        return self.integrand.offset(self.level, self.scheme.value(self.level))

    def start(self) -> None:
        """Take the pilot samples, or the fixed ones. The first term comes before any deadline."""
        if not self.terms:
            base = next(iter(self._first))
            try:
                self._reach({base: min(base.quadrature.pilot, self._first[base])}, urgent=True)
            except Stop:
                self.terms = [base if base.size else self._last_resort(base)]
                raise
            self.terms = [base]
        if any(term.size < size for term, size in self._first.items()):
            self._reach(self._first)
            self.terms = list(self._first)

    def add_level(self, scheme: Scheme) -> None:
        """Add the next mesh, and take pilot samples of the terms that `scheme` then newly has."""
        level, terms = self.level + 1, list[Term]()
        for key in scheme.terms(level):
            terms.append(self._piloted(*key, previous=terms[-1] if terms else None))
        correction = terms[-1]
        if len(terms) == 1:
            before = (self.corrections or self.terms)[-1]
            correction = self._piloted(level, scheme.difference(level), before)
        self.scheme, self.terms = scheme, terms
        self.corrections.append(correction)

    def histories(self) -> list[History]:
        return [term.history() for term in self.terms]

    def problem(self, curves: Sequence[ErrorCurve], budget: float) -> AllocationProblem:
        demands = [
            Demand(curve, self.cost(term), term.quadrature.sizes, term.admissible(term.size))
            for term, curve in zip(self.terms, curves, strict=True)
        ]
        return AllocationProblem(demands, budget, self.power)

    def cost(self, term: Term) -> float:
        return self.cost_of(*term.key)

    def cost_of(self, level: int, weights: Weights) -> float:
        """Of one more sample. Where points are shared, the terms below have the coarser solves."""
        shared = self.sampler.shares_points and sum(weights) < 0.5
        meshes = meshes_of(level, weights)
        return sum(map(self.evaluator.ledger.cost, meshes[-1:] if shared else meshes))

    def sample(self, sizes: Sequence[int] | None, curves: Sequence[ErrorCurve]) -> None:
        """Grow the terms to `sizes`, or until they have the errors that `curves` predict there.

        If the sizes are no growth, grow the term that errs most.
        """
        plans = zip(self.terms, sizes, curves, strict=True) if sizes else ()
        growing = [(term, size, curve) for term, size, curve in plans if size > term.size]
        if not growing:
            return self.grow_worst(self.terms)
        enough = {
            t: min(float(curve.error(size)), 0.99 * t.estimate.error) for t, size, curve in growing
        }
        return self._reach(
            {term: min(size, self._farthest(term)) for term, size, _ in growing}, enough
        )

    def _farthest(self, term: Term) -> int:
        """A slow fitted rate asks for vast sizes, which a large grid had better reach in steps."""
        bold = self.power == 2 or term.size < _LARGE
        return term.admissible(math.inf if bold else _LONGEST_STEP * term.size)

    def grow_worst(self, terms: Sequence[Term], weights: Sequence[float] = ()) -> None:
        """Grow by half the one of `terms` whose error, times its weight, is largest."""
        if self._settings.samples:
            raise Stop("the fixed `samples` cannot tell their error; raise or remove them")
        weight = dict(zip(terms, weights, strict=False))
        worst = max(terms, key=lambda term: term.estimate.error * weight.get(term, 1))
        size = worst.admissible(worst.size * 1.5)
        if size <= worst.size:
            raise Stop(
                f"the output of level {worst.level} is too rough for this sampler, which has no "
                f"size beyond {worst.size:,}; choose another sampler or loosen the tolerance"
            )
        self._reach({worst: size})

    def _reach(
        self,
        targets: Mapping[Term, int],
        enough: Mapping[Term, float] | None = None,
        urgent: bool = False,
    ) -> None:
        """Sample until every term has its size, or an error that is small `enough`.

        All terms' solves are in flight together.
        """
        self.evaluator.afford(max(size - term.size for term, size in targets.items()))
        waiting = dict(targets)
        while asked := {t: points for t, size in waiting.items() if len(points := t.ask(size))}:
            requests = [(mesh, points) for term, points in asked.items() for mesh in term.meshes]
            solves = iter(self.integrand.values(requests, urgent))
            for term in asked:
                term.tell([next(solves) for _ in term.meshes])
                if enough and term.estimate.error < enough[term]:
                    del waiting[term]
        for term, size in waiting.items():
            if term.size < term.admissible(size):
                raise Stop(f"the sampler ran dry at {term.size:,} samples on level {term.level}")

    def _first_sizes(self) -> dict[Term, int]:
        """The terms that a run starts with. Making them lets the sampler refuse its inputs."""
        settings, last = self._settings, self._settings.fixed_level or 0
        if last > self.hierarchy.finest_level:
            key = "samples" if settings.target_level is None else "target_level"
            raise ConfigError(key, f"the model ends on level {self.hierarchy.finest_level}")
        terms: list[Term] = []
        for level, weights in self.scheme.terms(last if settings.samples else self.scheme.base):
            terms.append(self._term(level, weights, previous=terms[-1] if terms else None))
        if not settings.samples:
            return {term: term.quadrature.pilot for term in terms}
        for term, size in zip(terms, settings.samples, strict=True):
            _check_admissible(term, size)
        return dict(zip(terms, settings.samples, strict=True))

    def _last_resort(self, base: Term) -> Term:
        """A few samples, unchecked, for limits that allow no pilot."""
        term = self._started(*base.key, previous=None, certify=False)
        sizes = term.quadrature.sizes
        affordable = sizes[max(bisect_right(sizes, self.evaluator.solves_left // 4) - 1, 0)]
        self._reach({term: min(affordable, term.quadrature.pilot)}, urgent=True)
        term.estimate = replace(term.estimate, error=math.inf)
        return term

    def _piloted(self, level: int, weights: Weights, previous: Term | None) -> Term:
        term = self._term(level, weights, previous)
        self._reach({term: term.quadrature.pilot})
        return term

    def _term(self, level: int, weights: Weights, previous: Term | None) -> Term:
        if (level, weights) not in self._made:
            certify = self._settings.has_tolerance
            self._made[level, weights] = self._started(level, weights, previous, certify)
        return self._made[level, weights]

    def _started(self, level: int, weights: Weights, previous: Term | None, certify: bool) -> Term:
        settings, norm = self._settings, partial(self.hierarchy.norm, level)
        below = previous.quadrature if previous else None
        task = SamplingTask(
            self.integrand.inputs,
            level,
            norm,
            settings.seed,
            settings.confidence,
            certify,
            below,
            self.integrand.pointwise,
        )
        return Term(level, weights, self.sampler.start(task), self.hierarchy, self.power == 2)


def _check_admissible(term: Term, size: int) -> None:
    sizes = term.quadrature.sizes
    if term.admissible(size) != size:
        index = bisect_right(sizes, size)
        nearest = " or ".join(f"{near}" for near in sizes[max(index - 1, 0) : index + 1])
        raise ConfigError("samples", f"the sampler has no size {size}; the nearest is {nearest}")
