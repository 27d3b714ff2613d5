"""Estimates what a model's truncation, such as that of a random field, does to the answer.

Let v(s) be the values that the run averages, when what was cut off is put back with the factor s.
Their mean then changes by the mean of

    (v(1) + v(−1)) / 2 − v(0).

The antithetic pair cancels what is linear in the part cut off. That difference is a model of its
own, so a second, rough run takes its mean, on a fine level and with one Richardson step.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import numpy as np

from mlframe.arrays import Array
from mlframe.config.settings import Settings
from mlframe.errors import ModelError, Stop
from mlframe.execution.hierarchy import Hierarchy
from mlframe.inputs import Inputs
from mlframe.inputs.table import with_own_inputs
from mlframe.multilevel.driver import drive
from mlframe.multilevel.error_budget import ErrorBudget
from mlframe.multilevel.run import Run
from mlframe.multilevel.statistics import Exceedance
from mlframe.multilevel.tuning import TUNING
from mlframe.protocols import SpatialModel
from mlframe.protocols.capabilities import Capabilities, points_for, run_inputs
from mlframe.reasons import Reason
from mlframe.registry import DEFAULT, installed

_FACTORS = np.array([1.0, -1.0, 0.0])

_ACCURACY = 2 / 3
"""The second run's tolerance, as a fraction of the larger of its estimate and the first run's
tolerance. An effect above the tolerance is then known to within a factor of 3."""

_FURTHER_LEVELS = 3
"""The second run ends so many levels past the first that resolves the part cut off. A bias estimate
of its own would ask for far finer ones than a rough figure needs."""

_LEAST_COUNT = 100
"""A probability is resolved to a tenth by so many samples past the threshold."""

_MOST_ON_FIRST, _MOST_ON_LAST = 100_000, 200
"""The second run stops once its work exceeds each of three amounts: that of this many samples on
its first level, that of this many on its last, and the work of the first run."""


@dataclass(frozen=True)
class Truncation:
    """The size of the truncation's `effect` on the answer; None if it was not estimated."""

    effect: float | None
    doubt: str = ""
    """What is known of the effect, if an attempt to estimate it fell short."""
    worst: tuple[str, float] | None = None
    """Of named outputs, the one that changes most for its size, and its own change."""

    def warnings(self, tolerance: float) -> tuple[str, ...]:
        """A sentence if the effect is above the `tolerance`, or could not be estimated."""
        remedy = "keep more terms, or leave out `terms` and `share` for the whole field"
        if self.doubt:
            return (f"the effect of the truncation {self.doubt}; {remedy}",)
        if self.effect is None or self.effect <= tolerance:
            return ()
        subject, change = self.worst or ("the answer", self.effect)
        size = f"about {change:.1e}, or {self.effect / tolerance:.2g} times the tolerance"
        return (f"the truncation changes {subject} by {size}, outside the error bar; {remedy}",)


def is_countable(run: Run, answer: Array) -> bool:
    """Whether the goal of `run` is a probability that the second run's samples can resolve."""
    is_exceedance = isinstance(run.tail, Exceedance)
    return is_exceedance and min(answer[0], 1 - answer[0]) * _MOST_ON_FIRST >= _LEAST_COUNT


def estimate_truncation(
    run: Run, inputs: Inputs, settings: Settings, tolerance: float
) -> Truncation:
    """The effect on the answer of `run`, whose config has these `inputs` and this `tolerance`.

    The second run keeps within what the first has left of `max_solves` and `max_seconds`.
    """
    untruncated = run.hierarchy.capabilities.untruncated
    assert untruncated is not None
    model = _Difference(untruncated(), inputs, run, settings)
    if model.finest_level is None:
        return Truncation(None, "is not known, since no level is fine enough to show it")
    inputs, gain = run_inputs(inputs, model), run.integrand.statistic.finish(run.sum.mean)[1]
    relative = _ACCURACY / gain / run.integrand.statistic.parts  # the parts' changes may cancel
    rough = Settings(
        tolerance=_ACCURACY * tolerance / gain,
        relative_tolerance=relative / (1 - relative),
        seed=settings.seed,
        detect_probability=settings.detect_probability,
        target_level=model.finest_level,
        max_level=model.finest_level,
        max_solves=run.limits.solves_left // len(_FACTORS)
        if settings.has_budget
        else settings.max_solves,
        max_seconds=max(run.limits.seconds_left, 1e-9) if run.limits.timed else None,
        workers=1,
    )
    sampler, error_model, allocator = (
        installed().create(kind, DEFAULT, inputs=inputs)
        for kind in ("sampler", "error-model", "allocator")
    )
    second = Run(inputs, model, sampler, rough, checkpoint=None)

    most_work = max(
        _MOST_ON_FIRST * model.cost(0),
        _MOST_ON_LAST * model.cost(model.finest_level),
        run.ledger.work,
    )

    def check_work(budget: ErrorBudget) -> None:
        if second.ledger.work > most_work and second.sum.level == model.finest_level:
            raise Stop(Reason.MAX_SOLVES, "the work ran out")

    try:
        with suppress(Stop, MemoryError), second.evaluator.running(rough):
            drive(second, error_model, allocator, rough, check_work)
    except ModelError as error:
        return Truncation(None, f"is not known, since without it the model fails: {error.cause}")
    if not second.sum.terms or second.sum.level < model.finest_level:
        return Truncation(None, "is not known, since the limits of the run left no room to find it")
    change, effect = _change(run, second.sum.level, second.sum.mean)
    noise = gain * second.sum.sampling_error
    if noise > max(effect, tolerance):
        return Truncation(effect, f"may exceed the tolerance: it is {effect:.1e} ± {noise:.1e}")
    names, scales = run.hierarchy.output_names, run.hierarchy.scales
    if scales is None:
        return Truncation(effect)
    worst = int(np.argmax(np.abs(change) / scales))
    return Truncation(effect, worst=(names[worst], abs(float(change[worst]))))


