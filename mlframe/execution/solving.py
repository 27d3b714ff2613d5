"""One checked and timed call of a model. This is all that a worker runs."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass

import numpy as np

from mlframe.arrays import Array
from mlframe.errors import MlframeError, ModelError, describe
from mlframe.protocols import SpatialModel
from mlframe.protocols.capabilities import Capabilities, output_names_of, points_for

_FIRST_PAUSE = 0.1
"""Retry number k + 1 waits for this many seconds times 2^k − 1, so the first does not wait."""

_NUMBERS_AT_ONCE, _LEAST_POINTS = 2**20, 8
"""Points that gain growing inputs go to the model in parts of about so many numbers."""


@dataclass(frozen=True)
class Solved:
    """The outputs of a batch, and the time that it took."""

    outputs: Array
    seconds: float
    failure: ModelError | None = None
    """If there is one, the outputs are those of the points before it."""
    names: Sequence[str] = ()
    """The names of the outputs, if the model has any."""


def solve(model: SpatialModel, level: int, points: Array) -> Solved:
    """Evaluate `model` at `points` on `level`, check the outputs, and time the call.

    A batch that fails is halved until one point is to blame, which is then retried. If that fails
    too, the `ModelError` is returned in `Solved.failure`.
    """
    start, done, tries, failure = time.perf_counter(), [], 0, None
    expand, growing = points_for(model, level)
    step = _LEAST_POINTS * max(_NUMBERS_AT_ONCE // (_LEAST_POINTS * growing), 1) if growing else 0
    waiting = np.split(points, range(step, len(points), step))[::-1] if step else [points]
    while waiting and not failure:
        part = waiting.pop()
        try:
            done.append(_attempt(model, level, part, expand))
            tries = 0
        except ModelError as error:
            if len(part) > 1 and not isinstance(error, _Misshapen):
                waiting += reversed(np.array_split(part, 2))
            elif tries < Capabilities.of(model).retries and not isinstance(error, _Misshapen):
                time.sleep(_FIRST_PAUSE * (2**tries - 1))
                waiting, tries = [*waiting, part], tries + 1
            else:
                failure = (
                    ModelError(error.level, error.point, error.cause)
                    if isinstance(error, _Misshapen)
                    else error
                )
    if len({outputs.shape[1] for outputs in done}) > 1:
        done, failure = [], ModelError(level, points[0], "its number of outputs varies")
    outputs = done[0] if len(done) == 1 else np.concatenate(done or [np.empty((0, 0))])
    return Solved(outputs, time.perf_counter() - start, failure, output_names_of(model))


class _Misshapen(ModelError):
    """A fault of the call as a whole, which a smaller batch might hide."""


def _attempt(
    model: SpatialModel, level: int, points: Array, expand: Callable[[Array], Array]
) -> Array:
    try:
        outputs = np.asarray(model.evaluate(level, expand(points)))
    except (MlframeError, CancelledError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        raise ModelError(level, expand(points[:1])[0], describe(error)) from error
    try:
        return _checked(outputs, level, points)
    except ModelError as error:
        raise type(error)(level, expand(error.point[None])[0], error.cause) from None


def _checked(outputs: Array, level: int, points: Array) -> Array:
    if outputs.dtype.kind not in "biuf":
        example = outputs.ravel()[:1].tolist()
        raise _Misshapen(
            level, points[0], f"it returned values like {example!r:.60}, not real numbers"
        )
    if outputs.ndim not in (1, 2) or len(outputs) != len(points) or outputs.size == 0:
        cause = f"it returned shape {outputs.shape} for {len(points)} points, not one row a point"
        raise _Misshapen(level, points[0], cause)
    outputs = np.array(outputs, dtype=float, order="C").reshape(len(points), -1)
    if not np.isfinite(outputs).all():
        row, column = np.argwhere(~np.isfinite(outputs))[0]
        value = "NaN" if np.isnan(outputs[row, column]) else outputs[row, column]
        raise ModelError(level, points[row], f"it returned {value}")
    return outputs
