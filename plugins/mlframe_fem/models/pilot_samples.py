"""A few fixed samples of the inputs, by which adaptive meshes and multigrid are set up."""

from collections.abc import Sequence

import numpy as np

from mlframe import Array, Inputs
from mlframe_fem.discretisation.data import Batch
from mlframe_fem.problem.symbols import Symbols
from mlframe_fem.solvers.lanes import LANES


def latin_hypercube(inputs: Inputs) -> Array:
    """Return the medians of the `inputs`, and then a Latin hypercube of `LANES` − 1 points.

    The points do not depend on the run's seed, so neither do the meshes.
    """
    unit = _unit_points(len(inputs), seed=0)
    return inputs.from_unit(unit) if len(inputs) else unit


def standard_scores(laws: Sequence[str]) -> Array:
    """Return points like those of `latin_hypercube`, for variables with mean 0 and variance 1.

    `laws` names the distribution of each variable: "normal" or "uniform".
    """
    from scipy.special import ndtri

    unit, is_normal = _unit_points(len(laws), seed=1), [law == "normal" for law in laws]
    return np.asarray(np.where(is_normal, ndtri(unit), np.sqrt(12) * (unit - 0.5)))


def _unit_points(count: int, seed: int) -> Array:
    middles = (np.arange(LANES - 1) + 0.5) / (LANES - 1)
    shuffled = np.random.default_rng(seed).permuted(np.tile(middles[:, None], count), axis=0)
    return np.insert(shuffled, 0, 0.5, axis=0)


class PilotSamples:
    """`LANES` fixed samples of all the inputs of a model.

    The config's inputs have the values `points`, and the coefficients of truncated fields have the
    values `scores`. The inputs of whole fields are drawn with fixed seeds.
    """

    def __init__(self, symbols: Symbols, points: Array, scores: Array) -> None:
        self._symbols, named = symbols, np.hstack([points, scores])
        self._points = np.pad(named, [(0, 0), (0, len(symbols.inputs) - named.shape[1])])

    def on(self, level: int) -> Batch:
        """Return them as a batch of `level`. The first has the mean of each field."""
        count = self._symbols.growing_inputs(level)
        growing = [np.random.default_rng(row).standard_normal(count) for row in range(1, LANES)]
        points = np.hstack([self._points, [np.zeros(count), *growing]])
        return Batch(level, points, self._symbols.input_values(points, level))
