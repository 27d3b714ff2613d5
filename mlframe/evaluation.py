"""Gets solves done: reuses those already made, cuts the rest into batches, and keeps the limits."""

import math
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from mlframe.arrays import Array
from mlframe.errors import ModelError, Stop
from mlframe.hierarchy import Hierarchy
from mlframe.ledger import Ledger
from mlframe.settings import Settings
from mlframe.solving import Solved, solve
from mlframe.workers import Parcel, Workers

_BATCH_SECONDS = 0.2
"""Long enough to hide the cost of a call, short enough to keep limits and share work evenly."""

Request = tuple[int, Array]
"""A level and the points to solve on it."""


@dataclass
class _Job:
    """Points to solve on one level, which are handed out in batches from the front."""

    level: int
    points: Array
    handed_out: int = 0
    finished: dict[int, Array] = field(default_factory=dict)
    """Outputs, by the row on which their batch starts."""

    @property
    def waiting(self) -> int:
        return len(self.points) - self.handed_out

    def outputs(self) -> Array:
        batches = [self.finished[start] for start in sorted(self.finished)]
        return batches[0] if len(batches) == 1 else np.concatenate(batches)


class Evaluator:
    """With `reuse`, every solve is kept. Without, only those of a round that was cut short."""

    def __init__(self, hierarchy: Hierarchy, settings: Settings, reuse: bool) -> None:
        self.ledger = Ledger(hierarchy, measured=settings.cost == "measured")
        self._hierarchy, self._settings, self._reuse = hierarchy, settings, reuse
        self._workers = Workers(hierarchy.model, settings.workers, hierarchy.self_contained)
        self._kept: defaultdict[int, dict[bytes, Array]] = defaultdict(dict)
        self._deadline = math.inf

    @contextmanager
    def running(self) -> Iterator[None]:
        """The span of one run: `max_seconds` counts from its start, and workers end with it."""
        self._deadline = time.monotonic() + (self._settings.max_seconds or math.inf)
        try:
            yield
        finally:
            self._workers.close()

    def afford(self, solves: float) -> None:
        """Stop the run if it may not make so many more solves."""
        if self.ledger.solves.total() + solves > self._settings.max_solves:
            raise Stop(
                f"max_solves = {self._settings.max_solves:,} allows no further step; "
                "raise it or loosen the tolerance"
            )

    def solve(self, requests: Sequence[Request], urgent: bool = False) -> list[Array]:
        """The outputs for each request. `urgent` ones are finished even past `max_seconds`."""
        if not (self._reuse or self._kept):
            jobs = [_Job(level, points) for level, points in requests]
            self._finish(jobs, urgent)
            return [job.outputs() for job in jobs]
        keys = [_keys(points) for _, points in requests]
        jobs = self._unsolved(requests, keys)
        self._finish(jobs, urgent)
        self._keep(jobs)
        found = [
            np.array([self._kept[level][key] for key in row_keys])
            for (level, _), row_keys in zip(requests, keys, strict=True)
        ]
        if not self._reuse:
            self._kept.clear()
        return found

    def _unsolved(self, requests: Sequence[Request], keys: Sequence[list[bytes]]) -> list[_Job]:
        wanted: defaultdict[int, dict[bytes, None]] = defaultdict(dict)
        for (level, _), row_keys in zip(requests, keys, strict=True):
            kept = self._kept[level]
            wanted[level].update((key, None) for key in row_keys if key not in kept)
        return [
            _Job(level, np.frombuffer(b"".join(missing)).reshape(len(missing), -1))
            for level, missing in wanted.items()
            if missing
        ]

    def _keep(self, jobs: Sequence[_Job]) -> None:
        for job in jobs:
            for start, outputs in job.finished.items():
                keys = _keys(job.points[start : start + len(outputs)])
                self._kept[job.level].update(zip(keys, outputs, strict=True))

    def _finish(self, jobs: Sequence[_Job], urgent: bool) -> None:
        self.afford(sum(job.waiting for job in jobs))
        try:
            self._work_off(deque(sorted(jobs, key=lambda job: -job.level)), urgent)
        except BaseException:
            self._keep(jobs)
            raise

    def _work_off(self, queue: deque[_Job], urgent: bool) -> None:
        """Dearest first. The pool is filled before this process takes a batch of its own."""
        in_flight: dict[Future[Parcel], tuple[_Job, int, Array]] = {}
        while queue or in_flight:
            if not urgent and time.monotonic() > self._deadline:
                limit = self._settings.max_seconds
                raise Stop(f"max_seconds = {limit:g} ran out; raise it or loosen the tolerance")
            capacity, seconds = self._plan(queue)
            while queue and len(in_flight) < capacity:
                job, start, points = batch = self._next_batch(queue, seconds)
                in_flight[self._workers.submit(job.level, points)] = batch
            if busy := bool(queue) and self._workers.caller_works:
                job, start, points = self._next_batch(queue, seconds)
                self._file(job, start, points, solve(self._hierarchy.model, job.level, points))
            for future in wait(in_flight, 0 if busy else _BATCH_SECONDS, FIRST_COMPLETED).done:
                job, start, points = in_flight.pop(future)
                self._file(job, start, points, _collect(future.result, job.level, points))

    def _plan(self, queue: deque[_Job]) -> tuple[int, float]:
        """The batches to keep in flight, and their length. They shorten so as to end together."""
        ledger, seconds, numbers = self.ledger, 0.0, 0
        for job in queue:
            seconds += job.waiting * (ledger.pace(job.level) or 0)
            numbers += job.waiting * (job.points.shape[1] + ledger.widths.get(job.level, 1))
        capacity = self._workers.capacity(seconds, numbers, spent=sum(ledger.seconds.values()))
        share = max(seconds / (3 * self._workers.count), _BATCH_SECONDS / 40)
        return capacity, min(_BATCH_SECONDS, share) if capacity else _BATCH_SECONDS

    def _next_batch(self, queue: deque[_Job], seconds: float) -> tuple[_Job, int, Array]:
        job, multiple = queue[0], self._hierarchy.batch_size
        timely = seconds / (self.ledger.pace(job.level) or math.inf)
        size = multiple * max(1, math.ceil(timely / multiple))
        start, job.handed_out = job.handed_out, min(job.handed_out + size, len(job.points))
        if not job.waiting:
            queue.popleft()
        return job, start, job.points[start : job.handed_out]

    def _file(self, job: _Job, start: int, points: Array, solved: Solved) -> None:
        self.ledger.record(job.level, points, solved)
        job.finished[start] = solved.outputs


def _collect(result: Callable[[], Parcel], level: int, points: Array) -> Solved:
    try:
        return result().open()
    except BrokenExecutor as error:
        cause = (
            "a worker process died while this point or one near it in the queue was being solved"
        )
        raise ModelError(level, points[0], cause) from error


def _keys(points: Array) -> list[bytes]:
    rows = np.ascontiguousarray(points + 0.0)  # the sum turns −0 into 0
    return list(rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel().tolist())
