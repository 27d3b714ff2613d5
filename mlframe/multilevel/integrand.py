"""The values whose mean is wanted: the statistic's function of the outputs, level by level."""

from collections.abc import Sequence

import numpy as np

from mlframe.arrays import Array
from mlframe.config.options import choose
from mlframe.config.settings import Settings
from mlframe.errors import ConfigError
from mlframe.execution.evaluator import Evaluator, Request
from mlframe.execution.hierarchy import Hierarchy
from mlframe.inputs import Inputs, growing
from mlframe.multilevel import repeatability, statistics
from mlframe.multilevel.weights import Weights, meshes_of
from mlframe.protocols import FieldModel, SpatialModel


class Integrand:
    """Has the model solved by the `evaluator`, and applies the `statistic` to its outputs."""

    def __init__(
        self,
        inputs: Inputs,
        statistic: statistics.Mean,
        pointwise: bool,
        hierarchy: Hierarchy,
        evaluator: Evaluator,
    ) -> None:
        self.inputs, self.statistic, self.hierarchy = inputs, statistic, hierarchy
        self.pointwise = pointwise
        """Whether the errors that count are the surrogate's, and not the mean's."""
        self.repeatable: bool | None = None
        """Whether the model gives the same outputs each time; None if that was not tried."""
        self.checks_repeatability = False
        """Whether to find that out, along with the next solves."""
        self._evaluator = evaluator
        self._shifts: dict[int, Array] = {}

    @property
    def smooth(self) -> bool:
        """Whether the model vouches for its smoothness, and no input or statistic adds a jump."""
        named = zip(self.inputs.names, self.inputs.references, strict=True)
        discrete = any(reference.discrete and name != growing.FURTHER for name, reference in named)
        jumps = discrete or isinstance(self.statistic, statistics.Exceedance)
        return self.hierarchy.capabilities.smooth and not jumps

    @property
    def shift_points(self) -> Array:
        """Two antithetic pairs, in whose mean output the linear parts cancel."""
        half = np.random.default_rng(0).uniform(0.1, 0.9, (2, len(self.inputs)))
        return self.inputs.from_unit(np.vstack([half, 1 - half]))

    def values(self, requests: Sequence[Request]) -> list[Array]:
        """The values (M, parts × outputs) for each request of a level and M points."""
        pairs = zip(requests, self.outputs(requests), strict=True)
        return [self.values_of(level, each) for (level, _), each in pairs]

    def values_of(self, level: int, outputs: Array) -> Array:
        """The values for these `outputs` on `level`."""
        return self.statistic.values(level, outputs, self._shift_on)

    def discretisation_errors(self, level: int, points: Array) -> Array | None:
        """How far the model's own error bounds move the values at `points`, if it has any.

        An indicator does not move at most points, and so learns nothing from a few.
        """
        if isinstance(self.statistic, statistics.Exceedance):
            return None
        if (errors := self._evaluator.error_bounds(level, points)) is None:
            return None
        (outputs,) = self._evaluator.solve([(level, points)])
        errors, field = np.asarray(errors, dtype=float), self.hierarchy.field
        shape = (len(points), 1) if field else outputs.shape
        if errors.shape != shape or not np.all(errors >= 0):
            cause = f"should give None, or numbers of 0 or more in the shape {shape}"
            raise ConfigError("model.discretisation_error", f"{cause}; on level {level} it did not")
        if field:
            norms = field.norm(level, outputs)[:, None]
            errors = errors * outputs / np.where(norms > 0, norms, 1)
        with np.errstate(invalid="ignore"):
            moved = self.statistic.values(level, outputs + errors, self._shift_on)
        changes = moved - self.statistic.values(level, outputs, self._shift_on)
        return changes if np.isfinite(changes).all() else None

    def first_values(self, level: int) -> Array | None:
        """The values of the first solves that were made on `level`, if there were any."""
        outputs = self._evaluator.ledger.first_outputs.get(level)
        if outputs is None:
            return None
        return self.statistic.values(level, outputs, lambda _: outputs.mean(axis=0))

    def combined(self, points: Array, level: int, weights: Weights) -> Array:
        """Σ weight × values at `points`, over the levels that end with `level`."""
        meshes = meshes_of(level, weights)
        values = self.values([(mesh, points) for mesh in meshes])
        return self.hierarchy.combine(meshes[0], weights, values)

    def shift(self, level: int, weights: Weights) -> Array:
        """What the statistic has subtracted from this combination of the outputs."""
        if not self._shifts:
            width = self._evaluator.ledger.widths[level]
            return np.zeros(self.statistic.described(np.zeros((1, width))).shape[1])
        meshes = meshes_of(level, weights)
        rows = [np.tile(self._shifts[mesh], self.statistic.parts)[None] for mesh in meshes]
        return self.hierarchy.combine(meshes[0], weights, rows)[0, : len(self._shifts[level])]

    def outputs(self, requests: Sequence[Request]) -> list[Array]:
        """The model's own outputs for each request, before the statistic is applied.

        If `checks_repeatability` is set and the limits leave room, this also sets `repeatable`.
        """
        evaluator = self._evaluator
        if self.checks_repeatability and self.repeatable is None:
            level, twins = requests[0][0], repeatability.twin_points(self.inputs)
            needed = sum(len(points) for _, points in requests) + len(twins) + 1
            if needed <= evaluator.limits.solves_left:
                *outputs, at_twins = evaluator.solve([*requests, (level, twins)])
                self.repeatable = repeatability.agree(*at_twins) or repeatability.agree(
                    at_twins[0], evaluator.solve_again(level, twins[:1])[0]
                )
                return outputs
        return evaluator.solve(requests)

    def _shift_on(self, level: int) -> Array:
        """A rough mean of the outputs, from the `shift_points`."""
        if level not in self._shifts:
            (outputs,) = self._evaluator.solve([(level, self.shift_points)])
            self._shifts[level] = outputs.mean(axis=0)
        return self._shifts[level]


