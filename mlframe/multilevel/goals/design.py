"""Random points that a goal chooses for itself, and the outputs solved at them."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from mlframe.arrays import Array
from mlframe.errors import Stop
from mlframe.multilevel.run import Run
from mlframe.multilevel.weights import Weights, meshes_of
from mlframe.reasons import Reason

REPLICATIONS = 16

_SOBOL_DIMENSIONS = 4096
"""Further coordinates are plain random numbers."""

_NUMBERS_AT_ONCE, _MOST_SOLVES, _MOST_OUTPUTS = 2**21, 2**22, 2**26
"""The inputs of one batch, and the solves and the numbers that one mesh may keep."""


class UnitPoints:
    """Independently scrambled Sobol sequences. Row i is from sequence i mod `REPLICATIONS`."""

    def __init__(self, dimension: int, seed: Sequence[int]) -> None:
        from scipy.stats.qmc import Sobol

        self.dimension, self._seed = dimension, seed
        self._engines = [
            Sobol(min(dimension, _SOBOL_DIMENSIONS), rng=np.random.default_rng([*seed, number]))
            for number in range(REPLICATIONS)
        ]

    def take(self, start: int, stop: int) -> Array:
        """The rows from `start` to `stop`. Their number is `REPLICATIONS` times a power of two."""
        first, count = start // REPLICATIONS, (stop - start) // REPLICATIONS
        for engine in self._engines:
            if engine.num_generated > first:
                engine.reset()
            if skipped := first - engine.num_generated:
                engine.fast_forward(skipped)
        rows = np.stack([engine.random(count) for engine in self._engines], axis=1) + 2.0**-31
        rows = rows.reshape(stop - start, -1)
        if not (further := self.dimension - rows.shape[1]):
            return np.asarray(rows)
        streams = (np.random.default_rng([*self._seed, 0, row]) for row in range(start, stop))
        return np.hstack([rows, [stream.random(further) for stream in streams]])


def batches(start: int, stop: int, numbers_a_row: int) -> list[tuple[int, int]]:
    """The rows from `start` to `stop` in aligned parts of bounded size, for `UnitPoints.take`.

    >>> batches(16, 128, numbers_a_row=1)
    [(16, 32), (32, 64), (64, 128)]
    """
    most = max(1 << max(_NUMBERS_AT_ONCE // numbers_a_row, 1).bit_length() - 1, REPLICATIONS)
    found = []
    while start < stop:
        found.append((start, start := start + min(start & -start or stop, stop - start, most)))
    return found


class Design:
    """Has the first rows of a sequence solved on each mesh. All meshes share the points.

    Args:
        run: The run whose model is solved.
        points: Gives the points, in the inputs' own units, of the rows from a start to a stop.
        points_a_row: The number of points that `points` gives for each row.
    """

    def __init__(self, run: Run, points: Callable[[int, int], Array], points_a_row: int) -> None:
        self._run, self._points, self._each = run, points, points_a_row
        self._values: dict[int, Array] = {}

    def solve(self, rows: Mapping[int, int]) -> None:
        """Solve so many `rows` on each mesh, or raise `Stop` if they do not fit the limits."""
        run, each = self._run, self._each
        missing = {mesh: count * each - self._solved(mesh) for mesh, count in rows.items()}
        if not (missing := {mesh: count for mesh, count in missing.items() if count > 0}):
            return
        for mesh in missing:
            solves = rows[mesh] * each
            if solves > min(_MOST_SOLVES, _MOST_OUTPUTS // run.ledger.widths.get(mesh, 1)):
                cause = f"the outputs of {solves:,} solves on level {mesh} are too many to keep"
                raise Stop(Reason.SAMPLER_LIMIT, cause)
        fraction, limit = run.limits.allowance(missing)
        if fraction < 1:
            raise limit
        for mesh in missing:
            numbers = each * len(run.integrand.inputs)
            for start, stop in batches(self._solved(mesh) // each, rows[mesh], numbers):
                new = run.integrand.values([(mesh, self._points(start, stop))])
                self._values[mesh] = np.vstack([self._values[mesh], *new] if start else new)

    def combined(self, level: int, weights: Weights, stop: int, start: int = 0) -> Array:
        """Σ weight × values at the points of these rows, over the meshes that end with `level`."""
        meshes, rows = meshes_of(level, weights), slice(start * self._each, stop * self._each)
        parts = [self._values[mesh][rows] for mesh in meshes]
        return self._run.hierarchy.combine(meshes[0], weights, parts)

    def _solved(self, mesh: int) -> int:
        return len(self._values.get(mesh, ()))


def rows_by_mesh(*needs: tuple[int, Weights, int]) -> dict[int, int]:
    """The rows that each mesh needs, for combinations given by level, weights and rows.

    >>> rows_by_mesh((0, (1.0,), 64), (1, (-1.0, 1.0), 16))
    {0: 64, 1: 16}
    """
    found: dict[int, int] = {}
    for level, weights, rows in needs:
        found |= {mesh: max(rows, found.get(mesh, 0)) for mesh in meshes_of(level, weights)}
    return found
