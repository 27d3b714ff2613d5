"""Cuts jobs into batches, and sees each through to its outputs or to a failure that names it."""

import math
import time
from collections import defaultdict, deque
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mlframe.arrays import Array
from mlframe.errors import MlframeError, ModelError, describe
from mlframe.execution.checkpoint import Checkpoint
from mlframe.execution.hierarchy import Hierarchy
from mlframe.execution.interrupts import Interrupts
from mlframe.execution.ledger import Ledger
from mlframe.execution.pool import Pool
from mlframe.execution.remote import Spooled
from mlframe.execution.solving import Solved, solve

_BATCH_SECONDS = 0.2
"""Long enough to hide the cost of a call, short enough to keep limits and share work evenly."""

_GRACE_SECONDS = 1.0
"""The time that batches in flight get to finish after a failure. With a checkpoint there is no
limit."""

_LOSSES_TO_HALVE, _LOSSES_TO_FAIL = 2, 4
"""A batch is lost when its worker dies. After the first number of losses it is halved and runs
alone. After the second, a single point raises a `ModelError`."""


@dataclass(eq=False)
class Job:
    """Points to solve on one level, which are handed out in batches from the front."""

    level: int
    points: Array
    repeated: bool = False
    """Whether they were solved before, so that the checkpoint has them."""
    keys: Sequence[bytes] = ()
    """What the evaluator knows each point by, if it has looked them up."""
    handed_out: int = 0
    finished: dict[int, Array] = field(default_factory=dict)
    """Outputs, by the row on which their batch starts."""

    @property
    def waiting(self) -> int:
        """The number of points that are not handed out yet."""
        return len(self.points) - self.handed_out

    def outputs(self) -> Array:
        """The outputs at all points, once they are finished."""
        batches = [self.finished[start] for start in sorted(self.finished)]
        return batches[0] if len(batches) == 1 else np.concatenate(batches)


@dataclass(frozen=True)
class _Batch:
    job: Job
    start: int
    stop: int
    losses: int = 0

    @property
    def points(self) -> Array:
        return self.job.points[self.start : self.stop]