def choose_statistic(
    settings: Settings, model: SpatialModel, inputs: Inputs, interpolates: bool, is_rare: bool
) -> tuple[statistics.Mean, statistics.OneOutput | None]:
    """The statistic to integrate, and the one asked for if that is left to a goal.

    Without a surrogate, an exceedance is counted unless it `is_rare`.
    """
    statistic = choose(statistics.KINDS, settings.statistic, "statistic")
    _check_goal(settings, type(statistic) is statistics.Mean, inputs, interpolates)
    is_field = isinstance(model, FieldModel)
    if isinstance(statistic, statistics.Variance):
        statistic.weight_per_output = not is_field
    if not isinstance(statistic, statistics.OneOutput):
        return statistic, None
    is_quantile = isinstance(statistic, statistics.Quantile)
    if is_field and (is_quantile or interpolates or statistic.output is not None):
        cause = "needs a number as the output, and this one is a field; choose another `quantity`"
        raise ConfigError("statistic", cause)
    if is_quantile and settings.samples:
        raise ConfigError("samples", "cannot fix a quantile's solves; use `result.quantile(q)`")
    plain = statistics.OneOutput(output=statistic.output)
    return (plain, statistic) if is_quantile or interpolates or is_rare else (statistic, None)


def _check_goal(settings: Settings, is_mean: bool, inputs: Inputs, interpolates: bool) -> None:
    if settings.goal == "surrogate" and not (interpolates and is_mean):
        cause = (
            "a surrogate needs a sparse grid and the mean as `statistic`; and no seed, no whole "
            "random field, and no discrete input that depends on others"
        )
        raise ConfigError("goal", cause)
    if settings.goal != "sobol":
        return
    if not is_mean or settings.samples:
        raise ConfigError("goal", "Sobol indices need the mean as `statistic`, and no `samples`")
    if any(group.dependent for group in inputs.groups):
        raise ConfigError("goal", "Sobol indices are defined for independent inputs only")
