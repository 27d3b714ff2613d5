"""What the evaluator needs from whatever solves its batches."""

import os
from abc import ABC, abstractmethod
from concurrent.futures import Future
from typing import Any

from mlframe.arrays import Array


class Pool(ABC):
    count: int
    caller_works = False
    """Whether the calling process solves batches as well."""

    def capacity(self, seconds: float, numbers: int, spent: float) -> int:
        """How many batches to keep in flight, if those waiting take `seconds` and move `numbers`.

        A second batch for each worker hides the time that one is on its way.
        """
        return 2 * self.count

    @abstractmethod
    def submit(self, level: int, points: Array) -> Future[Any]:
        """The future gives `Solved` or `Spooled`. If it raises, the batch was lost."""

    def recover(self) -> None:
        """Called once batches were lost, and nothing is in flight."""
        return

    def close(self) -> None:
        """Ends what the pool has started. It can be used again."""
        return


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