class Dispatcher:
    """Keeps the `pool` busy with batches, and files their outputs in the ledger and checkpoint."""

    def __init__(
        self,
        hierarchy: Hierarchy,
        pool: Pool,
        ledger: Ledger,
        checkpoint: Checkpoint | None,
        interrupts: Interrupts,
    ) -> None:
        self.interrupts = interrupts
        self._hierarchy, self._pool, self._ledger, self._checkpoint = (
            hierarchy,
            pool,
            ledger,
            checkpoint,
        )
        self._queue: deque[Job] = deque()
        self._lost: deque[_Batch] = deque()
        self._in_flight: dict[Future[Any], _Batch] = {}
        self._broken = False
        self._solved_here: set[int] = set()
        """The levels whose solver this process has set up."""
        self._idle: defaultdict[int, float] = defaultdict(float)
        """By level, the seconds of solves that it has left to busy workers to save a set-up."""
        self._fields_set_up: set[int] = set()
        """The levels whose norm and prolongation it has set up while it waited."""

    def finish(self, jobs: Sequence[Job], deadline: float) -> bool:
        """Solve the `jobs`, the finest level first. Return False if the `deadline` came first.

        The first solve of all is waited for past the deadline, if there is a worker to make it.
        """
        self._queue, self._lost = deque(sorted(jobs, key=lambda job: -job.level)), deque()
        try:
            while self._queue or self._lost or self._in_flight:
                if time.monotonic() > deadline and (
                    self._ledger.solves or self._pool.has_no_worker
                ):
                    return False
                self._step()
            return True
        except ModelError:
            self._salvage(None if self._checkpoint else _GRACE_SECONDS)
            raise
        finally:
            self._salvage(0)
            for future in self._in_flight:
                future.cancel()
            self._in_flight = {}

    def _step(self) -> None:
        """Fill the pool, solve one batch in this process if it may, and collect what is done."""
        if self._broken and not self._in_flight:
            self._pool.recover()
            self._broken = False
        capacity, seconds = self._plan()
        while not self._broken and (self._queue or self._lost) and len(self._in_flight) < capacity:
            if self._last_batch_stays(seconds) or self._job_stays():
                break
            lost = self._lost
            self._submit(lost.popleft() if lost else self._next_batch(self._queue[0], seconds))
        may_work = self._pool.caller_works and not self._broken
        own = next(filter(self._is_for_caller, self._queue), None) if may_work else None
        if own:
            batch = self._next_batch(own, seconds)
            with self.interrupts.allowed():
                solved = solve(self._hierarchy.model, batch.job.level, batch.points)
            self._solved_here.add(batch.job.level)
            self._file(batch, solved)
        elif may_work and self._queue:
            job = self._queue[0]
            count = min(self._batch_size(job, seconds), job.waiting)
            self._idle[job.level] += count * (self._ledger.pace(job.level) or 0)
        elif may_work:
            self._set_up_fields()
        if self._in_flight:
            with self.interrupts.allowed():
                done = wait(self._in_flight, 0 if own else _BATCH_SECONDS, FIRST_COMPLETED).done
            for future in done:
                self._collect(future)

    def _is_for_caller(self, job: Job) -> bool:
        """Whether this process should solve part of `job`, even if it must set up its level first.

        It repeats a worker's set-up once that takes no longer than its share of the job, plus the
        time that it has stood idle for want of it. As in the ski rental problem, this loses at most
        about one set-up, however many solves follow.
        """
        if job.level in self._solved_here or not self._in_flight:
            return True
        share = job.waiting * (self._ledger.pace(job.level) or 0) / self._pool.count
        return self._idle[job.level] + share >= self._ledger.set_up_seconds(job.level)

    def _last_batch_stays(self, seconds: float) -> bool:
        """Whether one batch is left, which this process can begin while every worker is busy.

        On a level that it has not set up, a worker's second batch ends sooner, in less memory.
        """
        if self._lost or len(self._queue) > 1 or not self._pool.caller_works:
            return False
        job, are_busy = self._queue[0], len(self._in_flight) >= self._pool.count - 1
        is_last = job.waiting <= self._batch_size(job, seconds)
        return are_busy and is_last and job.level in self._solved_here

    def _job_stays(self) -> bool:
        """Whether this process ends the first job sooner than a worker could set up its level.

        It has that level ready if it has computed the model's error bound there.
        """
        if self._lost or not self._pool.caller_works:
            return False
        job = self._queue[0]
        if (set_up := self._ledger.error_bound_seconds.get(job.level)) is None:
            return False
        self._solved_here.add(job.level)
        return job.waiting * (self._ledger.pace(job.level) or 0) < set_up

    def _set_up_fields(self) -> None:
        """While workers set up the solver of a new level, set up what adding its fields needs."""
        widths = self._ledger.widths
        for level in {batch.job.level for batch in self._in_flight.values()} - self._fields_set_up:
            if level not in widths and level - 1 in widths:
                with self.interrupts.allowed():
                    self._hierarchy.set_up(level, widths[level - 1])
                self._fields_set_up.add(level)

    def _plan(self) -> tuple[int, float]:
        """The number of batches to keep in flight, and the seconds that each should take.

        Batches get shorter as the queue empties, so that all workers end at about the same time.
        """
        ledger, seconds, numbers = self._ledger, 0.0, 0
        for job in self._queue:
            seconds += job.waiting * (ledger.pace(job.level) or 0)
            numbers += job.waiting * (job.points.shape[1] + ledger.widths.get(job.level, 1))
        capacity = self._pool.capacity(seconds, numbers, spent=sum(ledger.seconds.values()))
        if any(
            batch.losses >= _LOSSES_TO_HALVE for batch in (*self._lost, *self._in_flight.values())
        ):
            capacity = 1
        share = max(seconds / (3 * self._pool.count), _BATCH_SECONDS / 40)
        return capacity, min(_BATCH_SECONDS, share) if capacity else _BATCH_SECONDS

    def _batch_size(self, job: Job, seconds: float) -> int:
        multiple = self._hierarchy.capabilities.batch_size
        timely = seconds / (self._ledger.pace(job.level) or math.inf)
        return multiple * max(1, math.ceil(timely / multiple))

    def _next_batch(self, job: Job, seconds: float) -> _Batch:
        size = self._batch_size(job, seconds)
        start, job.handed_out = job.handed_out, min(job.handed_out + size, len(job.points))
        if not job.waiting:
            self._queue.remove(job)
        return _Batch(job, start, job.handed_out)

    def _submit(self, batch: _Batch) -> None:
        try:
            self._in_flight[self._pool.submit(batch.job.level, batch.points)] = batch
        except RuntimeError as error:  # as a broken executor's own errors are
            self._lose(batch, error)

    def _collect(self, future: Future[Any]) -> None:
        batch = self._in_flight.pop(future)
        try:
            answer = future.result()
        except (MlframeError, MemoryError):
            raise
        except (Exception, CancelledError) as error:
            self._lose(batch, error)
        else:
            self._file(batch, answer.open() if isinstance(answer, Spooled) else answer)

    def _lose(self, batch: _Batch, error: BaseException) -> None:
        self._broken, batch = True, replace(batch, losses=batch.losses + 1)
        middle = (batch.start + batch.stop) // 2
        if batch.losses >= _LOSSES_TO_HALVE and middle > batch.start:
            self._lost.extendleft([replace(batch, start=middle), replace(batch, stop=middle)])
        elif batch.losses >= _LOSSES_TO_FAIL:
            reason = " ".join(describe(error).split())[:160]
            raise ModelError(
                batch.job.level, batch.points[0], f"its worker died each time ({reason})"
            )
        else:
            self._lost.appendleft(batch)

    def _salvage(self, seconds: float | None) -> None:
        """Wait up to `seconds` for batches in flight, keep their outputs, and ignore failures."""
        with self.interrupts.allowed() if seconds != 0 else nullcontext():
            done = wait(self._in_flight, seconds).done if self._in_flight else ()
        for future in done:
            with suppress(MlframeError):
                self._collect(future)

    def _file(self, batch: _Batch, solved: Solved) -> None:
        if len(points := batch.points[: len(solved.outputs)]):
            self._ledger.record(batch.job.level, points, solved)
            batch.job.finished[batch.start] = solved.outputs
            if self._checkpoint and not batch.job.repeated:
                self._checkpoint.add(batch.job.level, points, solved)
        if solved.failure:
            raise solved.failure
