"""The values whose mean is wanted: the statistic of the model's outputs, mesh by mesh."""

from collections.abc import Sequence

import numpy as np

from mlframe import statistics
from mlframe.arrays import Array
from mlframe.capabilities import InterpolatingSampler
from mlframe.errors import ConfigError
from mlframe.execution.checkpoint import Checkpoint
from mlframe.execution.evaluator import Evaluator, Request
from mlframe.hierarchy import Hierarchy
from mlframe.inputs import Inputs
from mlframe.options import choose
from mlframe.protocols import FieldModel, Sampler, SpatialModel
from mlframe.scheme import Weights, meshes_of
from mlframe.settings import Settings


class Integrand:
    def __init__(
        self,
        inputs: Inputs,
        model: SpatialModel,
        sampler: Sampler,
        settings: Settings,
        checkpoint: Checkpoint | None,
    ) -> None:
        self.inputs = inputs
        self.statistic, self.threshold = _statistic(settings, model, sampler)
        """With a `threshold`, the statistic is left to be applied to the surrogate."""
        self.pointwise = settings.goal == "surrogate" or self.threshold is not None
        """Whether the errors that count are the surrogate's."""
        self.hierarchy = Hierarchy(model, 0.01 if settings.tolerance else 0, self.statistic.parts)
        self.evaluator = Evaluator(self.hierarchy, settings, sampler.shares_points, checkpoint)
        self._anchors: dict[int, Array] = {}

    def values(self, requests: Sequence[Request], urgent: bool = False) -> list[Array]:
        pairs = zip(requests, self.evaluator.solve(requests, urgent), strict=True)
        return [self.statistic.values(level, each, self._anchor) for (level, _), each in pairs]

    def combined(self, points: Array, level: int, weights: Weights) -> Array:
        meshes = meshes_of(level, weights)
        return self.hierarchy.combine(
            meshes[0], weights, self.values([(m, points) for m in meshes])
        )

    def offset(self, level: int, weights: Weights) -> Array:
        """What the statistic has taken off this combination of the outputs."""
        if not self._anchors:
            return np.zeros(self.evaluator.ledger.widths[level])
        meshes = meshes_of(level, weights)
        rows = [np.tile(self._anchors[mesh], self.statistic.parts)[None] for mesh in meshes]
        return self.hierarchy.combine(meshes[0], weights, rows)[0, : len(self._anchors[level])]

    def _anchor(self, level: int) -> Array:
        """From two mirrored pairs of points, in which the linear part cancels."""
        if level not in self._anchors:
            half = np.random.default_rng(0).uniform(0.1, 0.9, (2, len(self.inputs)))
            points = self.inputs.from_unit(np.vstack([half, 1 - half]))
            self._anchors[level] = self.evaluator.solve([(level, points)], True)[0].mean(axis=0)
        return self._anchors[level]


def _statistic(
    settings: Settings, model: SpatialModel, sampler: Sampler
) -> tuple[statistics.Mean, float | None]:
    statistic = choose(statistics.KINDS, settings.statistic, "statistic")
    interpolates = isinstance(sampler, InterpolatingSampler)
    if settings.goal == "surrogate" and not (interpolates and type(statistic) is statistics.Mean):
        raise ConfigError("goal", "a surrogate needs a sparse grid, and the mean as `statistic`")
    if isinstance(statistic, statistics.Variance):
        statistic.pointwise = not isinstance(model, FieldModel)
    if interpolates and isinstance(statistic, statistics.Exceedance):
        return statistics.Mean(), statistic.threshold
    return statistic, None
