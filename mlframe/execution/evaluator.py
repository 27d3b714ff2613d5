"""Where a solve is reused: from memory or from the checkpoint. The rest go to the dispatcher."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager

import numpy as np

from mlframe.arrays import Array
from mlframe.config.settings import Settings
from mlframe.execution.checkpoint import Checkpoint
from mlframe.execution.dispatcher import Dispatcher, Job
from mlframe.execution.earlier_solves import EarlierSolves
from mlframe.execution.executors import pool_for
from mlframe.execution.hierarchy import Hierarchy
from mlframe.execution.interrupts import Interrupts
from mlframe.execution.ledger import Ledger
from mlframe.execution.limits import Limits
from mlframe.execution.point_index import keys_of, numbered, points_of
from mlframe.execution.resuming import Resumption
from mlframe.protocols.capabilities import points_for

Request = tuple[int, Array]
"""A level and the points to solve on it."""

_MAX_BYTES_OF_KEYS, _BYTES_AN_ENTRY = 2**27, 200
"""The memory allowed for the keys of one level's kept solves, and Python's overhead for each key.
"""


class Evaluator:
    """Gets the outputs at points, and solves only those that it does not have.

    With `reuse` it keeps solves: on each level the first ones, which are those that finer terms ask
    for again. Without, it keeps those of a round that was cut short, and `EarlierSolves`.

    With `recurring`, a point may be drawn many times and each draw needs a solve of its own, since
    the model may be noisy. The nth draw of a point then gets its nth solve in the checkpoint.
    """

    def __init__(
        self,
        hierarchy: Hierarchy,
        settings: Settings,
        reuse: bool,
        recurring: bool,
        checkpoint: Checkpoint | None,
    ) -> None:
        self.ledger = Ledger(hierarchy, measured=settings.cost == "measured")
        self.pool = pool_for(hierarchy.model, settings.workers, settings.executor)
        self.limits = Limits(self.ledger, self.pool, settings)
        self._reuse, self._recurring, self._checkpoint = reuse, recurring, checkpoint
        self._hierarchy, interrupts = hierarchy, Interrupts()
        self._dispatcher = Dispatcher(hierarchy, self.pool, self.ledger, checkpoint, interrupts)
        self._kept: defaultdict[int, dict[bytes, Array]] = defaultdict(dict)
        self._earlier = EarlierSolves()
        self._draws: defaultdict[int, Counter[bytes]] = defaultdict(Counter)
        """By level and point. They are counted only if points recur and there is a checkpoint."""
        # A check has a ledger of its own, so that a resumed run counts as an uninterrupted one.
        checks = Dispatcher(hierarchy, self.pool, Ledger(hierarchy, False), None, interrupts)
        self._resumption = checkpoint and Resumption(
            checkpoint, hierarchy, lambda jobs: checks.finish(jobs, self.limits.deadline)
        )

    @property
    def warnings(self) -> Sequence[str]:
        """The warnings about solves that were taken from the checkpoint."""
        return self._resumption.warnings if self._resumption else ()

    @contextmanager
    def running(self, settings: Settings, planning: bool = False) -> Iterator[None]:
        """The span of one run: `max_seconds` counts from its start, and workers end with it."""
        self.limits.begin(settings)
        checkpoint = self._checkpoint
        with self._dispatcher.interrupts.deferred(), ExitStack() as stack:
            if checkpoint:
                stack.enter_context(checkpoint.opened(settings.resume == "afresh", self._recurring))
            stack.enter_context(closing(self.pool))
            if checkpoint and self._resumption:
                self._resumption.admit(settings, planning)
                checkpoint.flush()
            yield

    def pause(self) -> None:
        """Let the run end here: raise a deferred Ctrl-C, or `Stop` if the time has run out."""
        with self._dispatcher.interrupts.allowed():
            if self.ledger.solves:  # the first solve is made whatever the limit
                self.limits.check_time()

    def solve_again(self, level: int, points: Array) -> Array:
        """The outputs of new solves, whether or not there are earlier ones."""
        self._finish([job := Job(level, points, repeated=True)])
        return job.outputs()

    def error_bounds(self, level: int, points: Array) -> Array | None:
        """The model's own bounds at `points`, if it has any. This process computes them."""
        stated, model = self._hierarchy.capabilities.discretisation_error, self._hierarchy.model
        self.pause()
        start = time.perf_counter()
        with self._dispatcher.interrupts.allowed():
            bounds = stated(level, points_for(model, level)[0](points)) if stated else None
        if bounds is not None:
            self.ledger.error_bound_seconds[level] = time.perf_counter() - start
        return bounds

    def forget(self) -> None:
        """Free the memory of the solves that are kept."""
        self._kept.clear()
        self._earlier = EarlierSolves()

    def offer_again(self) -> None:
        """Prepare for a new telescoping sum, which will ask for the earlier points."""
        self._earlier.offer_again()

    def solve(self, requests: Sequence[Request]) -> list[Array]:
        """The outputs for each request. They may be those that are kept, so do not change them."""
        self.pause()
        if self._reuse:
            return self._solve(requests)
        taken = [self._earlier.take(*request) for request in requests]
        rest = [(i, x[~old[0]] if old else x) for (i, x), old in zip(requests, taken, strict=True)]
        solved, found = iter(self._solve([each for each in rest if len(each[1])])), []
        for (level, points), old in zip(rest, taken, strict=True):
            if len(points):
                self._earlier.add(level, points, outputs := next(solved))
            if old:
                merged = np.empty((len(old[0]), len(old[1][0])))
                merged[old[0]], merged[~old[0]] = old[1], outputs if len(points) else 0.0
            found.append(merged if old else outputs)
        return found

    def _solve(self, requests: Sequence[Request]) -> list[Array]:
        if not requests:
            return []
        checkpoint = self._checkpoint
        saved = checkpoint and (self._recurring or any(checkpoint.counts[at] for at, _ in requests))
        if not (self._reuse or self._kept or saved):
            jobs = [Job(level, points) for level, points in requests]
            self._finish(jobs)
            return [job.outputs() for job in jobs]
        keys = self._keys(requests)
        jobs = self._unsolved(requests, keys)
        self._finish(jobs)
        for job in jobs:
            job.finished = {0: job.outputs()}
        self._keep(jobs)
        new = {job.level: job for job in jobs}
        found = [
            new[level].outputs()
            if level in new and new[level].keys == row_keys
            else np.array([self._kept[level][key] for key in row_keys])
            for (level, _), row_keys in zip(requests, keys, strict=True)
        ]
        if not self._reuse:
            self._kept.clear()
        for level, points in requests if checkpoint and self._recurring else ():
            self._draws[level].update(keys_of(points))
        for level, points in requests if self._reuse else ():
            kept = self._kept[level]
            for _ in range(len(kept) - _MAX_BYTES_OF_KEYS // (points[0].nbytes + _BYTES_AN_ENTRY)):
                kept.popitem()  # the latest
        return found

    def _keys(self, requests: Sequence[Request]) -> list[list[bytes]]:
        """For each request, what its solves are known by: the point, and perhaps which draw."""
        if not self._recurring:
            return [keys_of(points) for _, points in requests]
        keys, in_this_round = [], defaultdict[int, Counter[bytes]](Counter)
        for level, points in requests:
            draws = numbered(points, in_this_round[level])
            draws[:, -1] += [self._draws[level][key] for key in keys_of(points)]
            keys.append(keys_of(draws))
        return keys

    def _points(self, keys: Sequence[bytes]) -> Array:
        return points_of(keys)[:, :-1] if self._recurring else points_of(keys)

    def _unsolved(self, requests: Sequence[Request], keys: Sequence[list[bytes]]) -> list[Job]:
        """The jobs for the points that are neither in memory nor in the checkpoint.

        Solves from the checkpoint are counted as they are used, as if they were made now.
        """
        wanted: defaultdict[int, dict[bytes, None]] = defaultdict(dict)
        for (level, _), row_keys in zip(requests, keys, strict=True):
            kept = self._kept[level]
            wanted[level].update((key, None) for key in row_keys if key not in kept)
        self.limits.afford(sum(map(len, wanted.values())))
        for level, missing in wanted.items():
            for found, solved in (
                self._checkpoint.find(level, list(missing)) if self._checkpoint else ()
            ):
                self.ledger.record(level, self._points(found), solved)
                self._kept[level].update(zip(found, solved.outputs, strict=True))
                for key in found:
                    del missing[key]
        unsolved = {level: list(missing) for level, missing in wanted.items() if missing}
        return [Job(level, self._points(rest), keys=rest) for level, rest in unsolved.items()]

    def _keep(self, jobs: Sequence[Job]) -> None:
        for job in jobs:
            for start, outputs in job.finished.items():
                keys = job.keys[start : start + len(outputs)]
                self._kept[job.level].update(zip(keys, outputs, strict=True))

    def _finish(self, jobs: Sequence[Job]) -> None:
        self.limits.afford(sum(job.waiting for job in jobs))
        try:
            if not self._dispatcher.finish(jobs, self.limits.deadline):
                self.limits.check_time()
        except BaseException:
            self._keep_cut_short(jobs)
            raise

    def _keep_cut_short(self, jobs: Sequence[Job]) -> None:
        if bare := [job for job in jobs if job.finished and not job.keys]:
            handed_out = [(job.level, job.points[: job.handed_out]) for job in bare]
            for job, keys in zip(bare, self._keys(handed_out), strict=True):
                job.keys = keys
        self._keep(jobs)
