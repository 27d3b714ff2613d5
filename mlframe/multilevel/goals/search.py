"""Finds where an output is above a threshold, which reliability analysis calls failure.

All is in standard normal variables. Subset simulation follows the output upward, on the surrogate
where true solves bear that out. It can miss a mode, as of a series system whose parts have
different units. So true solves at widely spread points look for more, and chains lead from any
that fail to the likely part of their mode.
"""

import math

import numpy as np

from mlframe.arrays import Array
from mlframe.inputs import Inputs
from mlframe.inputs.joint import NORMAL
from mlframe.multilevel.goals.chains import Chains, Function, Subset
from mlframe.multilevel.goals.proposal import Proposal, fit, modes_of
from mlframe.multilevel.goals.tuning import TUNING

_FREE_CHAINS = 512
"""The number of chains on the surrogate. The number on the model depends on the number of inputs.
"""

_CHECKS = 16
"""True solves at the surrogate's points of failure, and rays for `limit_state`."""


_STEPS_TO_NEAR = 4
"""After this many bisections a continuous output is taken to be linear. As many again should then
shrink the gap in the output by the factor 2^_STEPS_TO_NEAR. If the gap stays larger, the output
jumps."""


def to_reference(inputs: Inputs, points: Array) -> Array:
    """The reference variables that have the probabilities of these standard normal `points`."""
    bounded = np.array([each.bounded for each in inputs.references])
    if not bounded.any():
        return points
    return np.where(bounded, inputs.quantiles(NORMAL.cdf(points)), points)


def sigmas(probability: float) -> float:
    """How many standard deviations out the normal distribution has this tail `probability`."""
    from scipy.special import ndtri

    return float(-ndtri(probability))


class Search:
    """The steps of one search, for the `true` output and its `surrogate`, if there is one."""

    def __init__(
        self, inputs: Inputs, true: Function, surrogate: Function | None, rng: np.random.Generator
    ) -> None:
        self._inputs, self._true, self._surrogate, self._rng = inputs, true, surrogate, rng
        self._discrete = np.array([each.discrete for each in inputs.references])
        self._true_chains = min(max(2 * len(inputs), 32), 128)
        self._points = self._modes = np.empty((0, len(inputs)))

    def follow(self, threshold: float, least_probability: float) -> Subset:
        """Subset simulation to the `threshold`, or with an infinite one to `least_probability`."""
        if self._surrogate:
            chains = Chains(self._surrogate, self._discrete, self._rng)
            found = chains.subset(_FREE_CHAINS, threshold, least_probability)
            if math.isinf(found.threshold) or not self._is_borne_out(found):
                self._surrogate = None
        if not self._surrogate:
            chains = Chains(self._true, self._discrete, self._rng)
            found = chains.subset(max(2 * self._true_chains, 64), threshold, least_probability)
        if found.threshold == threshold or math.isinf(threshold):
            self._add(self._surrogate, found.points, found.threshold)
        return found

    def explore(self, threshold: float, least_probability: float, finer: Function | None) -> bool:
        """Look for further modes above `threshold` that have at least this probability.

        The points are solved by `finer`, if given. If over a tenth of its new points of failure
        are none of the true output, it becomes the true output, and True is returned.
        """
        scale = max(sigmas(least_probability) / TUNING.exploration_sigmas, 1.0)
        points = scale * self._rng.standard_normal((TUNING.exploration_points, len(self._inputs)))
        if len(points := points[~self.proposal().covers(points)]):
            points = points[(finer or self._true)(points) > threshold]
        differs = bool(finer and len(points) and np.mean(self._true(points) <= threshold) > 0.1)
        if finer and differs:
            self._true = finer
        self._add(None, points, threshold)
        return differs

    def proposal(self) -> Proposal:
        """The density for the points of failure that were found."""
        if not len(self._modes):
            return Proposal.nominal(len(self._inputs))
        return fit(self._modes, self._points)

    def limit_state(self, failing: Array, safe: Array, threshold: float) -> Array | None:
        """Points where the output crosses `threshold`, between `failing` points and a `safe` one.

        They are found by bisection, with the discrete inputs held. None is returned if the output
        jumps there: a mesh then moves the jump, which values at a few points do not show.
        """
        high = failing[:_CHECKS]
        if self._discrete.all():
            return high if all(each.steps for each in self._inputs.references) else None
        low = np.where(self._discrete, high, safe)
        distinct, places = np.unique(np.vstack([low, high]), axis=0, return_inverse=True)
        ends, values = np.array([low, high]), self._true(distinct)[places].reshape(2, -1)
        crosses = (values[0] <= threshold) & (threshold < values[1])
        if not crosses.any():
            return None
        ends, values = ends[:, crosses], values[:, crosses]
        rays, small = np.arange(crosses.sum()), np.zeros(crosses.sum())
        for step in range(TUNING.bisections):
            middles = ends[:, rays].mean(axis=0)
            replaced = ((there := self._true(middles)) > threshold).astype(int), rays
            ends[replaced], values[replaced] = middles, there
            if step == _STEPS_TO_NEAR - 1:
                small = (values[1] - values[0]) / 2**_STEPS_TO_NEAR
            if not len(rays := np.flatnonzero(values[1] - values[0] > small)):
                break
        return None if len(rays) else np.asarray(ends[1])

    def _is_borne_out(self, found: Subset) -> bool:
        """Whether true solves confirm the surrogate's points of failure, for at least half of them.

        The model must fail at 1.1 times a point, and for a rare event be safe at 0.8 times it.
        """
        some = self._rng.permutation(found.points)[:_CHECKS]
        beyond, short = np.split(self._true(np.vstack([1.1 * some, 0.8 * some])), 2)
        is_rare = found.probability < 0.1  # else the points are not near the limit state
        agrees = (beyond > found.threshold) & ~(is_rare & (short > found.threshold))
        return bool(agrees.mean() >= 0.5)

    def _add(self, surrogate: Function | None, seeds: Array, threshold: float) -> None:
        """Add the modes that chains from the `seeds` reach, on the `surrogate` or the model."""
        if not len(seeds):
            return
        function, count = surrogate or self._true, _FREE_CHAINS if surrogate else self._true_chains
        count = min(max(count, len(seeds)), 2 * count)  # every seed may be of a mode of its own
        states = seeds[np.resize(self._rng.permutation(len(seeds)), count)][None]
        if steps := TUNING.chain_steps:
            states = Chains(function, self._discrete, self._rng).move(states[0], threshold, steps)[
                0
            ]
        ends, late = (
            states[-1],
            states[np.unique(np.linspace(len(states) // 2, len(states) - 1, 4, dtype=int))],
        )
        modes = modes_of(late, lambda points: function(points) > threshold)
        self._points, self._modes = np.vstack([self._points, ends]), np.vstack([self._modes, modes])
