"""Markov chains on the standard normal distribution, given that a function is above a threshold.

A step is preconditioned Crank-Nicolson, x′ = √(1 − s²) x + s ξ, which leaves the normal
distribution as it is in any dimension, and is accepted if the function stays above. The step size s
follows the rate of acceptance. See Papaioannou, Betz, Zwirglmaier and Straub, "MCMC algorithms for
subset simulation", Probabilistic Engineering Mechanics 41, 2015.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mlframe.arrays import Array

Function = Callable[[Array], Array]
"""Maps points (M, N) of standard normal variables to M values."""

_ACCEPTED = 0.35
"""The acceptance rate that the step size aims at. Papaioannou et al. find 0.3 to 0.5 best."""

_SURVIVING, _STEPS_A_STAGE = 0.2, 3
"""The fraction of the points that a stage of subset simulation keeps, and its steps."""

_DISCRETE_MOVES = 0.3
"""The chance that a step moves discrete inputs too. A seed changes the sample wholly, and if it
moved in every step, hardly any would be accepted."""


@dataclass(frozen=True)
class Subset:
    """Points above a `threshold`, and a rough `probability` of being above it."""

    points: Array
    threshold: float
    probability: float


class Chains:
    """Moves points for `function`. `discrete` marks the coordinates of discrete inputs."""

    def __init__(
        self, function: Function, discrete: NDArray[np.bool_], rng: np.random.Generator
    ) -> None:
        self._function, self._discrete, self._rng = function, discrete, rng
        self._size = 0.5

    def move(self, points: Array, threshold: float, steps: int) -> tuple[Array, Array]:
        """The states of one chain from each of the `points`, as (steps, M, N), and the last values.

        A chain that has not moved has a value that is only known to be above the `threshold`.
        """
        states, values = [], np.full(len(points), np.nan)
        for _ in range(steps):
            noise = self._rng.standard_normal(points.shape)
            proposed = math.sqrt(1 - self._size**2) * points + self._size * noise
            if not self._discrete.all():
                stays = self._discrete & (self._rng.random((len(points), 1)) > _DISCRETE_MOVES)
                proposed = np.where(stays, points, proposed)
            new = self._function(proposed)
            accepted = new > threshold
            points, values = (
                np.where(accepted[:, None], proposed, points),
                np.where(accepted, new, values),
            )
            self._size = min(self._size * math.exp((accepted.mean() - _ACCEPTED) / 2), 1.0)
            states.append(points)
        return np.array(states), values

    def subset(self, count: int, threshold: float, least_probability: float) -> Subset:
        """Raise a threshold in stages to `threshold`, or until only `least_probability` is above.

        This is subset simulation with `count` points (Au and Beck, "Estimation of small failure
        probabilities in high dimensions by subset simulation", Probabilistic Engineering Mechanics
        16, 2001). It ends short of both if no value is above the rest.
        """
        points = self._rng.standard_normal((count, len(self._discrete)))
        values, found = self._function(points), Subset(points, -math.inf, 1.0)
        while True:
            if found.probability <= least_probability:
                return found
            fraction = max(_SURVIVING, least_probability / found.probability)
            stage = min(float(np.quantile(values, 1 - fraction, method="lower")), threshold)
            if stage == values.max() > values.min():  # the largest value is an atom
                stage = float(values[values < stage].max())
            if not (above := np.flatnonzero(values > stage)).size:
                return found
            found = Subset(points[above], stage, found.probability * len(above) / count)
            if stage == threshold or fraction > _SURVIVING:
                return found
            parents = np.resize(self._rng.permutation(above), count)
            states, moved = self.move(points[parents], stage, _STEPS_A_STAGE)
            points, values = states[-1], np.where(np.isnan(moved), values[parents], moved)
