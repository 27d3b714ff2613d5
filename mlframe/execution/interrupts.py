"""Lets Ctrl-C through only where it leaves a run whole."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Interrupts:
    """Elsewhere the first one waits for the next such place. A second one never waits."""

    def __init__(self) -> None:
        self._welcome = self._waiting = False

    @contextmanager
    def deferred(self) -> Iterator[None]:
        ours = threading.current_thread() is threading.main_thread()
        ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        self._waiting = False
        if ours:
            signal.signal(signal.SIGINT, self._handle)
        try:
            yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)

    @contextmanager
    def welcome(self) -> Iterator[None]:
        self._welcome = True
        try:
            if self._waiting:
                raise KeyboardInterrupt
            yield
        finally:
            self._welcome = False

    def _handle(self, *_: Any) -> None:
        urgent, self._waiting = self._welcome or self._waiting, True
        if urgent:
            raise KeyboardInterrupt
