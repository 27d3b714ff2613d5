"""The way in: from a config to a result."""

import time
import warnings
from collections.abc import Callable
from dataclasses import replace

from mlframe import config_files, planning, summary
from mlframe.config import Components, assemble
from mlframe.config_files import ConfigSource
from mlframe.driver import drive
from mlframe.errors import ConfigError, MlframeWarning, Stop
from mlframe.forecast import Forecast, forecast
from mlframe.goal import Balance, assess
from mlframe.hierarchy import Hierarchy
from mlframe.ladder import Ladder
from mlframe.options import configure
from mlframe.registry import installed
from mlframe.result import Result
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
        self._settings, self._seconds = settings, 0.0
        with installed().blame():
            hierarchy = Hierarchy(self.model, least_scale=0.01 if settings.tolerance else 0)
            self._ladder = Ladder(
                self.inputs, hierarchy, self.sampler, settings, components.checkpoint
            )

    def run(
        self,
        tolerance: float | None = None,
        *,
        relative_tolerance: float | None = None,
        on_progress: Callable[[Result], None] | None = None,
    ) -> Result:
        """Estimate the mean, going on from the solves of earlier runs.

        A tolerance given here replaces both of the config's, for this run. `on_progress` gets
        the estimate so far after each round.
        """
        settings = self._with_tolerances(tolerance, relative_tolerance)
        began = time.perf_counter() - self._seconds

        def result(balance: Balance, status: str) -> Result:
            self._seconds = time.perf_counter() - began
            return self._result(balance, status)

        def emit(balance: Balance) -> None:
            if on_progress:
                on_progress(result(balance, RUNNING))

        with installed().blame():
            try:
                status = self._drive(settings, emit)
            except KeyboardInterrupt:
                if self._ladder.terms:
                    self.interrupted = result(assess(self._ladder, settings), INTERRUPTED)
                raise
            final = result(assess(self._ladder, settings), status)
        shortfall = () if final.converged else (f"not converged: {final.status}",)
        for message in (*shortfall, *final.warnings):
            warnings.warn(message, MlframeWarning, stacklevel=2)
        return final

    def plan(self) -> Forecast:
        """Take pilot samples, which `run` then keeps, and predict the whole run on its workers."""
        ladder, settings = self._ladder, self._settings
        with installed().blame(), ladder.evaluator.running():
            if settings.samples:
                found = planning.plan_fixed(ladder, self.inputs, settings.samples)
            else:
                found = planning.plan(ladder, self.error_model, self.allocator, settings)
        return replace(found, seconds=found.seconds / ladder.evaluator.pool.count)

    def forecast(
        self, tolerance: float | None = None, *, relative_tolerance: float | None = None
    ) -> Forecast | None:
        """What `run` would come to, by the models fitted so far; None if they cannot tell yet."""
        if not self._ladder.terms:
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

    def _drive(self, settings: Settings, emit: Callable[[Balance], None]) -> str:
        try:
            with self._ladder.evaluator.running():
                drive(self._ladder, self.error_model, self.allocator, settings, emit)
        except Stop as stop:
            if not self._ladder.terms:
                raise ConfigError("", f"not even a first estimate is possible: {stop}") from None
            return str(stop)
        return CONVERGED

    def _result(self, balance: Balance, status: str) -> Result:
        ladder, mean = self._ladder, self._ladder.mean
        levels, rates = summary.levels(ladder), summary.rates(ladder, self.error_model)
        return Result(
            mean=float(mean[0]) if mean.size == 1 and not ladder.hierarchy.field else mean.copy(),
            error=balance.spatial.bound + balance.sampling,
            spatial_error=balance.spatial.bound,
            sampling_error=balance.sampling,
            tolerance=balance.tolerance,
            converged=status == CONVERGED,
            status=status,
            warnings=summary.warnings(ladder, rates),
            notes=ladder.hierarchy.notes,
            quantities=summary.quantities(ladder, mean, balance.spatial.bound + balance.sampling),
            sampler=installed().name_of("sampler", self.sampler),
            levels=levels,
            rates=rates,
            work=ladder.evaluator.ledger.work,
            seconds=self._seconds,
            _probe=summary.prober(ladder, mean),
        )


def build(config: ConfigSource) -> Estimator:
    """An estimator for a dict, a TOML, JSON or YAML file, or an example's name."""
    with config_files.naming(config):
        return Estimator(*assemble(*config_files.read(config)))


def estimate(config: ConfigSource) -> Result:
    """Build the estimator that `config` describes, and run it."""
    return build(config).run()
