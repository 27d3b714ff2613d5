"""A user's Python function as a model."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import NonNegativeInt, PositiveFloat

from mlframe import Array, ModelError
from mlframe_models.costs import Cost, cost_at
from mlframe_models.importing import resolve


class Function:
    """Your own solver: `function(point, level)`, or if `vectorized`, `function(points, level)`.

    `cost` gives the work of a solve: its growth from level to level, a list, or a function.
    """

    def __init__(
        self,
        function: Callable[..., Any] | str,
        vectorized: bool = False,
        cost: Cost = 2.0,
        convergence_rate: PositiveFloat | None = None,
        finest_level: NonNegativeInt | None = None,
        folder: Path = Path(),
    ) -> None:
        self._function = (
            resolve(function, folder, "function") if isinstance(function, str) else function
        )
        self._vectorized, self._cost = vectorized, cost
        self.convergence_rate, self.finest_level = convergence_rate, finest_level
        self.fingerprint = {"function": self._function}

    def cost(self, level: int) -> float:
        return cost_at(self._cost, level)

    def evaluate(self, level: int, points: Array) -> Array:
        points = np.asarray(points, dtype=float)
        outputs = (
            np.asarray(self._function(points, level))
            if self._vectorized
            else self._one_by_one(level, points)
        )
        return outputs[:, None] if outputs.ndim == 1 else outputs

    def _one_by_one(self, level: int, points: Array) -> Array:
        rows: list[Array] = []
        for point in points:
            try:
                rows.append(np.array(self._function(point.copy(), level), ndmin=1))
            except Exception as error:
                raise ModelError(level, point, f"{type(error).__name__}: {error}") from error
            if rows[-1].shape != (len(rows[0]),):
                expected = (
                    f"{len(rows[0])} values as before" if len(rows) > 1 else "a number or a row"
                )
                raise ModelError(
                    level, point, f"it returned shape {rows[-1].shape}, not {expected}"
                )
        return np.array(rows)
