"""The workers of a Dask cluster, as a pool."""

import time
import uuid
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from functools import cached_property
from typing import Any

from mlframe.arrays import Array
from mlframe.errors import ConfigError, MlframeError, describe
from mlframe.execution.pool import CANCEL_SECONDS, Pool, usable_cores
from mlframe.execution.remote import Package
from mlframe.protocols import SpatialModel

_RECOUNT_SECONDS = 1.0
"""The time between two counts of the workers."""

_ANSWER_SECONDS = 2.0
"""How long to wait for an answer of the scheduler that the run can do without."""


class Cluster(Pool):
    """The workers of a Dask client: `count` of them, or if None as many as it has at the time.

    `connect(stack, count)` returns the client when it is first needed, and puts on the `ExitStack`
    whatever must be closed with the pool. The model is sent once a run, by `dask_plugins`.

    A client that loses its scheduler cancels its tasks, tries to reconnect for its `timeout`, and
    then closes. The run waits as long, and then raises an `MlframeError`.
    """

    def __init__(
        self,
        model: SpatialModel,
        count: int | None,
        connect: Callable[[ExitStack, int | None], Any],
    ) -> None:
        self.count = count or usable_cores()
        self._model, self._fixed, self._connect = model, count, connect
        self._stack = ExitStack()
        self._client: Any = None
        self._name, self._installed, self._counted = "", False, 0.0

    def capacity(self, seconds: float, numbers: int, spent: float) -> int:
        """As `Pool.capacity`, and connects and sends the model when that is due."""
        if self._client is None:
            self._package  # noqa: B018  # a model that cannot be sent starts no cluster
            self._client = self._connect(self._stack, self._fixed)
            self._executor = self._client.get_executor(pure=False)
            self._name, self._installed = f"mlframe-{uuid.uuid4().hex}", False
        self._check_open()
        if self._connected and not self._installed:
            self._install()
        if not self._fixed and time.monotonic() > self._counted + _RECOUNT_SECONDS:
            self.count, self._counted = self._threads() or 1, time.monotonic()
        return 2 * self.count

    @property
    def has_no_worker(self) -> bool:
        return self._client is not None and not self._threads()

    def submit(self, level: int, points: Array) -> Future[Any]:
        from mlframe.execution.dask_plugins import solve_batch

        try:
            future: Future[Any] = self._executor.submit(solve_batch, self._name, level, points)
        except Exception:
            self._check_open()
            raise
        return future

    def recover(self) -> None:
        """Have the model sent again if the scheduler dropped it with a lost connection."""
        self._installed = False

    def close(self) -> None:
        """Take the model off the workers, which cancels its solves, and close what was opened."""
        with self._stack:
            if self._connected:
                from mlframe.execution.dask_plugins import remove

                with suppress(Exception):  # the run's own outcome matters more
                    remove(self._client, self._name, CANCEL_SECONDS + _ANSWER_SECONDS)
            self._client = None

    @property
    def _connected(self) -> bool:
        return self._client is not None and self._client.status == "running"

    def _check_open(self) -> None:
        if self._client.status in ("closing", "closed"):
            raise MlframeError(
                "the connection to the Dask scheduler is lost; start the cluster and run again. "
                "With a `checkpoint`, the solves so far are kept"
            )

    def _install(self) -> None:
        from mlframe.execution.dask_plugins import install

        try:
            install(self._client, self._name, self._package)
        except OSError:  # a worker or the scheduler has just gone, and the next step shows which
            return
        except Exception as error:
            self._check_open()
            cause = f"the cluster cannot load the model ({describe(error)}); its workers need "
            raise ConfigError("executor", f"{cause}the same mlframe and Python as here") from error
        self._installed = True

    def _threads(self) -> int:
        """The number of the workers' threads, or 0 if the scheduler does not answer."""
        if self._connected:
            with suppress(Exception):  # the client may close at any moment
                return sum(self._client.nthreads(callback_timeout=_ANSWER_SECONDS).values())
        return 0

    @cached_property
    def _package(self) -> Package:
        return Package.of(self._model)
