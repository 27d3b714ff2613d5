"""The limits on a run's solves and seconds."""

import math
import time
from collections.abc import Mapping

from mlframe.config.settings import Settings
from mlframe.errors import Stop
from mlframe.execution.ledger import Ledger
from mlframe.execution.pool import Pool
from mlframe.reasons import Reason


class Limits:
    """`max_solves`, which counts all solves in the `ledger`, and `max_seconds` of one run."""

    def __init__(self, ledger: Ledger, pool: Pool, settings: Settings) -> None:
        self.deadline = math.inf
        """When the time runs out, by `time.monotonic`."""
        self.earlier_solves = 0
        """The solves of models that the run has replaced by an alternative. They count as well."""
        self._ledger, self._pool, self._settings = ledger, pool, settings

    def begin(self, settings: Settings) -> None:
        """Start the clock, for a run with these `settings`."""
        self._settings = settings
        self.deadline = time.monotonic() + (settings.max_seconds or math.inf)

    @property
    def timed(self) -> bool:
        """Whether there is a time limit."""
        return math.isfinite(self.deadline)

    @property
    def solves_left(self) -> int:
        """How many more solves may be made."""
        return self._settings.max_solves - self.earlier_solves - self._ledger.solves.total()

    def allowance(self, solves: Mapping[int, int]) -> tuple[float, Stop]:
        """The fraction of so many `solves` by level that fits, and the limit that sets it.

        It may be above 1. Until a solve has been timed, a time limit allows one for each worker.
        """
        count = sum(solves.values()) or 1
        by_solves, by_time = self.solves_left / count, math.inf
        if self.timed and not self._ledger.solves:
            by_time = self._pool.count / count
        elif self.timed:
            seconds = sum(n * (self._ledger.pace(level) or 0) for level, n in solves.items())
            by_time = self.seconds_left * self._pool.count / (seconds or 1e-9)
        return (by_time, self._no_time) if by_time < by_solves else (by_solves, self._no_solves)

    def allows(self, solves: Mapping[int, int]) -> bool:
        """Whether these `solves` by level fit the limits. Time counts once a solve is timed."""
        if not self._ledger.solves:
            return sum(solves.values()) <= self.solves_left
        return self.allowance(solves)[0] >= 1

    def refuses_level(self, level: int, count: int) -> Stop | None:
        """The limit that leaves no room for `count` solves on a new `level` and its set-up."""
        if self._ledger.solves[level]:
            return None
        fraction, limit = self.allowance({level: count})
        if fraction < 1:
            return limit
        too_slow = self.timed and self._ledger.first_solve(level) > self.seconds_left
        return self._no_time if too_slow else None

    def afford(self, solves: float) -> None:
        """Raise `Stop` if so many more solves may not be made."""
        if solves > self.solves_left:
            raise self._no_solves

    def check_time(self) -> None:
        """Raise `Stop` if the time has run out."""
        if self.seconds_left < 0:
            raise self._no_time

    @property
    def seconds_left(self) -> float:
        """How long the run may still take."""
        return self.deadline - time.monotonic()

    @property
    def _no_solves(self) -> Stop:
        cause = f"max_solves = {self._settings.max_solves:,} allows no further step"
        return Stop(Reason.MAX_SOLVES, cause)

    @property
    def _no_time(self) -> Stop:
        return Stop(
            Reason.MAX_SECONDS, f"max_seconds = {self._settings.max_seconds or 0:g} ran out"
        )
