"""The way in: from a config to a result."""

import math
import time
import warnings
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from mlframe.config.options import configure
from mlframe.config.settings import Settings
from mlframe.errors import ConfigError, MlframeWarning, Stop
from mlframe.estimator import alternatives, config_files, provenance, summary
from mlframe.estimator.components import Components, assemble
from mlframe.estimator.config_files import ConfigSource
from mlframe.estimator.extras import extras_of
from mlframe.estimator.progress import Progress
from mlframe.estimator.runs import Runs, question
from mlframe.estimator.truncation import Truncation, estimate_truncation, is_countable
from mlframe.multilevel import planning
from mlframe.multilevel.assessment import Outcome, assess
from mlframe.multilevel.driver import drive
from mlframe.multilevel.error_budget import ErrorBudget
from mlframe.multilevel.forecast import Forecast, forecast
from mlframe.multilevel.goals import is_too_rare_to_count
from mlframe.multilevel.goals.loop import drive_to_goal
from mlframe.multilevel.run import Run
from mlframe.multilevel.tuning import TUNING
from mlframe.reasons import Reason
from mlframe.registry import installed
from mlframe.result import Result, Round

T = TypeVar("T")

_CONVERGED = Reason.CONVERGED, "converged"
_INTERRUPTED = Reason.INTERRUPTED, f"interrupted; {Reason.INTERRUPTED.remedy}"
_OUT_OF_RESOURCES = Reason.MAX_SOLVES, Reason.MAX_SECONDS, Reason.MEMORY


