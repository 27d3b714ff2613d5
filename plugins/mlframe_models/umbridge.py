"""The model that sends each sample to a UM-Bridge server, as JSON over HTTP.

For the protocol, see Seelinger and others, "UM-Bridge: Uncertainty quantification and modeling
bridge", Journal of Open Source Software 8, 2023. Only its routes InputSizes and Evaluate are used.
"""

import json
import threading
from concurrent.futures import Future
from typing import Annotated, Any

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from mlframe import Array, ConfigError, ModelError
from mlframe_models.costs import Cost, cost_at
from mlframe_models.server import RequestError, RequestTimeout, Server

_asking = threading.Lock()
"""Guards the choice of the one thread that asks a server for its input sizes."""


class UmBridge:
    """A UM-Bridge server's model `name`, with one config dict for each of its `levels`.

    The inputs fill the model's input vectors in order, and its output vectors are joined.

    Args:
        url: The server's address, such as http://localhost:4242. A user and password in it are
            sent by HTTP's basic authentication.
        name: The name under which the server offers the model.
        levels: The UM-Bridge config of each mesh level, from the coarsest to the finest.
        cost: The work of a solve: its growth factor from level to level, a list, or a function.
        concurrency: How many requests may be under way at once.
        timeout: The seconds allowed for a request, including its wait in the server's queue.
        retries: How often a sample that fails is tried again.
    """

    def __init__(
        self,
        url: str,
        name: str,
        levels: Annotated[list[dict[str, Any]], Field(min_length=1)],
        cost: Cost = 2.0,
        concurrency: PositiveInt = 4,
        timeout: PositiveFloat = 3600,
        retries: NonNegativeInt = 3,
    ) -> None:
        self._server = Server(url, timeout)
        try:
            json.dumps(levels)
        except TypeError as error:
            raise ConfigError("levels", f"should be JSON data: {error}") from None
        self.concurrency, self.retries, self.finest_level = concurrency, retries, len(levels) - 1
        self.fingerprint = {"name": name, "levels": levels}
        self._name, self._levels, self._cost = name, levels, cost
        self._sizes: dict[int, list[int]] = {}
        self._awaited: dict[int, Future[list[int]]] = {}

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the requests under way, which belong to this process."""
        return vars(self) | {"_awaited": {}}

    def cost(self, level: int) -> float:
        """Return the work of one solve on `level`, from the option `cost`."""
        return cost_at(self._cost, level)

    def evaluate(self, level: int, points: Array) -> Array:
        """Request a solve on `level` at each of `points` (M, N), and return (M, outputs)."""
        return np.array([self._solve(level, point) for point in np.asarray(points, dtype=float)])

    def _solve(self, level: int, point: Array) -> Array:
        try:
            if sum(sizes := self._input_sizes(level)) != len(point):
                cause = f"the server's model takes {sum(sizes)} on level {level}, not {len(point)}"
                raise ConfigError("inputs", cause)
            vectors = [part.tolist() for part in np.split(point, np.cumsum(sizes)[:-1])]
            answer = self._post("Evaluate", level, input=vectors)
            return np.hstack(answer["output"]).astype(float)
        except RequestError as error:
            raise ModelError(level, point, f"{self._server.host} {error}") from None
        except (KeyError, TypeError, ValueError) as error:
            cause = f"{self._server.host} gave an answer of the wrong form ({error!r})"
            raise ModelError(level, point, cause) from None

    def _input_sizes(self, level: int) -> list[int]:
        """Return the sizes of the input vectors, which may depend on the level's config.

        UM-Bridge's load balancer takes a cluster job to answer. So one thread asks, and the others
        wait for its answer or its failure.
        """
        with _asking:
            if level in self._sizes:
                return self._sizes[level]
            is_first = level not in self._awaited
            answer = self._awaited.setdefault(level, Future())
        if is_first:
            try:
                self._sizes[level] = self._ask_input_sizes(level)
                answer.set_result(self._sizes[level])
            except BaseException as error:
                answer.set_exception(error)
            finally:
                with _asking:
                    del self._awaited[level]
        return answer.result()

    def _ask_input_sizes(self, level: int) -> list[int]:
        """Ask the server. A timeout is not retried, since each try would queue another job."""
        try:
            return list(self._post("InputSizes", level)["inputSizes"])
        except RequestTimeout as error:
            cause = f"{self._server.host} {error} when asked for its input sizes"
            remedy = "a load balancer first waits for a cluster job, so allow for the queue"
            raise ConfigError("model.timeout", f"{cause}; {remedy}") from None

    def _post(self, route: str, level: int, **more: Any) -> Any:
        """Send the level's config and `more` fields to `route`, and return the decoded answer."""
        return self._server.post(route, {"name": self._name, "config": self._levels[level], **more})
