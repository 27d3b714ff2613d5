"""Local workers: threads for a model that allows them, else processes."""

import os
import uuid
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from functools import cached_property, partial

from mlframe.arrays import Array
from mlframe.errors import ConfigError, describe
from mlframe.protocols import SpatialModel
from mlframe.solving import Solved, solve

_START_SECONDS = {"threads": 0.02, "processes": 0.5}
"""About what it takes to start each kind of worker."""

_ROUND_TRIP_SECONDS = 0.004
_SECONDS_PER_NUMBER_SENT = 5e-8

_unpacked: dict[str, SpatialModel] = {}


class Workers:
    """A pool that starts at the first batch. With no `count` given, it waits until it pays."""

    def __init__(self, model: SpatialModel, count: int | None, threads: bool) -> None:
        self.count = count or _usable_cores()
        self._model, self._asked_for, self._threads = model, count is not None, threads
        self._submit: Callable[[int, Array], Future[Solved]] | None = None
        self._cleanup = ExitStack()

    def pay_for(self, seconds: float, numbers: int, spent: float) -> bool:
        """Whether to hand over solves that take `seconds` and move so many `numbers`.

        A forecast can be far off, so the pool starts only once solving has `spent` a good part
        of what starting takes.
        """
        if self.count == 1 or self._asked_for:
            return self.count > 1
        sending = 0 if self._threads else numbers * _SECONDS_PER_NUMBER_SENT
        saving = seconds * (1 - 1 / self.count) - sending - _ROUND_TRIP_SECONDS
        start = _START_SECONDS["threads" if self._threads else "processes"]
        if saving <= 0 or self._submit:
            return saving > 0
        due = spent > 4 * start or (spent > start and saving > start)
        return due and (self._threads or self._packed is not None)

    def submit(self, level: int, points: Array) -> Future[Solved]:
        if self._submit is None:
            self._submit = self._start_threads() if self._threads else self._start_processes()
        return self._submit(level, points)

    def close(self) -> None:
        self._submit = None
        self._cleanup.close()

    def _start_threads(self) -> Callable[[int, Array], Future[Solved]]:
        from threadpoolctl import threadpool_limits

        self._cleanup.enter_context(threadpool_limits(1))
        pool = ThreadPoolExecutor(self.count)
        self._cleanup.callback(pool.shutdown, cancel_futures=True)
        return lambda level, points: pool.submit(solve, self._model, level, points)

    def _start_processes(self) -> Callable[[int, Array], Future[Solved]]:
        from loky import ProcessPoolExecutor

        packed = self._packed
        assert packed is not None
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        pool = ProcessPoolExecutor(self.count, env=threads)
        self._cleanup.callback(pool.shutdown, kill_workers=True)
        return partial(pool.submit, _solve_packed, uuid.uuid4().hex, packed)

    @cached_property
    def _packed(self) -> bytes | None:
        """The model as bytes; None if it cannot leave this process and nobody insists."""
        import cloudpickle

        try:
            return bytes(cloudpickle.dumps(self._model))
        except Exception as error:
            if not self._asked_for:
                return None
            cause = f"the model cannot be sent to workers ({describe(error)}); set workers = 1"
            raise ConfigError("workers", cause) from error


def _solve_packed(token: str, packed: bytes, level: int, points: Array) -> Solved:
    """Solve in a worker, which unpacks the model once and keeps what it sets up."""
    import cloudpickle

    if token not in _unpacked:
        _unpacked.clear()
        _unpacked[token] = cloudpickle.loads(packed)
    return solve(_unpacked[token], level, points)


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
