"""Brings a probability of exceedance, or a quantile, to the tolerance by importance sampling.

The output's sign is chosen so that the smaller tail is the upper one. A `Plan` gives the density,
and a `Tail` the estimate, with the surrogate or without, whichever has less error.

The bias is the probability within the mesh error of the threshold, with that error measured at the
limit state. Where the output jumps there, it is the geometric tail of the counted corrections.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mlframe.config.settings import Settings
from mlframe.errors import Stop
from mlframe.multilevel import bias as biases
from mlframe.multilevel.assessment import (
    Outcome,
    least_plain_ratio,
    pointwise_bias,
    relative_rounding,
)
from mlframe.multilevel.goals.loop import GoalErrors, grid_may_grow, raise_stop
from mlframe.multilevel.goals.tail_estimate import Part, Tail, aligned
from mlframe.multilevel.goals.tail_plan import (
    FIRST_ROWS,
    LEAST_PROBABILITY,
    Plan,
    guide_level,
    make_plan,
)
from mlframe.multilevel.goals.tail_question import Question
from mlframe.multilevel.goals.tail_sample import Output
from mlframe.multilevel.goals.tuning import TUNING
from mlframe.multilevel.run import Run
from mlframe.multilevel.surrogate import surrogate_of
from mlframe.multilevel.weights import Extrapolation
from mlframe.reasons import Reason
from mlframe.result.intervals import risk_for
from mlframe.result.surrogate import Surrogate

_STREAM = 2
_FIRST_DRAWS, _MOST_DRAWS = 2**13, 2**22

_FAR_OFF, _MOST_SEARCHES = 8.0, 4
"""The search is repeated if the estimated probability differs from that at the search's threshold
by more than the factor `_FAR_OFF`, until there have been `_MOST_SEARCHES`."""


@dataclass(frozen=True)
class _Counted:
    """A `tail`, and the `errors` of its parts at the `threshold`. The draws' own comes first."""

    tail: Tail
    threshold: float
    errors: Sequence[float]
    has_draws: bool

    @property
    def of_solves(self) -> Sequence[float]:
        """The errors of the parts that take solves, by rising level."""
        return self.errors[self.has_draws :]

    def worst_level(self, work: Mapping[int, float]) -> int:
        """The level whose squared error is largest for its `work`."""
        errors = dict(zip(work, self.of_solves, strict=True))
        return max(work, key=lambda level: errors[level] ** 2 / work[level])


