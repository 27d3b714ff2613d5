"""The levels of a model: their costs and mesh sizes, and arithmetic on their outputs."""

import math
from collections.abc import Sequence

import numpy as np

from mlframe.arrays import Array
from mlframe.errors import ConfigError
from mlframe.protocols import SpatialModel
from mlframe.protocols.capabilities import Capabilities

_NUMBERS_IN_CACHE = 2**15
"""This many doubles, 256 kB, fit in the second-level cache of any current processor."""


class Hierarchy:
    """The levels of `model`, with the norm and the prolongation of their outputs.

    Outputs other than fields have the same length on every level, and the Euclidean norm.

    Named outputs are first scaled by the size of the first values seen, but by no less than
    `least_scale`. An error in that norm, times an output's scale, bounds the output's own.
    A row of values may hold several `parts`, each as long as a row of outputs.
    """

    def __init__(self, model: SpatialModel, least_scale: float = 1.0, parts: int = 1) -> None:
        self.model = model
        self.capabilities = Capabilities.of(model)
        self.field = self.capabilities.as_field
        finest = 0 if self.capabilities.single_level else self.capabilities.finest_level
        self.finest_level: float = math.inf if finest is None else finest
        self.output_names = list(self.capabilities.output_names)
        """The ledger fills them in, if the model gives them only with its first outputs."""
        self.scales: Array | None = None
        """The relative size of each named output, the largest being 1. The norm divides each output
        by its scale."""
        self._least_scale, self._parts = least_scale, parts
        self._unresolved: dict[int, float] = {}
        self._costs: dict[int, float] = {}

    def solver_error(self, level: int) -> float:
        """The relative error that the solver's iterations leave on `level`."""
        return float(self.capabilities.solver_error(level))

    def unresolved(self, level: int) -> float:
        """The relative bias on `level` that the model knows of and its corrections may not show."""
        if level not in self._unresolved:
            self._unresolved[level] = float(self.capabilities.unresolved(level))
        return self._unresolved[level]

    def cost(self, level: int) -> float:
        """The declared work of one solve on `level`."""
        if level not in self._costs:
            if not 0 < (cost := float(self.model.cost(level))) < math.inf:
                cause = f"should be positive, but is {cost} on level {level}"
                raise ConfigError("model.cost", cause)
            self._costs[level] = cost
        return self._costs[level]

    def mesh_size(self, level: int) -> float:
        """h on `level`."""
        return float(self.capabilities.mesh_size(level))

    def norm(self, level: int, values: Array) -> Array:
        """The norm of each row of `values`."""
        if self._parts == 1:
            return self._norm(level, values)
        norms = self._norm(level, values.reshape(len(values) * self._parts, -1))
        return np.asarray(np.linalg.norm(norms.reshape(len(values), -1), axis=1))

    def prolong(self, level: int, values: Array) -> Array:
        """Rows of level − 1, as rows of `level`."""
        if not self.field:
            return values
        rows = values.reshape(len(values) * self._parts, -1)
        return self.field.prolong(level, rows).reshape(len(values), -1)

    def set_up(self, level: int, coarse_width: int) -> None:
        """Have a field model set up `prolong` and `norm` on `level`, by applying them to zero."""
        if self.field:
            self.field.norm(level, self.field.prolong(level, np.zeros((1, coarse_width))))

    def _norm(self, level: int, values: Array) -> Array:
        if self.field:
            return self.field.norm(level, values)
        if values.shape[1] == 1:
            return np.abs(values[:, 0])
        if self.output_names and self.scales is None:
            sizes = np.sqrt(np.mean(values**2, axis=0))
            fractions = sizes / (sizes.max() or 1)
            self.scales = np.where(fractions > 0, np.maximum(fractions, self._least_scale), 1)
        return np.asarray(
            np.linalg.norm(values if self.scales is None else values / self.scales, axis=1)
        )

    def magnitude(self, level: int, value: Array) -> float:
        """The norm of a single row of outputs."""
        return float(self.norm(level, value[None])[0])

    def rms_and_std(self, level: int, values: Array) -> tuple[float, float]:
        """The root mean square of the rows' norms, and of those of their deviations."""
        both = (self.norm(level, rows) for rows in (values, values - values.mean(axis=0)))
        rms, std = (math.hypot(*norms) / math.sqrt(len(values)) for norms in both)
        return rms, std

    def changes_sign(self, level: int, coarse: Array, fine: Array) -> bool:
        """Whether rows of level − 1 and of `level` have a clearly negative inner product.

        The test is ‖fine + coarse‖ < 0.95 ‖fine − coarse‖, over all rows together.
        """
        coarse = self.prolong(level, coarse)
        together = math.hypot(*self.norm(level, rows := fine + coarse))
        apart = math.hypot(*self.norm(level, np.subtract(fine, coarse, out=rows)))
        return together < 0.95 * apart

    def combine(self, first_level: int, weights: Sequence[float], parts: Sequence[Array]) -> Array:
        """Σ weight × part over successive levels, as values on the last of them."""
        total = parts[0] if weights[0] == 1 else weights[0] * parts[0]
        for level, (weight, part) in enumerate(
            zip(weights[1:], parts[1:], strict=True), first_level + 1
        ):
            finer = self.prolong(level, total)
            total = _added(finer, weight, part, in_place=not np.may_share_memory(finer, total))
        return total


def _added(rows: Array, weight: float, part: Array, in_place: bool) -> Array:
    """rows + weight × part. `in_place` lets large fields do without temporaries of their size."""
    fits = rows.shape == part.shape and rows.dtype == float and rows.flags.writeable
    if not (in_place and fits):
        return rows + (part if weight == 1 else weight * part)
    step = max(_NUMBERS_IN_CACHE // rows.shape[1], 1)
    for start in range(0, len(rows), step):
        some = part[start : start + step]
        rows[start : start + step] += some if weight == 1 else weight * some
    return rows
