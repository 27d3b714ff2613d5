"""Nested one-dimensional rules that interpolate by Lagrange polynomials."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from mlframe import Array, Reference
from mlframe_samplers.rules.base import Rule, RuleLevel

_NORMAL_CUTOFF = 12.0
"""Beyond so many standard deviations a normal variable has no nodes, and its mass is neglected."""


class Polynomial(Rule):
    """A rule whose basis functions on a level are Lagrange polynomials of all nodes up to it.

    A subclass supplies the nodes. The weights are the means of the polynomials, so n nodes
    integrate the degree n − 1 exactly under any distribution.
    """

    def basis(self, level: int, x: Array) -> Array:
        """Return the Lagrange polynomials (len(x), count) of the nodes that `level` adds.

        They are evaluated by the first barycentric formula,

            φ_j(x) = w_j Π_k (x − x_k) / (x − x_j),  where  w_j = 1 / Π_(k ≠ j) (x_j − x_k).

        See Berrut and Trefethen, "Barycentric Lagrange interpolation", SIAM Review 46, 2004. Unlike
        the second formula it is backward stable, outside the nodes' range too (Higham, "The
        numerical stability of barycentric Lagrange interpolation", IMA Journal of Numerical
        Analysis 24, 2004).
        """
        nodes = self[level].all_nodes
        scale, weights = _barycentric_weights(self[level])
        gaps = scale * x - scale * nodes[:, None]
        gaps += 1e-60  # on a node, the quotient below is then still the product of the others
        values = gaps.prod(axis=0) / gaps[-len(weights) :]
        values *= weights[:, None]
        return np.asarray(values.T)

    def breakpoints(self, level: int) -> Array:
        """Return the ends of panels that become shorter as the degree of `level` rises."""
        size = len(self[level].all_nodes)
        if self.distribution.bounded:
            return -np.cos(np.linspace(0, np.pi, 5 + size // 2))
        return np.linspace(-_NORMAL_CUTOFF, _NORMAL_CUTOFF, 40 + size)


@lru_cache(maxsize=4096)
def _barycentric_weights(level: RuleLevel) -> tuple[float, Array]:
    """Return a scale for the nodes, and the weights w_j of the level's own nodes after scaling.

    An interval of length 4 has logarithmic capacity 1, so long products of gaps do not overflow.
    """
    scale = 4 / (float(np.ptp(level.all_nodes)) or 1.0)
    gaps = scale * level.nodes[:, None] - scale * level.all_nodes
    return scale, 1 / np.where(gaps == 0, 1, gaps).prod(axis=1)


class ClenshawCurtis(Polynomial):
    """The extrema of Chebyshev polynomials on [−1, 1], with 1, 3, 5, 9, … nodes in all.

    Level 0 is the midpoint. Up to level l ≥ 1 the nodes are −cos(π j / 2^l) for j = 0, …, 2^l
    (Clenshaw and Curtis, "A method for numerical integration on an automatic computer", Numerische
    Mathematik 2, 1960).
    """

    max_level = 10

    def count(self, level: int) -> int:
        """Return 1, 2, 2, 4, 8, … for the levels 0, 1, 2, 3, 4, …"""
        return dyadic_count(level)

    def nodes(self, level: int) -> Array:
        """Return the nodes that `level` adds, as sines, which makes them exactly symmetric."""
        return np.asarray(np.sin(np.pi / 2 * dyadic_nodes(level)))


class Leja(Polynomial):
    """Symmetric weighted Leja points, which may continue a table of nodes.

    Level 0 is the node 0. Each further pair ±x maximises

        v(x) Π_k |x − x_k|

    over the nodes x_k so far. The weight v is 1 on [−1, 1], and the square root exp(−x²/4) of the
    density for a normal variable. That keeps interpolation stable. See Narayan and Jakeman,
    "Adaptive Leja sparse grid constructions for stochastic collocation and high-dimensional
    approximation", SIAM Journal on Scientific Computing 36, 2014. Unlike there, nodes come in
    mirrored pairs, a level may add several pairs, and every bounded distribution has v = 1.

    Args:
        distribution: The distribution of the reference variable.
        table: The positive nodes that the levels 1, 2, … add, as in `node_tables`. After a table
            each level about doubles the nodes. Without one it adds about a third.
        ends: Whether the ends of a bounded input may be nodes. Models are often singular there.
    """

    def __init__(
        self, distribution: Reference, table: Sequence[Sequence[float]] = (), ends: bool = True
    ) -> None:
        super().__init__(distribution)
        self._table, self._ends = table, ends
        self._pairs = [len(nodes) for nodes in table] or [1]
        """The number of pairs that each of the levels 1, 2, … adds."""
        enough_pairs = 500 if distribution.bounded else 36
        while (so_far := sum(self._pairs)) < enough_pairs:
            self._pairs.append(so_far + 1 if table else 1 + so_far // 3)
        self.max_level = len(self._pairs)

    def count(self, level: int) -> int:
        """Return the number of nodes that `level` adds, which is even after level 0."""
        return 2 * self._pairs[level - 1] if level else 1

    def nodes(self, level: int) -> Array:
        """Return the rising nodes that `level` adds, from the table as far as that goes."""
        if not level:
            return np.zeros(1)
        positive = self._table[level - 1] if level <= len(self._table) else self._search(level)
        return np.concatenate([-np.flip(positive), positive])

    def _search(self, level: int) -> list[float]:
        """Find the positive Leja points of `level`, one by one, among fine candidates."""
        bounded = self.distribution.bounded
        unit = np.linspace(0, 1, 20_000)[1 : None if self._ends or not bounded else -10]
        candidates = np.sin(np.pi / 2 * unit) if bounded else _NORMAL_CUTOFF * unit
        log_objective = 0 * candidates if bounded else -(candidates**2) / 4
        found = []
        with np.errstate(divide="ignore"):
            for node in self[level - 1].all_nodes:
                log_objective += np.log(np.abs(candidates - node))
            for _ in range(self._pairs[level - 1]):
                found.append(float(candidates[log_objective.argmax()]))
                log_objective += np.log(np.abs(candidates**2 - found[-1] ** 2))
        return sorted(found)


class CentreOnly(Polynomial):
    """The rule with one node, the median, for a seed or a dependent discrete input."""

    max_level = 0

    def count(self, level: int) -> int:
        """Return 1."""
        return 1

    def nodes(self, level: int) -> Array:
        """Return the node 0."""
        return np.zeros(1)


def dyadic_count(level: int) -> int:
    """Return the number of nodes that `level` adds to a rule with 1, 3, 5, 9, … nodes in all."""
    return level + 1 if level < 2 else 1 << (level - 1)


def dyadic_nodes(level: int) -> Array:
    """Return the nodes that `level` adds on [−1, 1]: the middle, the ends, then all gaps' middles.

    >>> [dyadic_nodes(level).tolist() for level in range(4)]
    [[0.0], [-1.0, 1.0], [-0.5, 0.5], [-0.75, -0.25, 0.25, 0.75]]
    """
    if level < 2:
        return np.array([-1.0, 1.0] if level else [0.0])
    count = dyadic_count(level)
    return np.arange(1 - count, count, 2, dtype=float) / count
