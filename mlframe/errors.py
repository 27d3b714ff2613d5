"""The errors and the warning that mlframe raises."""

from collections.abc import Callable, Iterable
from difflib import get_close_matches
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mlframe.reasons import Reason

T = TypeVar("T")


class MlframeError(Exception):
    """The base class of every error that mlframe raises on purpose."""


def available(get: Callable[[], T]) -> T | None:
    """What `get` returns, or None if it asks a result for something that it cannot give."""
    try:
        return get()
    except MlframeError:
        return None


class ConfigError(MlframeError):
    """A config, or a file that the user named, cannot be used. The command exits with code 2.

    `key` is a dotted path such as ``model.mesh.cells``, or the file's path, and `cause` says what
    is wrong there. A plugin's factory gives the key relative to its own table, and mlframe prefixes
    the rest. The attribute `file` names the config file, where that is known.

    >>> print(ConfigError("cells", "should be even").under("model.mesh"))
    model.mesh.cells: should be even
    """

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(key, cause)
        self.key, self.cause, self.file = key, cause, ""

    def __str__(self) -> str:
        return ": ".join(filter(None, (self.file, self.key, self.cause)))

    def under(self, table: str) -> "ConfigError":
        """The same error, with the dotted path `table` put before its key."""
        return ConfigError(".".join(filter(None, (table, self.key))), self.cause)

    @classmethod
    def unknown(cls, key: str, what: str, name: object, known: Iterable[str]) -> "ConfigError":
        """An error at `key` for a `name` that is not among `known`, which suggests the nearest.

        `what` is the noun for such names in the message, such as "sampler".
        """
        names = sorted(known)
        nearest = get_close_matches(str(name), names, n=1)
        listed = ", ".join(names[:40]) + ", …" * (len(names) > 40) or "none"
        hint = f"did you mean {nearest[0]!r}?" if nearest else f"available: {listed}"
        return cls(key, f"unknown {what} {name!r}; {hint}")


_MOST_COORDINATES = 32
"""The most coordinates of a point that an error message shows."""


class ModelError(MlframeError):
    """The model failed on mesh `level` at `point`, given in the inputs' own units.

    `cause` says how, for example by an exception or an output that is not finite. To reproduce the
    failure, call the model's ``evaluate(error.level, error.point[None])``.
    """

    def __init__(self, level: int, point: ArrayLike, cause: str) -> None:
        super().__init__(level, point, cause)
        self.level, self.point, self.cause = level, np.array(point, dtype=float), cause

    def __str__(self) -> str:
        shown = str(self.point[:_MOST_COORDINATES].tolist() if self.point.ndim else self.point)
        if self.point.size > _MOST_COORDINATES:
            shown = f"{shown[:-1]}, and {self.point.size - _MOST_COORDINATES:,} more]"
        return f"the model failed on level {self.level} at point {shown}: {self.cause}"


class PluginError(MlframeError):
    """A plugin failed to load, raised an exception, or does not implement its protocol.

    `distribution` is the installed package that it came from, and `cause` says what happened.
    """

    def __init__(self, distribution: str, cause: str) -> None:
        super().__init__(distribution, cause)
        self.distribution, self.cause = distribution, cause

    def __str__(self) -> str:
        return f"plugin from {self.distribution}: {self.cause}"


class MlframeWarning(UserWarning):
    """A result needs a second look: it fell short of its tolerance, or its data are suspect."""


class Stop(Exception):
    """Ends a run short of its tolerance. It never reaches the user as an exception.

    The result gets its `reason`, and as its status the `cause` followed by the reason's remedy.
    """

    def __init__(self, reason: Reason, cause: str) -> None:
        super().__init__(reason, cause)
        self.reason, self.cause = reason, cause

    def __str__(self) -> str:
        return f"{self.cause}; {self.reason.remedy}"


def describe(error: BaseException) -> str:
    """A foreign exception as the last line of its traceback would show it."""
    return f"{type(error).__name__}: {error}"
