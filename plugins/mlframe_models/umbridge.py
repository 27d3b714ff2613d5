"""A model behind a UM-Bridge server."""

import json
import urllib.error
import urllib.request
from typing import Annotated, Any
from urllib.parse import urlsplit

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from mlframe import Array, ConfigError, ModelError
from mlframe_models.costs import Cost, cost_at

_LONGEST_ANSWER = 2**30
_ASKING_SECONDS = 30.0
"""The time-out for questions about the model, which take no solve."""


class UmBridge:
    """A UM-Bridge server's model `name`, with one config dict for each of its `levels`.

    The inputs fill its input vectors in order, and its output vectors are joined.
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
        if not url.lower().startswith(("http://", "https://")) or not _host(url):
            raise ConfigError("url", f"should be like http://localhost:4242, not {url!r}")
        try:
            json.dumps(levels)
        except TypeError as error:
            raise ConfigError("levels", f"should be JSON data: {error}") from None
        self.concurrency, self.retries, self.finest_level = concurrency, retries, len(levels) - 1
        self.fingerprint = {"name": name, "levels": levels}
        self._url, self._name, self._levels = url.rstrip("/"), name, levels
        self._cost, self._timeout = cost, timeout
        self._sizes: dict[int, list[int]] = {}

    def cost(self, level: int) -> float:
        return cost_at(self._cost, level)

    def evaluate(self, level: int, points: Array) -> Array:
        return np.array([self._solve(level, point) for point in np.asarray(points, dtype=float)])

    def _solve(self, level: int, point: Array) -> Array:
        """One request a sample. Sizes may depend on the config, so each level asks for its own."""
        try:
            if level not in self._sizes:
                self._sizes[level] = self._post("InputSizes", level, _ASKING_SECONDS)["inputSizes"]
            if sum(sizes := self._sizes[level]) != len(point):
                cause = f"the server's model takes {sum(sizes)} on level {level}, not {len(point)}"
                raise ConfigError("inputs", cause)
            vectors = [part.tolist() for part in np.split(point, np.cumsum(sizes)[:-1])]
            return np.hstack(
                self._post("Evaluate", level, self._timeout, input=vectors)["output"]
            ).astype(float)
        except _Refused as error:
            raise ModelError(level, point, f"{_host(self._url)} {error}") from None
        except (KeyError, TypeError, ValueError) as error:
            cause = f"{_host(self._url)} gave an answer of the wrong form ({error!r})"
            raise ModelError(level, point, cause) from None

    def _post(self, route: str, level: int, timeout: float, **more: Any) -> Any:
        body = json.dumps({"name": self._name, "config": self._levels[level], **more}).encode()
        request = urllib.request.Request(
            f"{self._url}/{route}", body, {"Content-Type": "application/json"}
        )
        timeout = min(timeout, self._timeout)
        try:
            with urllib.request.urlopen(request, timeout=timeout) as response:
                text = response.read(_LONGEST_ANSWER)
        except urllib.error.HTTPError as error:
            with error:
                raise _Refused(f"answered {error.code}: {_excerpt(error.read(2000))}") from None
        except OSError as error:
            reason = getattr(error, "reason", error)
            late = isinstance(reason, TimeoutError)
            raise _Refused(
                f"timed out after {timeout:g} s" if late else f"cannot be reached: {reason}"
            ) from None
        try:
            answer = json.loads(text)
        except ValueError:
            raise _Refused(f"answered with no valid JSON: {_excerpt(text)}") from None
        if "error" in answer:
            raise _Refused(f"answered {_excerpt(text)}")
        return answer


class _Refused(Exception):
    pass


def _host(url: str) -> str:
    try:
        return urlsplit(url).netloc.rpartition("@")[2]
    except ValueError:
        return ""


def _excerpt(text: bytes) -> str:
    return " ".join(text[:400].decode(errors="replace").split())