def _change(run: Run, level: int, difference: Array) -> tuple[Array, float]:
    """The statistic's change and its norm, if its values' mean on `level` has this `difference`."""
    hierarchy, statistic = run.hierarchy, run.integrand.statistic
    finest = max(level, run.sum.level)
    mean = _on_level(hierarchy, run.sum.mean, run.sum.level, finest)
    moved = mean + _on_level(hierarchy, difference, level, finest)
    change = statistic.finish(moved)[0] - statistic.finish(mean)[0]
    return change, hierarchy.magnitude(finest, np.pad(change, (0, len(mean) - len(change))))


def _on_level(hierarchy: Hierarchy, row: Array, level: int, finer: int) -> Array:
    """One `row` of values on `level`, as values on a `finer` one."""
    rows = row[None]
    for step in range(level + 1, finer + 1):
        rows = hierarchy.prolong(step, rows)
    return np.asarray(rows[0])


class _Difference:
    """The difference of this module's docstring. It is a `FieldModel`, to take the run's norm."""

    def __init__(
        self, untruncated: SpatialModel, inputs: Inputs, run: Run, settings: Settings
    ) -> None:
        inner, outer = Capabilities.of(untruncated), run.hierarchy.capabilities
        self._model, self._values = untruncated, _values_of(run)
        self._column = len(with_own_inputs(inputs, outer.own_inputs))
        self.norm, self.prolong = run.hierarchy.norm, run.hierarchy.prolong
        self.probe = outer.as_field.probe if outer.as_field else None
        self.own_inputs, self.takes_seed = outer.own_inputs, inner.takes_seed
        self.growing_inputs, self.mesh_size = inner.growing_inputs, inner.mesh_size
        self.finest_level = settings.fixed_level
        self._ratio = 0.0
        """Of the finest level's bias to that of the one before, if it is to be removed."""
        if settings.fixed_level is None:
            self.finest_level = last = _last_level(inner, settings.max_level)
            step = inner.mesh_size(last) / inner.mesh_size(last - 1) if last else 0.0
            self._ratio = step ** (inner.convergence_rate or TUNING.fastest_order) * (step < 1)
        self.smooth = run.integrand.smooth and run.tail is None

    def cost(self, level: int) -> float:
        return len(_FACTORS) * self._model.cost(level)

    def evaluate(self, level: int, points: Array) -> Array:
        fine = self._on_one_level(level, points)
        if level != self.finest_level or not self._ratio:
            return fine
        counts = [points_for(self._model, each)[1] for each in (level - 1, level)]
        fewer = np.delete(points, np.arange(*counts) + self._column, axis=1)
        coarse = self.prolong(level, self._on_one_level(level - 1, fewer))
        return (fine - self._ratio * coarse) / (1 - self._ratio)

    def _on_one_level(self, level: int, points: Array) -> Array:
        factors = np.tile(_FACTORS, len(points))
        tripled = np.insert(np.repeat(points, 3, axis=0), self._column, factors, axis=1)
        outputs = np.reshape(self._model.evaluate(level, tripled), (len(tripled), -1))
        values = self._values(level, outputs)
        return np.asarray((values[0::3] + values[1::3]) / 2 - values[2::3])


def _last_level(model: Capabilities, max_level: int) -> int | None:
    """The level on which the second run ends; None if none resolves the part cut off."""
    finest = max_level if model.finest_level is None else min(model.finest_level, max_level)
    resolving = (level for level in range(finest + 1) if math.isfinite(model.unresolved(level)))
    first = next(resolving, None)
    return None if first is None else min(first + _FURTHER_LEVELS, finest)


def _values_of(run: Run) -> Callable[[int, Array], Array]:
    """The map from the outputs on any level to the values whose mean gives the answer of `run`."""
    integrand, model = run.integrand, run.hierarchy.model
    statistic = run.tail or integrand.statistic

    @cache
    def shift_on(level: int) -> Array:
        points = points_for(model, level)[0](integrand.shift_points)
        return np.asarray(np.reshape(model.evaluate(level, points), (len(points), -1)).mean(axis=0))

    return lambda level, outputs: statistic.values(level, outputs, shift_on)
