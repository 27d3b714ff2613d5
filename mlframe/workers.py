"""Worker processes on this machine.

Threads would start sooner, but on virtual machines their frequent hand-overs of the GIL were
measured to cost all that the second core gives.
"""

import math
import os
import shutil
import signal
import sys
import tempfile
import threading
import time
import uuid
import warnings
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mlframe.arrays import Array
from mlframe.errors import ConfigError, describe
from mlframe.protocols import SpatialModel
from mlframe.solving import Solved, solve

_START_SECONDS = 1.0
"""The solving time after which workers are started unasked: about what starting them takes."""

_ROUND_TRIP_SECONDS = 0.004
_SECONDS_PER_NUMBER_SENT = 5e-9
_LARGEST_PIPED = 2**13
"""More outputs go through a file. A pipe takes the GIL from the caller for every 64 kB."""

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_unpacked: dict[str, SpatialModel] = {}


@dataclass(frozen=True)
class Parcel:
    """Solves on their way back from a worker."""

    outputs: Array | Path
    seconds: float

    @classmethod
    def of(cls, solved: Solved, spool: Path) -> "Parcel":
        if solved.outputs.size > _LARGEST_PIPED:
            with suppress(OSError):
                np.save(path := spool / f"{uuid.uuid4().hex}.npy", solved.outputs)
                return cls(path, solved.seconds)
        return cls(solved.outputs, solved.seconds)

    def open(self) -> Solved:
        if not isinstance(self.outputs, Path):
            return Solved(self.outputs, self.seconds)
        solved = Solved(np.load(self.outputs), self.seconds)
        self.outputs.unlink()
        return solved


class Workers:
    """A pool that, with no `count` given, starts only when the work pays for it.

    The calling process is one of the workers, unless workers were asked for and the model is not
    `self_contained`.
    """

    def __init__(self, model: SpatialModel, count: int | None, self_contained: bool) -> None:
        self.count = count or _usable_cores()
        self.caller_works = count in (None, 1) or self_contained
        self._model, self._asked_for, self._token = model, count is not None, uuid.uuid4().hex
        self._self_contained = self_contained
        self._pool: Any = None
        self._spool = Path()
        self._started: Future[None] = Future()

    def capacity(self, seconds: float, numbers: int, spent: float) -> int:
        """How many batches to keep in flight, of solves that take `seconds` and move `numbers`.

        A forecast can be far off, so the start depends on the time already `spent`.
        """
        others = self.count - self.caller_works
        sending = _ROUND_TRIP_SECONDS + numbers * _SECONDS_PER_NUMBER_SENT
        pays = seconds * others / self.count > sending
        due = self._asked_for or (pays and spent > _START_SECONDS)
        if others and due and self._pool is None and self._packed is not None:
            self._start(others)
        ready = self._started.done() and not self._started.exception()
        return 2 * others if not self.caller_works or (pays and ready) else 0

    def submit(self, level: int, points: Array) -> Future[Parcel]:
        arguments = self._token, self._packed, self._spool, level, points
        future: Future[Parcel] = self._pool.submit(_solve, *arguments)
        return future

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
            shutil.rmtree(self._spool, ignore_errors=True)
        self._pool, self._started = None, Future()

    def _start(self, processes: int) -> None:
        """A fork saves the second or so of imports and set-up that a fresh process needs."""
        import multiprocessing

        from loky import ProcessPoolExecutor

        context = None
        if self._self_contained and sys.platform == "linux":
            context, _unpacked[self._token] = multiprocessing.get_context("fork"), self._model
        self._spool = Path(tempfile.mkdtemp(prefix="mlframe-"))
        self._pool = ProcessPoolExecutor(
            processes,
            context=context,
            initializer=_prepare,
            initargs=(os.getpid(), self._spool),
            env=_ONE_THREAD,
        )
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of the fork
            self._started = self._pool.submit(_unpack, self._token, self._packed)
        _unpacked.pop(self._token, None)

    @cached_property
    def _packed(self) -> bytes | None:
        """The model as bytes; None if it cannot leave this process and need not."""
        import cloudpickle

        try:
            return bytes(cloudpickle.dumps(self._model))
        except Exception as error:
            if not self._asked_for:
                return None
            cause = f"the model cannot be sent to workers ({describe(error)}); set workers = 1"
            raise ConfigError("workers", cause) from error


def _prepare(parent: int, spool: Path) -> None:
    """A worker uses one core, leaves Ctrl-C to its parent, and ends when that does."""
    from loky import process_executor
    from threadpoolctl import threadpool_limits

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        shutil.rmtree(spool, ignore_errors=True)
        os._exit(1)

    threadpool_limits(1)
    process_executor._MAX_MEMORY_LEAK_SIZE = math.inf  # or loky takes a mesh's set-up for a leak
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _unpack(token: str, packed: bytes) -> None:
    """A worker unpacks the model once, and so keeps what the model sets up."""
    import cloudpickle

    if token not in _unpacked:
        _unpacked.clear()
        _unpacked[token] = cloudpickle.loads(packed)


def _solve(token: str, packed: bytes, spool: Path, level: int, points: Array) -> Parcel:
    _unpack(token, packed)
    return Parcel.of(solve(_unpacked[token], level, points), spool)


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
