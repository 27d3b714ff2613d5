"""Starts the terms of the telescoping sum, and takes their first samples."""

import math
from bisect import bisect_right
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from itertools import takewhile

from mlframe.arrays import Array
from mlframe.config.settings import Settings
from mlframe.errors import ConfigError, Stop
from mlframe.multilevel.bias import CORRECTIONS_NEEDED
from mlframe.multilevel.detection import points_to_detect
from mlframe.multilevel.kept_sample import Approximations, KeptSample
from mlframe.multilevel.pilot_points import PilotPoints
from mlframe.multilevel.sampling import SamplingLoop
from mlframe.multilevel.telescoping_sum import TelescopingSum
from mlframe.multilevel.term import Term
from mlframe.multilevel.tuning import TUNING
from mlframe.multilevel.weights import Extrapolation, TermKey
from mlframe.protocols import Estimate, Quadrature, Sampler, SamplingTask


class Pilot:
    """Adds terms to `total`. Making it lets the sampler refuse the inputs, before any solve."""

    def __init__(
        self,
        total: TelescopingSum,
        sampler: Sampler,
        loop: SamplingLoop,
        settings: Settings,
        new_sample: Callable[[Approximations, Quadrature], KeptSample],
    ) -> None:
        self._new_sample = new_sample
        self._sum, self._sampler, self._loop, self._settings = total, sampler, loop, settings
        self._min_random_points = 0
        if settings.has_tolerance and not loop.integrand.smooth:
            self._min_random_points = points_to_detect(
                settings.detect_probability, settings.confidence
            )
        self._terms: dict[TermKey, Term] = {}
        """Every term that was ever started, since one that was dropped may come back."""
        self._has_asked = False
        self._first_sizes = self._start_first_terms()

    @cached_property
    def points(self) -> PilotPoints:
        """The common pilot points, once the first term has its samples."""
        return PilotPoints(next(iter(self._first_sizes)), self._loop.integrand)

    def start(self) -> None:
        """Take the pilot samples, or the fixed ones. If a limit comes first, keep what there is."""
        self._take_first_samples()
        self._ask_for_error(self._sum.level)

    def stated_error(self, level: int) -> float | None:
        """The model's own bound on the error of `level` at the pilot points, if it gave one."""
        return self.points.stated_errors.get(level) if self._has_asked else None

    def compare_also_at(self, points: Array) -> int:
        """Add the first few of the `points` to the common pilot points, and return how many."""
        if self._settings.fixed_level is not None:
            return 0
        self.points.extend(points := points[: TUNING.pilot_points])
        self._ask_for_error(self._sum.level)
        return len(points)

    def prepare_level(self, settings: Settings) -> None:
        """Solve the pilot points on the next level, and with it on any that are sure to follow."""
        level = self._sum.level + 1
        self._ask_for_error(level)
        if settings.multilevel and settings.spatial_estimate == "rate":
            may_be_last = self._sum.hierarchy.capabilities.discretisation_error is not None
            needed = level if may_be_last else CORRECTIONS_NEEDED
            sure = needed if settings.fixed_level is None else settings.fixed_level
            last = int(min(sure, settings.max_level, self._sum.hierarchy.finest_level))
            levels = range(self._sum.extrapolation.base, max(level, last) + 1)
            counts = dict.fromkeys(range(level, levels.stop), len(self.points))
            fits = self._loop.limits.allowance(counts)[0] >= 1
            self.points.solve(levels if fits else [level])

    def next_level_limit(self) -> Stop | None:
        """The limit that leaves no room for the next level's pilot, if there is one."""
        last = (self._sum.corrections or self._sum.terms)[-1]
        count = min(last.first_count, last.pilot) if self._sum.corrections else TUNING.pilot_points
        return self._loop.limits.refuses_level(self._sum.level + 1, count)

    def add_level(self, extrapolation: Extrapolation) -> None:
        """Add the next level, and take pilot samples of the terms that are then new."""
        total, level = self._sum, self._sum.level + 1
        terms = self._piloted_sum(extrapolation, level)
        correction = terms[-1]
        if len(terms) == 1:  # a single level needs a correction all the same, for the bias
            before = (total.corrections or total.terms)[-1]
            correction = self._piloted(
                (level, extrapolation.difference(level)), extrapolation, before
            )
        total.extrapolation, total.terms = extrapolation, terms
        total.corrections.append(correction)

    def reweigh(self, extrapolation: Extrapolation) -> None:
        """Go on with other weights on the same levels, and take pilot samples of any new term."""
        terms = self._piloted_sum(extrapolation, self._sum.level)
        self._sum.extrapolation, self._sum.terms = extrapolation, terms

    def sampled(self, key: TermKey) -> Term | None:
        """The term with this key, if it has samples, whether or not it is still in the sum."""
        term = self._terms.get(key)
        return term if term and term.size else None

    def _ask_for_error(self, level: int) -> None:
        settings, hierarchy = self._settings, self._sum.hierarchy
        is_wanted = settings.spatial_estimate == "rate" and settings.fixed_level is None
        if is_wanted and hierarchy.capabilities.discretisation_error:
            self._has_asked = True
            self.points.ask_for_error(level)

    def _take_first_samples(self) -> None:
        base = next(iter(self._first_sizes))
        if self._sum.terms and all(term.size >= size for term, size in self._first_sizes.items()):
            return
        try:
            if self._min_random_points and not self._settings.samples:
                self._loop.integrand.checks_repeatability = True
            self._approach({base: min(base.pilot, self._first_sizes[base])})
            self._approach(self._first_sizes)
        except Stop:
            if not base.size:
                self._sum.terms = self._without_error(base.key)
            raise
        finally:
            if base.size:
                self._sum.terms = list(takewhile(lambda term: term.size, self._first_sizes))

    def _piloted_sum(self, extrapolation: Extrapolation, finest: int) -> list[Term]:
        terms: list[Term] = []
        for key in extrapolation.terms(finest):
            terms.append(self._piloted(key, extrapolation, terms[-1] if terms else None))
        return terms

    def _start_first_terms(self) -> dict[Term, int]:
        """The terms that a run begins with, and their sizes."""
        settings, extrapolation = self._settings, self._sum.extrapolation
        last, finest = settings.fixed_level or 0, self._sum.hierarchy.finest_level
        if last > finest:
            key = "samples" if settings.target_level is None else "target_level"
            raise ConfigError(key, f"the model ends on level {finest}")
        terms: list[Term] = []
        for each in extrapolation.terms(last if settings.samples else extrapolation.base):
            terms.append(self._term(each, extrapolation, terms[-1] if terms else None))
        if not settings.samples:
            return {term: term.pilot for term in terms}
        for term, size in zip(terms, settings.samples, strict=True):
            _check_admissible(term, size)
        return dict(zip(terms, settings.samples, strict=True))

    def _approach(self, sizes: dict[Term, int]) -> None:
        """Reach `sizes` in steps that the limits allow, to have an estimate when they end."""
        while short := {term: size for term, size in sizes.items() if term.size < size}:
            self._loop.reach(self._loop.affordable(short, []))

    def _without_error(self, key: TermKey) -> list[Term]:
        """A term with no error estimate, for limits that allow none of the sampler's own sizes.

        It is the plain average of the first solves, or else a quadrature that checks nothing.
        """
        term = self._new_term(key, self._sum.extrapolation, previous=None, certify=False)
        integrand = self._loop.integrand
        if integrand.first_values(term.level) is None:
            with suppress(Stop):
                self._loop.reach({term: term.admissible(1)})
        if term.size:
            term.estimate = replace(term.estimate, error=math.inf)
        elif (values := integrand.first_values(term.level)) is not None:
            term.estimate = Estimate(len(values), values.mean(axis=0), math.inf)
        return [term] if term.size else []

    def _piloted(self, key: TermKey, extrapolation: Extrapolation, previous: Term | None) -> Term:
        term = self._term(key, extrapolation, previous)
        self._loop.reach({term: term.pilot})
        return term

    def _term(self, key: TermKey, extrapolation: Extrapolation, previous: Term | None) -> Term:
        if key not in self._terms:
            certify = self._settings.has_tolerance
            self._terms[key] = self._new_term(key, extrapolation, previous, certify)
        return self._terms[key]

    def _new_term(
        self, key: TermKey, extrapolation: Extrapolation, previous: Term | None, certify: bool
    ) -> Term:
        integrand, hierarchy, level = self._loop.integrand, self._sum.hierarchy, key[0]
        task = SamplingTask(
            inputs=integrand.inputs,
            level=level,
            norm=partial(hierarchy.norm, level),
            seed=self._settings.seed,
            confidence=self._settings.confidence,
            certify=certify,
            previous=previous.quadrature if previous else None,
            pointwise=integrand.pointwise,
            fixed_size=bool(self._settings.samples),
            min_random_points=self._min_random_points,
        )
        independent = self._sampler.independent_levels
        quadrature, coarse = self._sampler.start(task), extrapolation.value(max(level - 1, 0))
        compared = Approximations(level, extrapolation.value(level), coarse if previous else None)
        term = Term(key, quadrature, hierarchy, independent, self._new_sample(compared, quadrature))
        if independent and not previous:  # all its samples are random points
            doublings = math.ceil(math.log2(max(self._min_random_points / term.pilot, 1)))
            term.pilot = term.admissible(term.pilot << doublings)
        return term


def _check_admissible(term: Term, size: int) -> None:
    sizes = term.quadrature.sizes
    if term.admissible(size) != size:
        index = bisect_right(sizes, size)
        nearest = " or ".join(f"{near}" for near in sizes[max(index - 1, 0) : index + 1])
        raise ConfigError("samples", f"the sampler has no size {size}; the nearest is {nearest}")
