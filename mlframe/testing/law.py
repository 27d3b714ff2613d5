"""A law, and the search for its smallest counterexample."""

import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from hypothesis.errors import Unsatisfiable
from numpy.typing import ArrayLike

from mlframe.errors import MlframeError, describe
from mlframe.testing.subject import Subject

_SEEDED = settings(
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.generate, Phase.shrink],
    report_multiple_bugs=False,
    suppress_health_check=list(HealthCheck),
)

_MAX_SECONDS = 30.0
"""The time that one case may take. It is arbitrary: the built-in plugins need far less."""


class LawBroken(MlframeError, AssertionError):
    """A plugin breaks some laws. `reports` has the counterexample to each, by the law's name."""

    def __init__(self, reports: Mapping[str, str]) -> None:
        super().__init__(reports)
        self.reports = reports

    def __str__(self) -> str:
        return "\n".join(f"the law {name} is broken: {text}" for name, text in self.reports.items())


class Unfinished(LawBroken):
    """A case ran out of time. The laws after it are not tried, since they would wait as long."""


class NotApplicable(Exception):
    """Raised by a law about an optional member that the plugin lacks. The message says which."""


@dataclass(frozen=True)
class Verdict:
    """What the search of one law found. With neither member set, the law was tried and holds."""

    counterexample: str | None = None
    """A report of the smallest case in which the law is broken."""
    not_applicable: str | None = None
    """Why the law applied in none of the cases."""


class _OutOfTime(BaseException):
    """No `Exception`, so that a plugin does not catch it and hypothesis does not shrink it."""


@dataclass(frozen=True)
class Law:
    """A property that every plugin of one kind must have. The decorator `law` makes one."""

    function: Callable[..., None]
    """Takes the `Subject` and one case as keyword arguments, and raises if the law is broken."""
    cases: st.SearchStrategy[dict[str, Any]]
    """The strategy that generates those keyword arguments."""
    trials: int
    """The most cases to try in search of a failure."""

    @property
    def statement(self) -> str:
        """The function's docstring on one line, as `mlframe check` prints it."""
        return " ".join((self.function.__doc__ or "").split())

    def check(self, subject: Subject) -> Verdict:
        """Search for the smallest case in which `subject` breaks the law.

        Hypothesis shrinks a failing case and replays the smallest last, so that one is reported.
        Raises `Unfinished` if a case takes too long. A model has no limit: its solves may be slow.
        """
        failures: list[tuple[BaseException, dict[str, Any]]] = []
        reasons: list[str | None] = []

        @settings(_SEEDED, max_examples=self.trials)
        @given(self.cases)
        def trial(case: dict[str, Any]) -> None:
            try:
                with _time_limit(None if subject.kind == "model" else _MAX_SECONDS):
                    self.function(subject, **case)
                reasons.append(None)
            except NotApplicable as reason:
                reasons.append(str(reason))
            except (Exception, _OutOfTime) as error:
                failures.append((error, case))
                raise

        try:
            trial()
        except Unsatisfiable:
            return Verdict("the plugin refused every case")
        except _OutOfTime:
            cause = f"it gave no answer within {_MAX_SECONDS:g} s; look for a loop that never ends"
            report = _with_case(cause, "in the case", failures[-1][1])
            raise Unfinished({self.function.__name__: report}) from None
        except Exception:
            error, case = failures[-1]
            cause = str(error) if isinstance(error, AssertionError) else describe(error)
            return Verdict(_with_case(cause, "smallest counterexample", case))
        return Verdict(not_applicable=None if None in reasons else reasons[0])


def _with_case(cause: str, heading: str, case: Mapping[str, Any]) -> str:
    lines = (f"\n    {name} = {value!r}" for name, value in case.items())
    return f"{cause}\n  {heading}:{''.join(lines)}" if case else cause


@contextmanager
def _time_limit(seconds: float | None) -> Iterator[None]:
    """Raise `_OutOfTime` in the block after `seconds`.

    There is no limit on Windows, off the main thread, or while the caller has its own alarm set.
    """
    has_alarm = hasattr(signal, "SIGALRM") and threading.current_thread() is threading.main_thread()
    if seconds is None or not has_alarm or signal.getitimer(signal.ITIMER_REAL)[0]:
        yield
        return

    def interrupt(*_: object) -> None:
        raise _OutOfTime

    handler = signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)


def law(trials: int = 100, **cases: st.SearchStrategy[Any]) -> Callable[[Callable[..., None]], Law]:
    """A decorator that makes a `Law` of a function, whose docstring is the law's statement.

    In each of up to `trials` cases, the function gets the `Subject` and, by keyword, one draw from
    each strategy in `cases`.
    """
    return lambda function: Law(function, st.fixed_dictionaries(cases), trials)


def require(condition: Any, complaint: str) -> None:
    """Fail the law with the message `complaint`, unless every element of `condition` is true."""
    if not np.all(condition):
        raise AssertionError(complaint)


def require_close(found: ArrayLike, expected: ArrayLike, what: str, share: float = 1e-9) -> None:
    """Fail the law unless `found` has the shape of `expected`, and nearly its values.

    They may differ by `share` times the largest finite magnitude in `expected`. `what` names the
    quantity in the message.
    """
    found, expected = np.asarray(found, dtype=float), np.asarray(expected, dtype=float)
    require(found.shape == expected.shape, f"{what} has shape {found.shape}, not {expected.shape}")
    slack = share * np.abs(expected[np.isfinite(expected)]).max(initial=0)
    if not np.allclose(found, expected, rtol=0, atol=slack):
        raise AssertionError(f"{what} is {found!s:.200}, not {expected!s:.200}")
