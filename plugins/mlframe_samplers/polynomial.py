"""Rules that interpolate by Lagrange polynomials."""

from functools import cache

import numpy as np

from mlframe import Array, Reference
from mlframe_samplers.rules import Rule


class Polynomial(Rule):
    """Its weights are the means of its polynomials, so any nodes serve any law."""

    def basis(self, step: int, x: Array) -> Array:
        """The modified Lagrange formula, which is stable outside the nodes' range too."""
        nodes, own = self[step].all_nodes, self[step].nodes
        scale = 4 / (np.ptp(nodes) or 1.0)  # keeps long products near 1
        gaps, own_gaps = scale * (x[:, None] - nodes), scale * (own[:, None] - nodes)
        on_node = gaps[:, -len(own) :] == 0
        own_gaps[own_gaps == 0] = 1
        values = gaps.prod(axis=1)[:, None] / own_gaps.prod(axis=1)
        return np.where(on_node, 1.0, values / np.where(on_node, 1.0, gaps[:, -len(own) :]))

    def breaks(self, step: int) -> Array:
        size = len(self[step].all_nodes)
        if self.law.bounded:
            return -np.cos(np.linspace(0, np.pi, 5 + size // 2))
        reach = 9 + 2 * np.sqrt(size)
        return np.linspace(-reach, reach, 40 + 2 * size)


class ClenshawCurtis(Polynomial):
    """The extrema of Chebyshev polynomials: 1, 3, 5, 9, … nodes."""

    last_step = 10

    def count(self, step: int) -> int:
        return doubling_count(step)

    def nodes(self, step: int) -> Array:
        return np.asarray(np.sin(np.pi / 2 * dyadic_nodes(step)))


def doubling_count(step: int) -> int:
    """The nodes that each step adds to reach 1, 3, 5, 9, … in all."""
    return step + 1 if step < 2 else 1 << (step - 1)


def dyadic_nodes(step: int) -> Array:
    """On [−1, 1]: the middle, then the ends, then the middles of all gaps."""
    if step < 2:
        return np.array([-1.0, 1.0] if step else [0.0])
    count = doubling_count(step)
    return np.arange(1 - count, count, 2, dtype=float) / count


@cache
def clenshaw_curtis(law: Reference) -> Rule:
    return ClenshawCurtis(law)
