"""The telescoping sum as far as it is built: its terms, their samples, and their total."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from functools import partial

from mlframe import statistics
from mlframe.allocation import AllocationProblem, Demand, ErrorCurve
from mlframe.arrays import Array
from mlframe.errors import ConfigError, Stop
from mlframe.evaluation import Evaluator
from mlframe.hierarchy import Hierarchy
from mlframe.inputs import Inputs
from mlframe.options import choose
from mlframe.protocols import History, Sampler, SamplingTask
from mlframe.settings import Settings
from mlframe.term import CORRECTION, PLAIN, Term


class Ladder:
    def __init__(
        self, inputs: Inputs, hierarchy: Hierarchy, sampler: Sampler, settings: Settings
    ) -> None:
        self.terms: list[Term] = []
        """What the estimate is the sum of: a plain mean, and the corrections above it."""
        self.corrections: list[Term] = []
        """From level 1 up, whether or not they are terms. They show the spatial error."""
        self.hierarchy, self.multilevel = hierarchy, settings.multilevel
        self.evaluator = Evaluator(hierarchy, settings, reuse=sampler.shares_points)
        self._inputs, self._sampler, self._settings = inputs, sampler, settings
        self._statistic = choose(statistics.KINDS, settings.statistic, "statistic")
        self._power = 2.0 if sampler.independent_levels else 1.0
        self._first = self._first_sizes()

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
        return math.hypot(*errors) if self._power == 2 else sum(errors)

    def start(self) -> None:
        """Take the pilot samples, or the fixed ones. The first term comes before any deadline."""
        if not self.terms:
            base = next(iter(self._first))
            sizes = base.quadrature.sizes
            affordable = sizes[max(0, bisect_right(sizes, self._settings.max_solves // 2) - 1)]
            self._reach(
                {base: min(base.quadrature.pilot, self._first[base], affordable)}, urgent=True
            )
            self.terms = [base]
        if len(self.terms) < len(self._first) or self.terms[0].size < self._first.get(
            self.terms[0], 0
        ):
            self._reach(self._first)
            self.terms = list(self._first)

    def add_level(self) -> None:
        """Add the next mesh, with pilot samples."""
        correction = self._term(self.level + 1, CORRECTION)
        kept = self.terms if self._settings.multilevel else []
        term = correction if kept else self._term(correction.level, PLAIN)
        self._reach({new: new.quadrature.pilot for new in (correction, term)})
        self.corrections.append(correction)
        self.terms = [*kept, term]

    def histories(self) -> list[History]:
        return [term.history() for term in self.terms]

    def problem(self, curves: Sequence[ErrorCurve], budget: float) -> AllocationProblem:
        demands = [
            Demand(curve, self.cost(term), term.quadrature.sizes, term.admissible(term.size))
            for term, curve in zip(self.terms, curves, strict=True)
        ]
        return AllocationProblem(demands, budget, self._power)

    def cost(self, term: Term) -> float:
        """Of one more sample. Where points are shared, the coarser solves are there already."""
        meshes = term.meshes[-1:] if self._sampler.shares_points else term.meshes
        return sum(map(self.evaluator.ledger.cost, meshes))

    def sample(self, sizes: Sequence[int] | None) -> None:
        """Grow the terms to `sizes`. If that is no growth, grow the one that errs most."""
        pairs = zip(self.terms, sizes, strict=True) if sizes else ()
        targets = {term: size for term, size in pairs if size > term.size}
        self._reach(targets or self._fallback())

    def _fallback(self) -> dict[Term, int]:
        worst = max(self.terms, key=lambda term: term.estimate.error)
        size = worst.admissible(worst.size * 1.5)
        if size <= worst.size:
            raise Stop(
                f"the sampler has no size beyond {worst.size:,} for level {worst.level}; "
                "loosen the tolerance or choose another sampler"
            )
        return {worst: size}

    def _reach(self, targets: Mapping[Term, int], urgent: bool = False) -> None:
        """Sample until every term has its size, with all terms' solves in flight together."""
        self.evaluator.afford(max(size - term.size for term, size in targets.items()))
        while asked := {t: points for t, size in targets.items() if len(points := t.ask(size))}:
            requests = [(mesh, points) for term, points in asked.items() for mesh in term.meshes]
            solves = map(self._statistic, self.evaluator.solve(requests, urgent))
            for term in asked:
                term.tell([next(solves) for _ in term.meshes])
        for term, size in targets.items():
            if term.size < term.admissible(size):
                raise Stop(f"the sampler ran dry at {term.size:,} samples on level {term.level}")

    def _first_sizes(self) -> dict[Term, int]:
        """The terms that a run starts with. Making them lets the sampler refuse its inputs."""
        settings, last = self._settings, self._settings.fixed_level or 0
        if last > self.hierarchy.finest_level:
            key = "samples" if settings.target_level is None else "target_level"
            raise ConfigError(key, f"the model ends on level {self.hierarchy.finest_level}")
        base = 0 if settings.multilevel else last
        terms = [self._term(base, PLAIN)]
        terms += [self._term(level, CORRECTION) for level in range(base + 1, last + 1)]
        if not settings.samples:
            return {term: term.quadrature.pilot for term in terms}
        for term, size in zip(terms, settings.samples, strict=True):
            _check_admissible(term, size)
        return dict(zip(terms, settings.samples, strict=True))

    def _term(self, level: int, weights: Sequence[float]) -> Term:
        settings, norm = self._settings, partial(self.hierarchy.norm, level)
        task = SamplingTask(
            self._inputs, level, norm, settings.seed, settings.confidence, settings.has_tolerance
        )
        return Term(level, weights, self._sampler.start(task), self.hierarchy)


def _check_admissible(term: Term, size: int) -> None:
    sizes = term.quadrature.sizes
    if term.admissible(size) != size:
        index = bisect_right(sizes, size)
        nearest = " or ".join(f"{near}" for near in sizes[max(index - 1, 0) : index + 1])
        raise ConfigError("samples", f"the sampler has no size {size}; the nearest is {nearest}")
