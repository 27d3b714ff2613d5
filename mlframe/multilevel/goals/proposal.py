"""The density of importance sampling: a mixture of normal ones, fitted to points of failure.

Each failure mode gets a component of unit variance at its mean (Au and Beck, "A new adaptive
importance sampling scheme for reliability calculations", Structural Safety 21, 1999, use kernels in
the same way). One wide component at the origin covers what those do not.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mlframe.arrays import Array
from mlframe.multilevel.goals.tuning import TUNING

_MOST_MODES, _ITERATIONS = 12, 5

_TOO_WIDE = 1.3
"""A cluster is split if its standard deviation exceeds this by more than chance explains. From √2
on, the importance weights of a component of unit variance would have infinite variance."""

_OUTWARD = 1.1
"""The point between two chains is moved outward by this factor, since a limit state may curve."""


@dataclass(frozen=True)
class Proposal:
    """A mixture in standard normal variables. Its first component is the wide one."""

    means: Array
    scale: float
    """The standard deviation of the first component."""
    shares: Array

    @classmethod
    def nominal(cls, dimension: int) -> "Proposal":
        """The inputs' own distribution."""
        return cls(np.zeros((1, dimension)), 1.0, np.ones(1))

    def draw(self, unit: Array) -> Array:
        """Its points for those of the `unit` cube, whose first coordinate picks the component.

        A reflection turns the second coordinate toward that component's mean. The limit state is
        then nearly normal to an axis, where Sobol points gain most over random ones.
        """
        from scipy.special import ndtri

        chosen, normal = (
            np.searchsorted(np.cumsum(self.shares[:-1]), unit[:, 0]),
            ndtri(unit[:, 1:]),
        )
        mirrors = self.means.copy()
        mirrors[:, 0] += np.copysign(np.linalg.norm(mirrors, axis=1), mirrors[:, 0])
        mirrors = (mirrors / np.maximum(np.linalg.norm(mirrors, axis=1), 1e-300)[:, None])[chosen]
        normal -= 2 * np.einsum("ij,ij->i", normal, mirrors)[:, None] * mirrors
        return np.asarray(self.means[chosen] + np.where(chosen, 1.0, self.scale)[:, None] * normal)

    def weights(self, points: Array) -> Array:
        """The importance weights at `points`: the standard normal density divided by this one."""
        return np.asarray(np.exp(-np.logaddexp.reduce(self.log_ratios(points), axis=1)))

    def log_ratios(self, points: Array) -> Array:
        """For each component, the logarithm of its part of the density over the standard normal."""
        logs = points @ self.means.T - np.sum(self.means**2, axis=1) / 2
        squares = np.einsum("ij,ij->i", points, points)
        logs[:, 0] = squares * (1 - self.scale**-2) / 2 - points.shape[1] * math.log(self.scale)
        return np.asarray(logs + np.log(self.shares))

    def covers(self, points: Array) -> NDArray[np.bool_]:
        """Whether each point is beyond the plane half a unit short of some mode's mean."""
        lengths = np.linalg.norm(self.means, axis=1)
        beyond = points @ self.means.T > lengths * (lengths - 0.5)
        return np.asarray(beyond[:, lengths > 1].any(axis=1))


def modes_of(states: Array, fails: Callable[[Array], NDArray[np.bool_]]) -> Array:
    """The means of the failure modes of some Markov chains, from late `states` (steps, M, N).

    Two chains are in different modes unless the point halfway between them `fails` too (the
    hill-valley test of Ursem, "Multinational evolutionary algorithms", Congress on Evolutionary
    Computation, 1999). That finds a mode of few chains. Lloyd's iteration then moves the means, and
    a cluster that is too wide for a component of unit variance is split along its principal axis.
    """
    ends, averages, points = states[-1], states.mean(axis=0), np.vstack(list(states))
    left, means = np.argsort(np.sum(averages**2, axis=1)), list[Array]()
    while len(left) and len(means) < _MOST_MODES:
        joins = fails(_OUTWARD * (ends[left] + ends[left[0]]) / 2)
        joins[0] = True
        means.append(ends[left[joins]].mean(axis=0))
        left = left[~joins]
    for _ in range(_MOST_MODES):
        for _ in range(_ITERATIONS):
            centres = np.array(means)
            nearest = np.argmax(points @ centres.T - np.sum(centres**2, axis=1) / 2, axis=1)
            clusters = [points[nearest == number] for number in np.unique(nearest)]
            means = [cluster.mean(axis=0) for cluster in clusters]
        counts = np.array([len(cluster) / len(states) for cluster in clusters])
        halves = [_halves(*each) for each in zip(clusters, counts, strict=True)]
        if not len(means) < sum(map(len, halves)) <= _MOST_MODES:
            break
        means = [mean for each in halves for mean in each]
    return _shrunk(np.array([each.mean(axis=0) for each in clusters]), np.maximum(counts, 1))


def _halves(cluster: Array, independent: float) -> list[Array]:
    """The mean of `cluster`, or two if it is wider than chance allows (Marchenko and Pastur)."""
    mean = cluster.mean(axis=0)
    _, sizes, axes = np.linalg.svd(cluster - mean, full_matrices=False)
    deviation = sizes[0] / math.sqrt(len(cluster))
    if deviation <= _TOO_WIDE * (1 + math.sqrt(len(mean) / independent)):
        return [mean]
    return [mean - deviation * axes[0], mean + deviation * axes[0]]


def fit(modes: Array, points: Array) -> Proposal:
    """The proposal with these `modes`, for these `points` of failure.

    A mode's weight goes by exp(−‖mean‖² / 2), and not by its points, whose number says only how it
    was found. The wide component gets the share of the points that it explains best.
    """
    logs = -np.sum(modes**2, axis=1) / 2
    shares = (np.exp(logs - np.logaddexp.reduce(logs)) + 1 / len(modes)) / 2
    means = np.vstack([np.zeros(modes.shape[1]), modes])
    scale = math.sqrt(max(float(np.mean(points**2)), 1.0))
    best = Proposal(means, scale, np.r_[1.0, shares] / 2).log_ratios(points).argmax(axis=1)
    least = TUNING.defensive_share
    wide = min(max(float(np.mean(best == 0)), least, 1e-300), 1 - least)
    return Proposal(means, scale, np.r_[wide, (1 - wide) * shares])


def _shrunk(means: Array, counts: Array) -> Array:
    """Shrink the sampling noise out of `means` of `counts` points, since it spoils the weights.

    Coordinates above the universal threshold stay (Donoho and Johnstone, Biometrika 81, 1994), and
    the rest are shrunk together (James and Stein, Fourth Berkeley Symposium, 1961).
    """
    scores = means**2 * counts[:, None]
    is_small = scores < 2 * math.log(means.shape[1]) + 2
    noise, seen = np.maximum(is_small.sum(axis=1) - 2, 0), np.sum(scores * is_small, axis=1)
    factors = np.maximum(1 - noise / np.maximum(seen, 1e-300), 0)
    return np.where(is_small, factors[:, None] * means, means)
