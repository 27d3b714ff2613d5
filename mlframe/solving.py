"""One checked and timed call of a model. This is all that a worker runs."""

import time
from dataclasses import dataclass

import numpy as np

from mlframe.arrays import Array
from mlframe.errors import MlframeError, ModelError, describe
from mlframe.protocols import SpatialModel


@dataclass(frozen=True)
class Solved:
    outputs: Array
    seconds: float


def solve(model: SpatialModel, level: int, points: Array) -> Solved:
    start = time.perf_counter()
    try:
        outputs = np.asarray(model.evaluate(level, points.copy()))
    except MlframeError:
        raise
    except Exception as error:
        raise ModelError(level, _culprit(model, level, points), describe(error)) from error
    return Solved(_checked(outputs, level, points), time.perf_counter() - start)


def _checked(outputs: Array, level: int, points: Array) -> Array:
    if outputs.dtype.kind not in "biuf":
        raise ModelError(level, points[0], f"it returned {outputs.dtype} values, not real numbers")
    if outputs.ndim not in (1, 2) or len(outputs) != len(points) or outputs.size == 0:
        cause = f"it returned shape {outputs.shape} for {len(points)} points, not one row a point"
        raise ModelError(level, points[0], cause)
    outputs = np.array(outputs, dtype=float, order="C").reshape(len(points), -1)
    if not np.isfinite(outputs).all():
        row, column = np.argwhere(~np.isfinite(outputs))[0]
        value = "NaN" if np.isnan(outputs[row, column]) else outputs[row, column]
        raise ModelError(level, points[row], f"it returned {value}")
    return outputs


def _culprit(model: SpatialModel, level: int, points: Array) -> Array:
    """The point that makes a batch fail, found by halving the batch."""
    while len(points) > 1:
        first, second = np.array_split(points, 2)
        try:
            model.evaluate(level, first.copy())
            points = second
        except Exception:
            points = first
    return np.asarray(points[0])
