"""Evaluates the equation's data for a batch of samples, and checks their signs."""

import math
from collections.abc import Callable, Iterator, Mapping, Set
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from mlframe import Array, ModelError
from mlframe_fem.discretisation.quadrature_points import QuadraturePoints
from mlframe_fem.problem.equation import LOAD, MASS, Term
from mlframe_fem.problem.expressions.evaluation import BoundExpression, Values, calls_user_code
from mlframe_fem.problem.expressions.tree import Node
from mlframe_fem.problem.symbols import RegionIndicator, Symbols
from mlframe_fem.solvers.exponential import exponential
from mlframe_fem.solvers.lanes import LANES
from mlframe_fem.solvers.scratch import SCRATCH
from mlframe_fem.solvers.shared_matrix import interleave
from mlframe_fem.solvers.tuning import TUNING

_LOWER_BOUNDS = {"finite": -np.inf, "non-negative and finite": -5e-324, "positive and finite": 0.0}
"""The strict lower bound for each requirement. −5e-324 is the largest negative double."""


@dataclass(frozen=True)
class Batch:
    """Samples that are solved together.

    Attributes:
        level: The level on which they are solved.
        points: The values of the inputs, (samples, inputs).
        inputs: The same values by name, each as a column (samples, 1).
    """

    level: int
    points: Array
    inputs: Values

    def failure(self, bad: Any, cause: str, coordinates: Array) -> ModelError:
        """Return the error for the first true entry of `bad`, (samples, n).

        It names the sample, the `cause`, and the position among the `coordinates`, (dim, n).
        """
        sample, position = np.argwhere(bad)[0]
        where = ", ".join(f"{x:.6g}" for x in coordinates[:, position])
        return ModelError(self.level, self.points[sample], f"{cause} at ({where})")


