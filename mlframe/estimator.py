"""The way in: from a config to a result."""

import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from mlframe import config_files, planning, provenance, summary
from mlframe.analysis.exceedance import Probability
from mlframe.analysis.live import extras_of
from mlframe.config import Components, assemble
from mlframe.config_files import ConfigSource
from mlframe.driver import drive
from mlframe.errors import ConfigError, MlframeWarning, Stop
from mlframe.forecast import Forecast, forecast
from mlframe.goal import Balance, assess, outcome, pointwise_spatial_error
from mlframe.integrand import Integrand
from mlframe.ladder import Ladder
from mlframe.options import configure, split_kind
from mlframe.registry import installed
from mlframe.result import Result, Round
from mlframe.settings import Settings

CONVERGED, RUNNING = "converged", "running"
INTERRUPTED = "interrupted; run again to go on, with a `checkpoint` if in a new process"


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
        with installed().blame():
            integrand = Integrand(
                self.inputs, self.model, self.sampler, settings, components.checkpoint
            )
            self._ladder = Ladder(integrand, self.sampler, settings)
        threshold = integrand.threshold
        self._probability = None if threshold is None else Probability(self._ladder, threshold)

    def run(
        self,
        tolerance: float | None = None,
        *,
        relative_tolerance: float | None = None,
        max_level: int | None = None,
        max_solves: int | None = None,
        max_seconds: float | None = None,
        on_progress: Callable[[Result], None] | None = None,
    ) -> Result:
        """Estimate the mean, going on from the solves of earlier runs.

        A tolerance given here replaces both of the config's, and a limit the config's own, for
        this run. `on_progress` gets the estimate so far after each round.
        """
        settings = self._with_tolerances(tolerance, relative_tolerance)
        limits = {"max_level": max_level, "max_solves": max_solves, "max_seconds": max_seconds}
        if limits := {name: value for name, value in limits.items() if value is not None}:
            settings = configure(Settings, vars(settings) | limits, "")
        began = time.perf_counter() - self._seconds

        def result(status: str) -> Result:
            self._seconds = time.perf_counter() - began
            return self._result(settings, status)

        with installed().blame():
            try:
                status = self._drive(settings, lambda: on_progress and on_progress(result(RUNNING)))
            except KeyboardInterrupt:
                self.interrupted = result(INTERRUPTED) if self._ladder.terms else None
                raise
            final = result(status)
        shortfall = () if final.converged else (f"not converged: {final.status}",)
        for message in (*shortfall, *final.warnings):
            warnings.warn(message, MlframeWarning, stacklevel=2)
        return final

    def plan(self) -> Forecast:
        """Take pilot samples, which `run` then keeps, and predict the whole run on its workers."""
        ladder, settings = self._ladder, self._settings
        if self._probability:
            raise ConfigError("statistic", "an exceedance under a sparse grid cannot be planned")
        with installed().blame(), ladder.evaluator.running(settings):
            if settings.samples:
                found = planning.plan_fixed(ladder, settings.samples)
            else:
                found = planning.plan(ladder, self.error_model, self.allocator, settings)
        return replace(found, seconds=found.seconds / ladder.evaluator.pool.count)

    def forecast(
        self, tolerance: float | None = None, *, relative_tolerance: float | None = None
    ) -> Forecast | None:
        """What `run` would come to, by the models fitted so far; None if they cannot tell yet."""
        if self._probability or not self._ladder.terms:
            return None
        balance = assess(self._ladder, self._with_tolerances(tolerance, relative_tolerance))
        with installed().blame():
            return forecast(self._ladder, balance, self.error_model, self.allocator)

    def _with_tolerances(self, absolute: float | None, relative: float | None) -> Settings:
        if absolute is None and relative is None:
            return self._settings
        tolerances = {"tolerance": absolute, "relative_tolerance": relative}
        if not self._settings.has_tolerance:
            raise ConfigError("tolerance", "cannot be set on an estimator with fixed `samples`")
        return configure(Settings, vars(self._settings) | tolerances, "")

    def _drive(self, settings: Settings, emit: Callable[[], Any]) -> str:
        ladder = self._ladder

        def record(balance: Balance) -> None:
            work = ladder.evaluator.ledger.work
            self._history.append(Round(work, balance.spatial.bound, balance.sampling))
            if not self._probability:
                emit()

        def refine(settings: Settings) -> None:
            drive(ladder, self.error_model, self.allocator, settings, record)

        try:
            with ladder.evaluator.running(settings):
                if self._probability:
                    self._probability.drive(refine, settings, emit)
                else:
                    refine(settings)
        except Stop as stop:
            if not ladder.terms:
                raise ConfigError("", f"not even a first estimate is possible: {stop}") from None
            return str(stop)
        return CONVERGED

    def _result(self, settings: Settings, status: str) -> Result:
        ladder, name = self._ladder, installed().name_of("sampler", self.sampler)
        found = (
            self._probability.outcome(settings) if self._probability else outcome(ladder, settings)
        )
        value, error, work = (
            found.value,
            found.spatial + found.sampling,
            ladder.evaluator.ledger.work,
        )
        rates = summary.rates(ladder, self.error_model)
        statistic = split_kind(settings.statistic, "statistic")[0]
        return Result(
            mean=float(value[0])
            if value.size == 1 and not ladder.hierarchy.field
            else value.copy(),
            error=error,
            spatial_error=found.spatial,
            sampling_error=found.sampling,
            tolerance=found.tolerance,
            converged=status == CONVERGED,
            status=status,
            warnings=summary.warnings(ladder, rates),
            notes=ladder.hierarchy.notes,
            quantities=summary.quantities(ladder, value, error),
            sampler=name,
            levels=summary.levels(ladder, self.error_model),
            rates=rates,
            work=work,
            seconds=self._seconds,
            history=(*self._history, Round(work, found.spatial, found.sampling)),
            seed=settings.seed,
            config=self._config,
            versions=provenance.versions(),
            _extras=extras_of(ladder, pointwise_spatial_error(ladder, settings), statistic, name),
        )


def build(config: ConfigSource) -> Estimator:
    """An estimator for a dict, a TOML, JSON or YAML file, or an example's name."""
    with config_files.naming(config):
        return Estimator(*assemble(*config_files.read(config)))


def estimate(config: ConfigSource) -> Result:
    """Build the estimator that `config` describes, and run it."""
    return build(config).run()