class Estimator:
    """The components of a run, and every sample they have taken. Made by `build`."""

    def __init__(self, components: Components, settings: Settings) -> None:
        self.inputs, self.model = components.inputs, components.model
        self.sampler = components.sampler
        self.error_model, self.allocator = components.error_model, components.allocator
        self.interrupted: Result | None = None
        """The estimate at the time of the last Ctrl-C."""
        self._settings, self._config = settings, components.config
        self._seconds, self._history = 0.0, list[Round]()
        self._checkpoint, self._config_inputs = components.checkpoint, components.config_inputs
        self._abandoned, self._first_checkpoint = alternatives.Abandoned(), components.checkpoint
        self._start_afresh(settings)

    def run(
        self,
        tolerance: float | None = None,
        *,
        relative_tolerance: float | None = None,
        goal: str | None = None,
        statistic: str | Mapping[str, Any] | None = None,
        max_level: int | None = None,
        max_solves: int | None = None,
        max_seconds: float | None = None,
        on_progress: Callable[[Result], None] | None = None,
    ) -> Result:
        """Estimate the statistic, going on from the solves of earlier runs.

        Each argument replaces the config's key for this run. A tolerance replaces both of the
        config's. Of `goal` and `statistic`, one given alone sets the other to "mean". `on_progress`
        gets the estimate so far after each round.

        >>> estimator = build("oscillator")
        >>> mean = estimator.run()
        >>> median = estimator.run(1e-2, statistic={"kind": "quantile", "q": 0.5})
        >>> abs(median.mean - mean.quantile(0.5)) <= median.error + mean.quantile_error(0.5)
        True
        """
        settings = self._with_tolerances(tolerance, relative_tolerance)
        keys: dict[str, Any] = {
            "max_level": max_level,
            "max_solves": max_solves,
            "max_seconds": max_seconds,
        }
        if goal is not None or statistic is not None:
            keys |= {"goal": goal or "mean", "statistic": statistic or "mean"}
        if keys := {name: value for name, value in keys.items() if value is not None}:
            settings = configure(Settings, vars(settings) | keys, "")
        self._turn_to(settings)
        began = time.perf_counter() - self._seconds
        self._truncation = Truncation(None if self._run.hierarchy.capabilities.untruncated else 0.0)

        def result(reason: Reason, status: str) -> Result:
            self._seconds = time.perf_counter() - began
            return self._result(settings, reason, status)

        def report_progress() -> None:
            if on_progress:
                so_far = result(Reason.RUNNING, "running")
                on_progress(replace(so_far, notes=(*so_far.notes, self._progress.expected_end())))

        self._progress = Progress(self._counts, settings.max_seconds)
        with installed().blame(), nullcontext() if on_progress else self._progress.shown():
            try:
                ending = self._drive(settings, report_progress)
                has_room = settings.has_tolerance and ending[0] not in _OUT_OF_RESOURCES
                if self._truncation.effect is None and has_room:
                    self._truncation = self._estimate_truncation(settings)
            except KeyboardInterrupt:
                self.interrupted = result(*_INTERRUPTED) if self._run.sum.terms else None
                raise
            final = result(*ending)
        shortfall = () if final.converged else (f"not converged: {final.status}",)
        for message in (*shortfall, *final.warnings):
            warnings.warn(message, MlframeWarning, stacklevel=2)
        return final

    def plan(self) -> Forecast:
        """Take pilot samples, which `run` then keeps, and predict the whole run on its workers."""
        self._turn_to(self._settings)
        if self._runs.goal:
            cause = "a run for Sobol indices, a quantile or a grid's exceedance cannot be planned"
            raise ConfigError("statistic" if self._run.tail else "goal", cause)

        def plan(run: Run, settings: Settings) -> Forecast:
            if settings.samples:
                return planning.plan_fixed(run, settings.samples)
            found = planning.plan(run, self.error_model, self.allocator, settings)
            if alternatives.is_open(run, settings):
                alternatives.offer(run, found, settings)
            return found

        with installed().blame():
            found = self._on_cheapest_model(plan, self._settings, planning=True)
        seconds = found.seconds / self._run.evaluator.pool.count
        return replace(found, work=found.work + self._abandoned.work, seconds=seconds)

    def forecast(
        self, tolerance: float | None = None, *, relative_tolerance: float | None = None
    ) -> Forecast | None:
        """What `run` would come to, by the models fitted so far; None if they cannot tell yet."""
        self._turn_to(self._settings)
        if self._runs.goal or not self._run.sum.terms:
            return None
        settings = self._abandoned.for_present_model(
            self._with_tolerances(tolerance, relative_tolerance)
        )
        budget = assess(self._run, settings)
        with installed().blame():
            return forecast(self._run, budget, self.error_model, self.allocator, self._settings)

    def _start_afresh(self, settings: Settings) -> None:
        """Begin without any solve."""
        self._runs = Runs(self._make_run, settings)
        self._damaged = False
        """Whether the memory ran out, which may leave a quadrature halfway through a step."""

    def _make_run(self, asked: Settings, earlier: Run | None, is_rare: bool) -> Run:
        """A new `Run` with the config's settings, but the goal and the statistic of `asked`."""
        own = replace(self._settings, goal=asked.goal, statistic=asked.statistic)
        parts = self.inputs, self.model, self.sampler, self._abandoned.for_present_model(own)
        with installed().blame():
            return Run(*parts, self._checkpoint, earlier, is_rare)

    def _turn_to(self, settings: Settings) -> None:
        if self._damaged:
            self._start_afresh(settings)
        self._runs.turn_to(settings)

    def _with_tolerances(self, absolute: float | None, relative: float | None) -> Settings:
        if absolute is None and relative is None:
            return self._settings
        tolerances = {"tolerance": absolute, "relative_tolerance": relative}
        if not self._settings.has_tolerance:
            raise ConfigError("tolerance", "cannot be set on an estimator with fixed `samples`")
        return configure(Settings, vars(self._settings) | tolerances, "")

    def _drive(self, settings: Settings, emit: Callable[[], None]) -> tuple[Reason, str]:
        """Run the driver, and return why it ended, with the status."""
        try:
            self._on_cheapest_model(lambda _, left: self._refine(emit, left), settings)
        except Stop as raised:
            stop = raised
        except MemoryError:
            stop, self._damaged = Stop(Reason.MEMORY, "the memory ran out"), True
            self._run.evaluator.forget()
        else:
            return _CONVERGED
        if not self._run.sum.terms:
            raise ConfigError("", f"not even a first estimate is possible: {stop}")
        return stop.reason, str(stop)

    def _refine(self, emit: Callable[[], None], settings: Settings) -> None:
        """Run the driver on the present model, which may offer an alternative before each round."""
        error_model, allocator = self.error_model, self.allocator
        if not self._runs.goal and is_too_rare_to_count(self._run, settings):
            self._runs.turn_to_importance_sampling(settings)
        run, goal = self._run, self._runs.goal
        if settings.samples and settings.cost != "measured":
            self._progress.expect(sum(planning.fixed_works(run, settings.samples).values()))

        def record(budget: ErrorBudget | None) -> None:
            if goal:
                found = goal.outcome(settings)
                self._history.append(Round(self._work, found.spatial, found.sampling))
            elif budget:
                self._history.append(Round(self._work, budget.bias.bound, budget.sampling))
            if self._progress.wants_forecast:
                self._forecast_end(budget, settings)
            emit()
            if budget and alternatives.is_open(run, settings):
                fewest_levels = TUNING.max_splitting
                if ahead := forecast(run, budget, error_model, allocator, settings, fewest_levels):
                    alternatives.offer(run, ahead, settings)

        if goal:
            drive_to_goal(run, goal, error_model, settings, record)
        else:
            drive(run, error_model, allocator, settings, record)

    def _forecast_end(self, budget: ErrorBudget | None, settings: Settings) -> None:
        """Give `_progress` the error and the forecast work. A goal's work grows like error⁻²."""
        found, work = self._runs.outcome(settings), None
        error = found.spatial + found.sampling
        if found.indices:
            error = float(np.nan_to_num(found.indices.error, posinf=1).max())
        if self._runs.goal and found.tolerance and math.isfinite(error):
            work = self._work * (error / found.tolerance) ** 2
        elif budget and not self._runs.goal:
            ahead = forecast(self._run, budget, self.error_model, self.allocator, settings)
            work = self._abandoned.work + ahead.work if ahead else None
        self._progress.update(error, found.tolerance, work)

    def _counts(self) -> tuple[int, float]:
        """The solves and the work so far. Another thread may be adding to them."""
        solves = list(self._run.ledger.solves.values())
        return self._abandoned.solves + sum(solves), self._work

    def _on_cheapest_model(
        self, act: Callable[[Run, Settings], T], settings: Settings, planning: bool = False
    ) -> T:
        """Call `act` with the workers running, and again whenever the model offers an alternative.

        If a limit ends an alternative before it has an error bar, the model before it comes back.
        """
        checkpoint, is_first = self._first_checkpoint, not self._work
        if checkpoint and settings.resume == "afresh" and is_first:
            alternatives.set_aside_all_beside(checkpoint)
        deadline, before = time.monotonic() + (settings.max_seconds or math.inf), None
        while True:
            run, left = self._run, self._abandoned.for_present_model(settings)
            run.limits.earlier_solves = self._abandoned.solves
            try:
                if alternatives.is_open(run, left) and not run.ledger.solves:
                    alternatives.offer(run, None, left)
                with run.evaluator.running(left, planning):
                    run.limits.deadline = deadline
                    return act(run, left)
            except alternatives.Switch as switch:
                if run.sum.terms:
                    before = self.model, self._runs, self._checkpoint, self._abandoned
                self._abandoned = self._abandoned.after(run, switch.model)
                self._checkpoint = alternatives.beside(self._first_checkpoint, switch.name)
                self.model = switch.model
                self._start_afresh(settings)
            except (Stop, KeyboardInterrupt):
                if before and not (
                    run.sum.terms and math.isfinite(self._outcome(settings).spatial)
                ):
                    self.model, self._runs, self._checkpoint, earlier = before
                    self._abandoned = earlier.with_solves_of(run)
                raise

    @property
    def _run(self) -> Run:
        return self._runs.run

    @property
    def _work(self) -> float:
        return self._abandoned.work + self._run.ledger.work

    def _outcome(self, settings: Settings) -> Outcome:
        return self._runs.outcome(self._abandoned.for_present_model(settings))

    def _estimate_truncation(self, settings: Settings) -> Truncation:
        """Estimate the truncation's effect, to about the larger of the tolerance and the error."""
        found = self._outcome(settings)
        if self._runs.goal and not is_countable(self._run, found.value):
            return Truncation(None)
        sizes = filter(math.isfinite, (found.tolerance, found.spatial + found.sampling))
        if not (size := max(sizes, default=0.0)):
            return Truncation(None)
        return estimate_truncation(
            self._run, self._config_inputs, self._abandoned.for_present_model(settings), size
        )

    def _result(self, settings: Settings, reason: Reason, status: str) -> Result:
        run, name = self._run, installed().name_of("sampler", self.sampler)
        found = self._outcome(settings)
        value, error, work = found.value, found.spatial + found.sampling, self._work
        rates = summary.rates(run, self.error_model)
        capabilities, is_free = run.hierarchy.capabilities, settings.fixed_level is None
        advice = capabilities.advice_on_options(run.sum.level, rates.alpha) if is_free else ()
        asked = {"goal": settings.goal, "statistic": settings.statistic}
        is_changed = question(settings) != question(self._settings)
        if reason not in (Reason.CONVERGED, Reason.RUNNING) and (
            late := summary.limiting_output(run, found, settings)
        ):
            status = f"{status}; the output furthest from the tolerance is {late!r}"
        checkpoint_notes = self._checkpoint.notes if self._checkpoint else ()
        return Result(
            mean=float(value[0]) if value.size == 1 and not run.hierarchy.field else value.copy(),
            error=error,
            spatial_error=found.spatial,
            sampling_error=found.sampling,
            truncation_error=self._truncation.effect,
            tolerance=found.tolerance,
            undetected_probability=summary.undetected_probability(run, settings.confidence),
            converged=reason is Reason.CONVERGED,
            reason=reason,
            status=status,
            warnings=summary.warnings(run, rates, found.spatial)
            + self._truncation.warnings(found.tolerance),
            notes=(*capabilities.notes, *advice, *checkpoint_notes),
            quantities=summary.quantities(run, value, error),
            sampler=name,
            levels=summary.levels(run, self.error_model),
            rates=rates,
            work=work,
            seconds=self._seconds,
            history=(*self._history, Round(work, found.spatial, found.sampling)),
            seed=settings.seed,
            config=self._config | provenance.as_data(asked if is_changed else {}),
            versions=provenance.versions(),
            _extras=extras_of(run, self._abandoned.for_present_model(settings), found, name),
        )


