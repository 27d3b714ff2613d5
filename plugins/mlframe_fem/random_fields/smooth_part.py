"""The smooth part of a whole field, as a few polynomials with independent normal coefficients.

Its covariance is interpolated at a tensor grid of Chebyshev points in a box. The pivoted Cholesky
factor of that matrix then has the values of the modes (Harbrecht, Peters and Schneider, "On the
low-rank approximation by the pivoted Cholesky decomposition", Appl. Numer. Math. 62, 2012).
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from mlframe import Array
from mlframe_fem.random_fields.mixtures import ACCURACY, Mixture

_MAX_NODES = {1: 64, 2: 1024, 3: 2744}
"""The most Chebyshev nodes, by dimension. More would allow a shorter period for the short-range
part, but would take longer to factorise."""

_EXTRA_NODES = 4
"""Wave numbers up to k on a span D take k D / 2 Chebyshev nodes, and this many are added."""


def least_split(spans: Array, mixture: Mixture) -> float:
    """Return the least scale t₀ above which `_MAX_NODES` resolve a box with these `spans`."""
    split = float(spans.max()) ** 2
    while math.prod(_node_counts(spans, 0.95 * split)) <= _MAX_NODES[len(spans)]:
        split *= 0.95
    return min(split, mixture.largest_scale)


def _node_counts(spans: Array, split: float) -> list[int]:
    wave_number = math.sqrt(-math.log(ACCURACY) / split)
    return [math.ceil(wave_number * span / 2) + _EXTRA_NODES for span in spans]


class SmoothPart:
    """The part of `mixture` above the scale `split`, on the box from 0 to `spans`.

    Its modes leave out no more than the variance `omitted` at any node.

    Attributes:
        axes: The Chebyshev points of each axis.
        values: The modes at their tensor grid, (modes, nodes).
    """

    def __init__(self, spans: Array, mixture: Mixture, split: float, omitted: float) -> None:
        from scipy.interpolate import CubicSpline
        from scipy.linalg.lapack import dpstrf
        from scipy.spatial.distance import cdist

        is_empty = split >= mixture.largest_scale
        counts = [2] * len(spans) if is_empty else _node_counts(spans, split)
        self.axes = [
            span * (1 - np.cos(np.linspace(0, np.pi, count))) / 2
            for span, count in zip(spans, counts, strict=True)
        ]
        nodes = tensor_grid(self.axes).T
        self.values = np.empty((0, len(nodes)))
        if is_empty:
            return
        distances = np.linspace(0, math.hypot(*spans), 2000)
        correlation = CubicSpline(distances, mixture.smooth_correlation(distances, split))
        # Unequal weights, so that no pivot is chosen by rounding among symmetric nodes.
        weights = np.random.default_rng(0).uniform(1, 1.1, len(nodes))
        matrix = weights[:, None] * correlation(cdist(nodes, nodes)) * weights
        factor, pivots, rank, _ = dpstrf(matrix, tol=omitted)
        self.values = np.triu(factor[:rank])[:, np.argsort(pivots)] / weights

    def interpolation(self, axis: int, x: Array) -> Array:
        """Return the matrix (len(x), nodes of `axis`) that interpolates at the places `x`."""
        nodes = self.axes[axis]

        def polynomials(at: Array) -> Array:
            return np.polynomial.chebyshev.chebvander(2 * at / nodes[-1] - 1, len(nodes) - 1)

        return np.asarray(np.linalg.solve(polynomials(nodes).T, polynomials(x).T).T)

    def at(self, places: Array) -> Array:
        """Return the modes (modes, n) at scattered `places`, (dim, n)."""
        rows = reduce(
            lambda left, right: (left[:, :, None] * right[:, None, :]).reshape(len(left), -1),
            [self.interpolation(axis, x) for axis, x in enumerate(places)],
        )
        return np.asarray(self.values @ rows.T)


def on_tensor_grid(values: Array, matrices: Sequence[Array]) -> Array:
    """Apply one of the `matrices` (new, old) along each axis of flat rows of `values`."""
    if not len(values):
        return np.empty((0, math.prod(map(len, matrices))))
    result, before = values, len(values)
    for matrix in matrices[:-1]:
        result = matrix @ result.reshape(before, matrix.shape[1], -1)
        before *= len(matrix)
    last = matrices[-1]
    result = result.reshape(before, last.shape[1]) @ last.T
    return result.reshape(len(values), math.prod(map(len, matrices)))


def tensor_grid(axes: Sequence[Array]) -> Array:
    """Return all combinations (dim, n) of the values in `axes`, the last running fastest."""
    return np.array([each.ravel() for each in np.meshgrid(*axes, indexing="ij")])