class FormulaEvaluator:
    """Evaluates one formula at fixed positions, for any batch of samples.

    Args:
        symbols: The names that the formula uses.
        name: What messages call it.
        node: Its tree.
        coordinates: The positions, (dim, n).
        indicator: The indicators of regions there, if the formula uses any.
        requirement: What its values must be, as a key of `_LOWER_BOUNDS`.
        points_per_cell: The positions are evaluated in parts, each a multiple of this many.

    Attributes:
        random: Whether the formula depends on the inputs.
    """

    def __init__(
        self,
        symbols: Symbols,
        name: str,
        node: Node,
        coordinates: Array,
        indicator: RegionIndicator | None = None,
        requirement: str = "finite",
        points_per_cell: int = 1,
    ) -> None:
        self.random = not node.names.isdisjoint(symbols.random_names)
        self._name, self._count, self._requirement = name, coordinates.shape[1], requirement
        self._coordinates: Callable[[], Array] = lambda: coordinates
        step = points_per_cell * math.ceil(TUNING.points_per_part / points_per_cell)
        ends = [*range(0, self._count or 1, step), self._count]
        self._parts = [slice(*pair) for pair in pairwise(ends)]
        tuned = _with_compiled_exponentials(node, symbols.random_names)
        is_users = calls_user_code(node)
        whole = cache(indicator) if indicator else None

        def bound(part: slice) -> BoundExpression:
            in_part = (lambda region: whole(region)[part]) if whole else None
            layered = None if is_users else _bind_by_layers(symbols, tuned, coordinates[:, part])
            return layered or symbols.bind(tuned, coordinates[:, part], in_part)

        # A user's function may do much for each call, so it gets all positions at once.
        pieces = [slice(0, self._count)] if is_users else self._parts
        self._expressions = [(piece, bound(piece)) for piece in pieces]

    @classmethod
    def for_term(
        cls, symbols: Symbols, term: Term, quadrature: QuadraturePoints
    ) -> "FormulaEvaluator":
        """Return the evaluator of the factor of `term`, with the sign that ellipticity requires."""
        if term.derivatives == LOAD or any(i != j for i, j in term.derivatives):
            requirement = "finite"
        elif term.derivatives == MASS:
            requirement = "non-negative and finite"
        else:
            requirement = "positive and finite"
        coordinates, indicator = quadrature.coordinates, quadrature.indicator
        per_cell = len(quadrature.reference_weights)
        made = cls(symbols, term.name, term.factor, coordinates, indicator, requirement, per_cell)
        # Only a failure needs the coordinates again, so this copy has not yet computed them.
        bare = replace(quadrature)
        made._coordinates = lambda: bare.coordinates
        return made

    def __call__(self, batch: Batch) -> Array:
        """Return the values (samples, n), or raise a `ModelError` if one breaks the requirement."""
        shape = len(batch.points), self._count
        if len(self._expressions) == 1:
            values = self._expressions[0][1](batch.inputs)
        else:
            values = np.empty(shape)
            for part, expression in self._expressions:
                values[:, part] = expression(batch.inputs)
        full = np.asarray(values) if np.shape(values) == shape else np.broadcast_to(values, shape)
        if not _LOWER_BOUNDS[self._requirement] < np.min(values) <= np.max(values) < np.inf:
            raise self._out_of_range(batch, slice(None), full)
        return full

    def by_parts(self, batch: Batch) -> Iterator["Part"]:
        """Yield the same values part by part, for a `batch` of whole blocks."""
        samples, count = len(batch.points), self._count
        if len(self._expressions) == len(self._parts):
            pieces = (expression(batch.inputs) for _, expression in self._expressions)
        else:
            whole = np.broadcast_to(self._expressions[0][1](batch.inputs), (samples, count))
            pieces = (whole[:, part] for part in self._parts)
        blocks = SCRATCH.empty(samples // LANES, self._parts[0].stop)
        for part, values in zip(self._parts, pieces, strict=True):
            shape = samples, part.stop - part.start
            rows = values if np.shape(values) == shape else np.broadcast_to(values, shape)
            if shape[1] != blocks.shape[1]:
                blocks = SCRATCH.empty(len(blocks), shape[1])
            lowest, highest = interleave(rows, blocks)
            if not lowest.min() > _LOWER_BOUNDS[self._requirement]:
                raise self._out_of_range(batch, part, rows)
            yield Part(part, rows, blocks, lowest, highest)

    def failure(self, batch: Batch, bad: Any, cause: str, part: slice) -> ModelError:
        """Return `Batch.failure` for the mask `bad` of the positions in `part`."""
        return batch.failure(bad, cause, self._coordinates()[:, part])

    def _out_of_range(self, batch: Batch, part: slice, values: Array) -> ModelError:
        bad = ~((values > _LOWER_BOUNDS[self._requirement]) & (values < np.inf))
        cause = f"the {self._name} should be {self._requirement}, but is {values[bad][0]:.6g}"
        return self.failure(batch, bad, cause, part)


class Part(NamedTuple):
    """A formula's values at some of its positions. They last until the next part is computed.

    Attributes:
        positions: Which those are.
        rows: The values, (samples, positions).
        blocks: The same, (blocks, positions, LANES).
        lowest: Each sample's least value, (samples,).
        highest: Each sample's greatest.
    """

    positions: slice
    rows: Array
    blocks: Array
    lowest: Array
    highest: Array


def _bind_by_layers(symbols: Symbols, node: Node, coordinates: Array) -> BoundExpression | None:
    """Bind a random formula in one coordinate at its distinct values, if a grid makes them few.

    Otherwise return None. Such a formula describes a layered medium.
    """
    spatial, axes = node.names - symbols.random_names, symbols.coordinate_names
    if len(axes) == 1 or spatial == node.names or spatial not in [{name} for name in axes]:
        return None
    along = coordinates[axes.index(min(spatial))]
    _, first, layers = np.unique(along, return_index=True, return_inverse=True)
    if 2 * len(first) > len(along):
        return None
    expression = symbols.bind(node, coordinates[:, first])
    layers = layers.astype(np.min_scalar_type(len(first)))
    return lambda values: np.take(expression(values), layers, axis=-1, mode="clip")


def _with_compiled_exponentials(node: Node, random: Set[str]) -> Node:
    """Return `node` with the faster `exponential` wherever each sample needs its own."""
    if node.function is None or node.names.isdisjoint(random):
        return node
    arguments = tuple(_with_compiled_exponentials(each, random) for each in node.arguments)
    return Node(exponential if node.function is np.exp else node.function, arguments)


def indefinite(entries: Mapping[Any, Array]) -> Any:
    """Return the mask (samples, n) of where a matrix coefficient is not positive definite.

    By Sylvester's criterion its leading principal minors must be positive. The diagonal has been
    checked already.

    Args:
        entries: The values (samples, n) of each entry (i, j) with i ≤ j. Missing ones are 0.
    """
    xx, yy, zz, xy, xz, yz = (
        entries.get(key, 0.0) for key in ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))
    )
    minor = xx * yy - xy**2
    bad = minor <= 0
    if (0, 2) in entries or (1, 2) in entries:
        bad |= minor * zz + 2 * xy * xz * yz - xx * yz**2 - yy * xz**2 <= 0
    return bad