def build(config: ConfigSource | None = None, **keys: Any) -> Estimator:
    """Check a config and make its estimator. Nothing is solved until `Estimator.run`.

    Args:
        config: A dict, the path of a TOML, JSON or YAML file, or an example's name.
        **keys: Further keys of the config, which replace its own. A tolerance of either kind
            replaces both, as in `Estimator.run`.

    Raises:
        ConfigError: If the config is wrong. It names the key.

    A second run goes on from the solves of the first:

    >>> estimator = build("oscillator")
    >>> loose, tight = estimator.run(tolerance=1e-3), estimator.run(tolerance=1e-5)
    >>> tight.error <= 1e-5, tight.work >= loose.work
    (True, True)
    """
    source = {} if config is None else config
    with config_files.naming(source):
        table, folder = config_files.read(source)
        return Estimator(*assemble(config_files.with_keys(table, keys), folder))


def estimate(config: ConfigSource | None = None, **keys: Any) -> Result:
    """Build the estimator that `config` describes, and run it.

    Args:
        config: A dict, the path of a TOML, JSON or YAML file, or an example's name.
        **keys: Further keys of the config, which replace its own. A tolerance of either kind
            replaces both, as in `Estimator.run`.

    The mean of k² for k uniform on (0, 3) is 3:

    >>> inputs = {"k": {"kind": "uniform", "low": 0, "high": 3}}
    >>> result = estimate(model=lambda k: k**2, inputs=inputs, tolerance=1e-4)
    >>> round(result.mean, 3), result.reason.value
    (3.0, 'converged')
    """
    return build(config, **keys).run()
