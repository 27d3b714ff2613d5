"""Rules that interpolate by piecewise-linear hats."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from mlframe import Array, Reference
from mlframe_samplers.polynomial import doubling_count, dyadic_nodes
from mlframe_samplers.rules import Rule


class Hats(Rule):
    """Equally spaced nodes, 1, 3, 5, 9, … in all."""

    last_step = 16

    def count(self, step: int) -> int:
        return doubling_count(step)

    def nodes(self, step: int) -> Array:
        return dyadic_nodes(step)

    def basis(self, step: int, x: Array) -> Any:
        """Beyond the outermost nodes, the last line goes on."""
        from scipy.sparse import csr_array

        nodes, rows = self[step].all_nodes, np.arange(len(x))
        if len(nodes) == 1:
            return csr_array(np.ones((len(x), 1)))
        order = np.argsort(nodes)
        gap = np.clip(np.searchsorted(nodes[order], x), 1, len(nodes) - 1)
        left, right = order[gap - 1], order[gap]
        share = (x - nodes[left]) / (nodes[right] - nodes[left])
        entries = np.r_[1 - share, share], (np.r_[rows, rows], np.r_[left, right])
        return csr_array(entries, shape=(len(x), len(nodes)))[:, -self.count(step) :]

    def breaks(self, step: int) -> Array:
        return np.union1d(self[step].all_nodes, [-1, 1])

    def stack(self, matrices: Sequence[Any]) -> Any:
        from scipy.sparse import hstack

        return hstack(matrices, format="csr")


@cache
def hats(law: Reference) -> Rule:
    return Hats(law)
