"""Common pilot points: a few that are solved on every level, to compare levels point by point."""

from collections.abc import Iterable

import numpy as np

from mlframe.arrays import Array
from mlframe.multilevel.integrand import Integrand
from mlframe.multilevel.term import Term
from mlframe.multilevel.weights import Weights, meshes_of


class PilotPoints:
    """The first few points of the `first` term, and its outliers, with their values by level.

    They cost little where the levels share their points.
    """

    def __init__(self, first: Term, integrand: Integrand) -> None:
        outliers = first.estimate.outliers
        self._points, self._solves = first.some_points, {first.level: first.some_values}
        if outliers is not None:
            self._points, self._solves = np.vstack([first.first_points, outliers]), {}
        self._integrand, self._hierarchy = integrand, integrand.hierarchy
        self._moments: dict[tuple[int, Weights], tuple[float, float]] = {}
        self._signs: dict[tuple[int, Weights], bool] = {}
        self.stated_errors: dict[int, float] = {}
        """By level, the root mean square of the model's own error bounds."""
        self._asked: set[int] = set()

    def __len__(self) -> int:
        return len(self._points)

    def solve(self, levels: Iterable[int]) -> None:
        """Solve the points on those of the `levels` that are new to them, all in one round."""
        if new := [level for level in levels if level not in self._solves]:
            solved = self._integrand.values([(level, self._points) for level in new])
            self._solves.update(zip(new, solved, strict=True))

    def extend(self, points: Array) -> None:
        """Compare the levels at these `points` too. The model's own bounds must be asked anew."""
        solved = self._integrand.values([(level, points) for level in self._solves])
        pairs = zip(self._solves.items(), solved, strict=True)
        self._solves = {level: np.vstack([old, new]) for (level, old), new in pairs}
        self._points = np.vstack([self._points, points])
        self._moments, self._signs, self._asked = {}, {}, set()

    def values(self, level: int, weights: Weights) -> Array:
        """Σ weight × values at the points."""
        self.solve(meshes := meshes_of(level, weights))
        return self._hierarchy.combine(meshes[0], weights, [self._solves[m] for m in meshes])

    def rms(self, level: int, weights: Weights) -> float:
        """The root mean square of those values' norms."""
        return self._measure(level, weights)[0]

    def std(self, level: int, weights: Weights) -> float:
        """Their standard deviation, in the same norm."""
        return self._measure(level, weights)[1]

    def changes_sign(self, level: int, weights: Weights) -> bool:
        """Whether those values point against the same combination one level down."""
        if (level, weights) not in self._signs:
            coarse, fine = self.values(level - 1, weights), self.values(level, weights)
            self._signs[level, weights] = self._hierarchy.changes_sign(level, coarse, fine)
        return self._signs[level, weights]

    def ask_for_error(self, level: int) -> None:
        """Add `level` to `stated_errors`, unless the model gives none or the values are all 0."""
        if level in self._asked:
            return
        errors = self._integrand.discretisation_errors(level, self._points)
        if errors is not None and self.rms(level, (1.0,)):
            self.stated_errors[level] = self._hierarchy.rms_and_std(level, errors)[0]
        self._asked.add(level)

    def _measure(self, level: int, weights: Weights) -> tuple[float, float]:
        if (level, weights) not in self._moments:
            values = self.values(level, weights)
            self._moments[level, weights] = self._hierarchy.rms_and_std(level, values)
        return self._moments[level, weights]
