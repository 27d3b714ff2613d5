"""Delays Ctrl-C until the run is in a consistent state, so that it can still give a result."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Interrupts:
    """Decides where a signal raises `KeyboardInterrupt`.

    It takes over SIGINT and SIGTERM, each only if its handler is `signal.default_int_handler`. So a
    signal that is ignored stays so, as SIGINT is in a script's background job, and a user's own
    handler stays in place.

    Within `deferred`, the first signal is raised only inside an `allowed` block, and waits for the
    next one if need be. A second signal is raised at once.
    """

    def __init__(self) -> None:
        self._is_allowed = self._waiting = False

    @contextmanager
    def deferred(self) -> Iterator[None]:
        """Handle the signals during the block, unless it is off the main thread."""
        on_main_thread = threading.current_thread() is threading.main_thread()
        ours = [
            number
            for number in (signal.SIGINT, signal.SIGTERM)
            if on_main_thread and signal.getsignal(number) is signal.default_int_handler
        ]
        self._waiting = False
        for number in ours:
            signal.signal(number, self._handle)
        try:
            yield
        finally:
            for number in ours:
                signal.signal(number, signal.default_int_handler)

    @contextmanager
    def allowed(self) -> Iterator[None]:
        """Mark a block that is safe to interrupt. A signal that was waiting is raised on entry."""
        self._is_allowed = True
        try:
            if self._waiting:
                raise KeyboardInterrupt
            yield
        finally:
            self._is_allowed = False

    def _handle(self, *_: Any) -> None:
        urgent, self._waiting = self._is_allowed or self._waiting, True
        if urgent:
            raise KeyboardInterrupt
