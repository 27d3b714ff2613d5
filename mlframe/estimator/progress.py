"""Says now and then how far a long run has come, and when it is expected to end."""

import logging
import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mlframe.result.rounding import error_text

FIRST_SECONDS = 10.0
"""A run says nothing before this. Its pauses then grow with its length, to keep a log short."""

_LONGEST_PAUSE = 600.0

_WORTH_A_FORECAST = 0.25
"""No forecast is made until a run has lasted this many seconds. Its next round is at most 16 times
as long."""


class Progress:
    """The state of one run. `counts` gives its estimator's solves and work, from any thread."""

    def __init__(self, counts: Callable[[], tuple[int, float]], max_seconds: float | None) -> None:
        self._counts, self._max_seconds = counts, max_seconds or math.inf
        self._began, self._first_work = time.monotonic(), counts()[1]
        self._errors, self._final_work = "", math.nan

    @property
    def wants_forecast(self) -> bool:
        """Whether the run has lasted long enough for `update` to be worth its arguments."""
        return time.monotonic() - self._began > _WORTH_A_FORECAST

    def update(self, error: float, tolerance: float, final_work: float | None) -> None:
        """Take the errors after a round, and the work that the run is forecast to end with."""
        self._errors = f", error {error_text(error)} for a tolerance of {tolerance:.2g}"
        if math.isinf(error):
            self._errors = ", which are pilot samples of the first levels"
        self._final_work = math.nan if final_work is None else final_work

    def expect(self, final_work: float) -> None:
        """Take the work of a run that has no rounds, since its sample sizes are fixed."""
        self._final_work = final_work

    def expected_end(self) -> str:
        """The time left, if the work ahead goes as fast as that so far."""
        seconds, work = time.monotonic() - self._began, self._counts()[1]
        limit = max(self._max_seconds - seconds, 0)
        if not self._first_work < work < self._final_work:
            return "end not yet known" if math.isinf(limit) else f"at most {duration(limit)} to go"
        ahead = seconds * (self._final_work - work) / (work - self._first_work)
        return f"about {duration(min(ahead, limit))} to go"

    def line(self) -> str:
        """All that is known, for a log."""
        so_far = f"{self._counts()[0]:,} solves in {duration(time.monotonic() - self._began)}"
        return f"mlframe: {so_far}{self._errors}; {self.expected_end()}"

    @contextmanager
    def shown(self) -> Iterator[None]:
        """Write a `line` now and then while the block lasts, also in the middle of a round.

        It goes to the logger "mlframe" if logging is set up, and otherwise to standard error, which
        a notebook shows under the cell.
        """
        logger, ended = logging.getLogger("mlframe"), threading.Event()

        def write() -> None:
            pause = FIRST_SECONDS
            while not ended.wait(pause):
                if logger.hasHandlers():
                    logger.info("%s", self.line())
                else:
                    print(self.line(), file=sys.stderr, flush=True)
                pause = min(max((time.monotonic() - self._began) / 4, pause), _LONGEST_PAUSE)

        (thread := threading.Thread(target=write, name="mlframe progress", daemon=True)).start()
        try:
            yield
        finally:
            ended.set()
            thread.join()


def duration(seconds: float) -> str:
    """A time in the unit that suits it.

    >>> duration(42.3), duration(600), duration(9000), duration(1e6)
    ('42 s', '10 min', '2.5 h', '12 days')
    """
    if seconds < 120:
        return f"{seconds:.0f} s"
    if seconds < 2 * 3600:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h" if seconds < 2 * 86400 else f"{seconds / 86400:,.0f} days"