class TailGoal:
    """The goal of `run`, whose `tail` is the statistic. `seed` fixes all random points."""

    def __init__(self, run: Run, seed: int) -> None:
        self._run, self._seed, self._searches = run, seed, 0
        self._question: Question | None = None
        self._plan: Plan | None = None
        self._rows: dict[int, int] = {}
        """By level, the number of points at which the model is solved for that level's part of the
        sum."""
        self._surrogate: tuple[object, Surrogate] | None = None
        self._least_draws = _FIRST_DRAWS
        self._outcome: Outcome | None = None

    def measure(self, settings: Settings) -> GoalErrors:
        """The errors of the probability or the quantile."""
        run, risk = self._run, risk_for(settings.confidence)
        question = self._question = self._question or Question.of(run)
        plan = self._plan or self._search(guide_level(run), question.aim(settings), settings)
        first = max(min(self._rows, default=plan.level), run.sum.terms[0].level)
        levels = range(first, run.sum.level + 1)
        rows = {level: self._rows.get(level, plan.least_rows) for level in levels}
        rows[levels[0]] = max(rows[levels[0]], FIRST_ROWS)
        self._solve(plan, rows)
        plain, controlled = self._count(plan, settings)
        counted = min(controlled or plain, plain, key=lambda each: math.hypot(*each.errors))
        tail, threshold = counted.tail, counted.threshold
        sampling = question.error(tail, math.hypot(*counted.errors) + plan.beyond_reach)
        if plan.continuous:
            bias, sharpen = self._bias_by_values(plan, counted, settings), None
        else:
            bias, sharpen = self._bias_by_counting(plan, counted, settings, risk)
        solver_error = run.hierarchy.solver_error(run.sum.level)
        relative = relative_rounding(run) if question.probability else solver_error
        sampling += question.effect(tail, relative * abs(threshold)) if plan.continuous else 0.0
        value = question.answer(tail)
        tolerance = settings.tolerance_for(abs(value))
        self._outcome = Outcome(np.array([value]), float(bias.bound), float(sampling), tolerance)
        step = (
            sharpen
            if sharpen and bias.bound > sampling
            else self._next_step(plan, counted, controlled)
        )
        step = self._new_search(plan, counted, settings) or step
        for_outputs = question.output_tolerance(tail, tolerance)
        return GoalErrors(bias.bound, sampling, tolerance, for_outputs, step, bias.floor)

    def outcome(self, settings: Settings) -> Outcome:
        """The answer so far. Before the first count it is a guess of unknown error."""
        found = self._outcome or Outcome(
            np.array([Question.guess(self._run)]), math.inf, math.inf, 0
        )
        return replace(found, tolerance=settings.tolerance_for(abs(float(found.value[0]))))

    def _search(self, level: int, aim: tuple[float, float], settings: Settings) -> Plan:
        assert self._question is not None
        output = Output(self._run, self._question.sign, math.inf)
        tolerance = partial(self._question.allowed_probability, settings)
        seed = self._seed, _STREAM, self._searches
        self._plan = make_plan(output, level, self._present_surrogate(), aim, tolerance, seed)
        self._rows, self._searches = {}, self._searches + 1
        return self._plan

    def _present_surrogate(self) -> Surrogate | None:
        """The run's surrogate, if it has one. It is rebuilt only when a term has changed."""
        if not self._run.has_surrogate:
            return None
        state = [(term.key, term.size) for term in self._run.sum.terms]
        if not self._surrogate or self._surrogate[0] != state:
            self._surrogate = state, surrogate_of(self._run, 0.0)
        return self._surrogate[1]

    def _weights(self, plan: Plan) -> Extrapolation:
        """The run's extrapolation, or none if the output jumps, since it would amplify the jump."""
        return self._run.sum.extrapolation if plan.continuous else Extrapolation()

    def _solve(self, plan: Plan, rows: dict[int, int]) -> None:
        plan.sample.solve(rows, self._weights(plan))
        self._rows = rows

    def _count(self, plan: Plan, settings: Settings) -> tuple[_Counted, _Counted | None]:
        """The estimates without the surrogate and with it."""
        question, risk = self._question, risk_for(settings.confidence)
        assert question is not None

        def counted(parts: Sequence[Part], has_draws: bool) -> _Counted:
            tail = Tail(aligned(parts, plan.threshold) if plan.continuous else parts)
            threshold = question.threshold_in(tail)
            return _Counted(
                tail, threshold, tail.errors(threshold, risk, plan.continuous), has_draws
            )

        parts, draws = plan.sample.plain(self._rows, self._weights(plan)), self._least_draws
        plain = counted(parts, False)
        if not (plan.continuous and (surrogate := self._present_surrogate())):
            return plain, None
        while True:
            found = counted(plan.sample.controlled(parts, surrogate, draws), True)
            draws, of_solves = 2 * len(found.tail.parts[0].after), math.hypot(*found.of_solves)
            allowed = settings.tolerance_for(abs(question.answer(found.tail)))
            is_small = question.error(found.tail, found.errors[0]) <= allowed / 2
            is_useless = not allowed or of_solves > math.hypot(*plain.errors)
            if is_small or found.errors[0] <= of_solves or is_useless or draws > _MOST_DRAWS:
                return plain, found

    def _bias_by_values(self, plan: Plan, counted: _Counted, settings: Settings) -> biases.Bias:
        assert self._question is not None
        distance = plan.pilot_factor * pointwise_bias(self._run, settings)
        bound = self._question.effect(counted.tail, distance)
        return biases.Bias(bound, bound)

    def _bias_by_counting(
        self, plan: Plan, counted: _Counted, settings: Settings, risk: float
    ) -> tuple[biases.Bias, Callable[[], object] | None]:
        """The bias, and the step that sharpens it. Both go by the finest level's rows."""
        assert self._question is not None
        finest, count = self._run.sum.level, self._rows[self._run.sum.level]
        if settings.fixed_level is not None or finest < biases.CORRECTIONS_NEEDED - 1:
            return biases.NONE if finest == settings.fixed_level else biases.UNKNOWN, None
        rows = dict.fromkeys(range(max(finest - biases.CORRECTIONS_NEEDED, 0), finest + 1), count)
        plan.sample.solve(rows, Extrapolation())
        tail, at = Tail(plan.sample.plain(rows, Extrapolation())), counted.threshold
        errors = tail.errors(at, risk, continuous=False)
        corrections = [
            biases.Correction(abs(part.above(at)), error, part.flipped(at))
            for part, error in zip(tail.parts[1:], errors[1:], strict=True)
        ]
        found = biases.geometric_tail(corrections, least_plain_ratio(self._run, finest), 0.0)
        bound, floor = (self._question.error(counted.tail, e) for e in (found.bound, found.floor))
        return biases.Bias(bound, floor), partial(
            self._solve, plan, self._rows | {finest: 2 * count}
        )

    def _next_step(
        self, plan: Plan, counted: _Counted, controlled: _Counted | None
    ) -> Callable[[], object]:
        """More draws, more solves, or a finer grid while that has had less than its share."""
        run, rows, cost = self._run, self._rows, self._run.ledger.cost
        if counted.has_draws and counted.errors[0] > math.hypot(*counted.of_solves):
            if (draws := len(counted.tail.parts[0].after)) < _MOST_DRAWS:
                return partial(setattr, self, "_least_draws", 2 * draws)
            cause = f"{draws:,} draws from the surrogate are too few"
            return partial(raise_stop, Stop(Reason.SURROGATE_LIMIT, cause))
        if _first_level_is_a_loss(counted, [*map(cost, rows)]):
            return partial(self._solve, plan, dict([*rows.items()][1:]))
        on_rows = {level: count * cost(level) for level, count in rows.items()}
        if controlled:
            first = min(rows)
            grids = {i: [t for t in run.sum.terms if max(t.level, first) == i] for i in rows}
            on_grids = {i: sum(t.size * cost(t.level) for t in grids[i]) for i in rows}
            level = controlled.worst_level(on_grids)
            terms = [term for term in grids[level] if grid_may_grow(term)]
            share = 1 if counted is controlled else TUNING.minor_share
            if terms and on_grids[level] < share * sum(on_rows.values()):
                return partial(run.sampling.grow_worst, terms)
        level = counted.worst_level(on_rows)
        return partial(self._solve, plan, rows | {level: 2 * rows[level]})

    def _new_search(
        self, plan: Plan, counted: _Counted, settings: Settings
    ) -> Callable[[], object] | None:
        """The step that repeats the search, if the importance density no longer suits the estimate.

        If no search has found a failure and the tolerance is relative only, the step raises `Stop`.
        None is returned if the present density will do.
        """
        assert self._question is not None
        probability, error = counted.tail.above(counted.threshold), math.hypot(*counted.errors)
        parts = counted.tail.parts[counted.has_draws :]
        first = Tail([Part(None, parts[0].after[:FIRST_ROWS], parts[0].weights[:FIRST_ROWS])])

        def is_far_off(threshold: float) -> bool:
            return not probability / _FAR_OFF <= first.above(threshold) <= probability * _FAR_OFF

        level = min(min(self._rows) + is_far_off(counted.threshold), self._run.sum.level)
        allowed = self._question.allowed_probability(settings, probability, counted.tail)
        least = max(min(probability, allowed) / _FAR_OFF, LEAST_PROBABILITY)
        if not allowed and not first.above(counted.threshold):
            if plan.level < self._run.sum.level:
                return partial(
                    self._search, self._run.sum.level, (counted.threshold, least), settings
                )
            cause = "no input was found that takes the output past the threshold"
            return partial(raise_stop, Stop(Reason.ZERO_MEAN, cause))
        has_moved = error < probability and is_far_off(plan.threshold)
        has_moved = has_moved and (level, counted.threshold) != (plan.level, plan.threshold)
        is_too_near = plan.beyond_reach > allowed / 4 > LEAST_PROBABILITY
        if is_too_near or (has_moved and self._searches < _MOST_SEARCHES):
            self._question = self._question.allowing(allowed / (probability or 1))
            return partial(self._search, level, (counted.threshold, least), settings)
        return None


def _first_level_is_a_loss(counted: _Counted, costs: Sequence[float]) -> bool:
    """Whether to start on the second level, since too many points change sides between the two.

    A sum takes work like (Σ √(variance × cost))², as in Giles's multilevel Monte Carlo.
    """
    parts = counted.tail.parts[counted.has_draws :]
    if len(parts) < 2 or len(parts[1].after) < FIRST_ROWS:
        return False
    first, second = (part.deviation(counted.threshold) for part in parts[:2])
    alone = replace(parts[1], before=None).deviation(counted.threshold)
    return (
        first * math.sqrt(costs[0]) + second * math.sqrt(costs[1]) > alone * math.sqrt(costs[1]) > 0
    )
