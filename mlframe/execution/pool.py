"""What the evaluator needs from whatever solves its batches."""

import multiprocessing
import os
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from mlframe.arrays import Array
from mlframe.protocols import SpatialModel
from mlframe.protocols.capabilities import Capabilities

CANCEL_SECONDS = 2.0
"""How long solves get to end once they are cancelled."""


class Pool(ABC):
    """Workers that solve batches of points for one model. The dispatcher keeps them supplied."""

    count: int
    """The number of workers, including the calling process if that is one."""
    caller_works = False
    """Whether the calling process solves batches as well."""

    @property
    def has_no_worker(self) -> bool:
        """Whether it has no worker at all, so that a batch may wait for ever."""
        return False

    def capacity(self, seconds: float, numbers: int, spent: float) -> int:
        """How many batches to keep in flight. With 0, the calling process solves them all.

        `seconds` is the predicted solving time of the points that wait, and `numbers` is how many
        inputs and outputs they would move. `spent` is the time in seconds of all solves so far. The
        default of two batches a worker hides the time that one is in transit.
        """
        return 2 * self.count

    @abstractmethod
    def submit(self, level: int, points: Array) -> Future[Any]:
        """Start solving the model at `points` on mesh `level`, and return at once.

        The future gives a `Solved` or a `Spooled`. If it raises, the batch was lost.
        """

    def recover(self) -> None:
        """Become usable again after batches were lost. Nothing is in flight when this is called."""
        return

    def close(self) -> None:
        """End the workers that the pool started. It starts new ones if it is used again."""
        return


def cancel_solves(model: SpatialModel, solving: Callable[[], bool]) -> None:
    """Call the model's `cancel`, if it has one, until `solving` is false or the time is up.

    One call is not enough, since a solve may be just about to start.
    """
    cancel, deadline = Capabilities.of(model).cancel, time.monotonic() + CANCEL_SECONDS
    while cancel and solving() and time.monotonic() < deadline:
        cancel()
        time.sleep(0.02)


def may_start_processes() -> bool:
    """False in a daemonic process, such as a worker of a `multiprocessing.Pool` or of Dask."""
    return not multiprocessing.current_process().daemon


def usable_cores() -> int:
    """The number of cores that this process may run on, which a batch system may have limited."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
