"""Decides whether a run may use the solves in a checkpoint, and says what was decided."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from mlframe.arrays import Array
from mlframe.config.settings import Settings
from mlframe.errors import ConfigError
from mlframe.execution import verification
from mlframe.execution.checkpoint import AFRESH, Checkpoint
from mlframe.execution.dispatcher import Job
from mlframe.execution.fingerprints import UNKNOWN_MODEL
from mlframe.execution.hierarchy import Hierarchy

_POINTS_ON_COARSEST, _POINTS_ON_OTHERS = 6, 3
"""The points that a check solves again on the coarsest level, and on each other one. Another level
gets no more than a quarter of its stored solves, but at least one."""

_SHARE_AFTER_CHANGE, _MAX_POINTS = 0.05, 64
"""After the model's fingerprint has changed, this fraction of a level's solves is checked if that
is more, up to `_MAX_POINTS`. That can find an edit which affects only a small region."""

_CHEAP_SECONDS, _CHEAP_SHARE = 1.0, 0.02
"""Levels are cheap while their check takes either this long, or this share of the stored time."""

_KEEP = "`--set checkpoint.resume=keep` uses its solves unchecked"


class Resumption:
    """The checks between opening a `checkpoint` and using its solves.

    `solve` finishes jobs outside the run's counts, and returns False if the time ran out first.
    """

    def __init__(
        self, checkpoint: Checkpoint, hierarchy: Hierarchy, solve: Callable[[Sequence[Job]], bool]
    ) -> None:
        self.warnings: list[str] = []
        """Sentences for `result.warnings`."""
        self._checkpoint, self._hierarchy, self._solve = checkpoint, hierarchy, solve
        self._admitted: tuple[dict[str, Any], float] = {}, -1
        """The file's fingerprints after the last check, and the finest level that it covered."""

    def admit(self, settings: Settings, planning: bool) -> None:
        """Raise `ConfigError` unless the open file's solves may serve a run with `settings`.

        If they may, the file gets the fingerprints of the present problem. The model's fingerprint
        is stored as `UNKNOWN_MODEL` if some solves were left unchecked, so that a later run checks
        every level. The same is done after `planning` with a changed model, since a forecast has no
        place for the warning.
        """
        checkpoint, problem = self._checkpoint, self._checkpoint.problem
        last = settings.max_level if settings.fixed_level is None else settings.fixed_level
        reach = min(last, self._hierarchy.finest_level)
        if checkpoint.fingerprints == self._admitted[0] and reach <= self._admitted[1]:
            return
        complete = reach >= max(checkpoint.counts, default=0)
        if not checkpoint.counts:
            known = True
        elif settings.resume == "keep":
            self._keep()
            known, complete = False, True
        else:
            changed = self._verify(settings, reach)
            known = not changed or (complete and not planning)
        checkpoint.relabel(problem.fingerprints | ({} if known else {"model": UNKNOWN_MODEL}))
        self._admitted = checkpoint.fingerprints, math.inf if complete else reach

    def _keep(self) -> None:
        checkpoint = self._checkpoint
        if not checkpoint.problem.has_columns_of(checkpoint.fingerprints):
            raise checkpoint.error(
                f"cannot be kept, since the number or the order of the inputs changed. {AFRESH}"
            )
        self.warnings.append(
            f"the {checkpoint.counts.total():,} solves in {checkpoint.path} were kept unchecked; "
            "if the model's outputs have changed since, the result is wrong"
        )

    def _verify(self, settings: Settings, reach: float) -> bool:
        """Check the levels up to `reach`, and return whether the model's fingerprint changed."""
        checkpoint, problem = self._checkpoint, self._checkpoint.problem
        if not problem.has_inputs_of(checkpoint.fingerprints):
            raise self._refusal("the inputs changed")
        if key := problem.changed_number(checkpoint.fingerprints):
            raise self._refusal(f"the model changed: {key} has another value")
        changed = not problem.has_model_of(checkpoint.fingerprints)
        counts, noisy = self._counts(changed, reach), False
        coarsest = None
        for level, count in counts.items():
            stored = checkpoint.excerpt(level)
            if coarsest is None and not self._hierarchy.field:
                coarsest = stored.outputs
            elif coarsest is not None and coarsest.shape[1] != stored.outputs.shape[1]:
                raise self._refusal("the model changed: its levels have other numbers of outputs")
            allowed = verification.allowed_difference(
                stored.outputs,
                coarsest,
                self._hierarchy.solver_error(level),
                settings.tolerance_for,
            )
            solve = partial(self._outputs, level)
            verdict = verification.verify(stored, count, solve, allowed, noisy)
            if verdict.difference:
                raise self._refusal(f"the model changed: on level {level}, {verdict.difference}")
            noisy |= verdict.noisy
        if changed and counts:
            unseen = "at few points, or within its noise," if noisy else "at few points"
            self.warnings.append(
                f"the model's source or options changed since {checkpoint.path} was written. Its "
                "solves were kept, since those that were made again on each level agree. A change "
                f"{unseen} can escape that check; if in doubt, {AFRESH}"
            )
        return changed

    def _counts(self, changed: bool, reach: float) -> dict[int, int]:
        """The points to solve again, by level: on all if the model `changed`, or else the cheap.

        The two coarsest always count as cheap, since one level says nothing of the refinement.
        """
        stored, seconds = self._checkpoint.counts, self._checkpoint.seconds
        time_left = max(_CHEAP_SECONDS, _CHEAP_SHARE * sum(seconds.values()))
        counts: dict[int, int] = {}
        for level in sorted(level for level in stored if level <= reach):
            count = min(stored[level] // 4, _POINTS_ON_OTHERS) if counts else _POINTS_ON_COARSEST
            if changed:
                count = max(count, min(int(_SHARE_AFTER_CHANGE * stored[level]), _MAX_POINTS))
            count = max(count, 1)
            time_left -= count * seconds[level] / stored[level]
            if changed or len(counts) < 2 or time_left >= 0:
                counts[level] = count
        return counts

    def _outputs(self, level: int, parts: Sequence[Array]) -> Array:
        jobs = [Job(level, points) for points in parts]
        if not self._solve(jobs):
            raise self._checkpoint.error(
                f"was not checked before `max_seconds` ran out; raise that limit, or {_KEEP}"
            )
        return np.concatenate([job.outputs() for job in jobs])

    def _refusal(self, cause: str) -> ConfigError:
        return self._checkpoint.error(
            f"belongs to another problem: {cause}. It was left as it is. {AFRESH}, and {_KEEP}"
        )
