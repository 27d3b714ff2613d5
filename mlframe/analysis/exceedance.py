"""An exceedance probability under a sampler that interpolates.

The step is applied to the surrogate, which is then sampled: at the nodes it would ruin the grid's
convergence. What counts is the surrogate's error where it crosses the threshold, so that is
measured there, by a few true solves.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mlframe.analysis.live import surrogate_of
from mlframe.analysis.surrogate import Draws, Surrogate
from mlframe.arrays import Array
from mlframe.errors import ConfigError, Stop
from mlframe.goal import Outcome, assess
from mlframe.ladder import Ladder
from mlframe.settings import Settings

_REPLICATIONS, _FIRST_DRAWS, _DRAWS_UNCHECKED, _MOST_DRAWS = 16, 2**12, 2**15, 2**21
_CHECKS, _SAFETY = 12, 2.0
_SURROGATE_SHARE = 0.4
"""Of the tolerance. The rest is for sampling the surrogate, which takes time but no solve."""

_LEAST_CONFIDENCE = 0.999


class Probability:
    def __init__(self, ladder: Ladder, threshold: float) -> None:
        self._ladder, self._threshold = ladder, threshold
        self._outcome: Outcome | None = None
        self._excess = 0.0
        """What the surrogate's error does to the probability, over its share of the tolerance."""

    def drive(
        self, refine: Callable[[Settings], None], settings: Settings, emit: Callable[[], None]
    ) -> None:
        """`refine` brings the surrogate to the tolerance of the settings that it is given."""
        self._outcome = None
        self._ladder.start()
        base = self._ladder.terms[0]
        if base.estimate.mean.size > 1:
            raise ConfigError("statistic", "under a sparse grid, exceedance needs a single output")
        aim = (base.spread or base.typical or 1) / 10
        while True:
            wanted = None if settings.samples else aim
            refine(replace(settings, tolerance=wanted, relative_tolerance=None))
            self._outcome = found = self._measure(settings, checked=not settings.samples)
            if found.spatial + found.sampling <= found.tolerance:
                return
            if settings.samples or self._excess <= 1:
                raise Stop(
                    "neither more draws from the surrogate nor fixed `samples` "
                    "can meet the tolerance; loosen it"
                )
            emit()
            self._outcome = None
            balance = assess(self._ladder, settings)
            aim = (balance.spatial.bound + balance.sampling) / min(max(1.2 * self._excess, 1.5), 8)

    def outcome(self, settings: Settings) -> Outcome:
        return self._outcome or self._measure(settings, checked=False)

    def _measure(self, settings: Settings, checked: bool) -> Outcome:
        balance = assess(self._ladder, settings)
        surrogate = surrogate_of(self._ladder, balance.spatial.bound)
        misses = np.array([balance.spatial.bound, _SAFETY * balance.sampling])
        if checked:
            misses = self._misses_at_the_threshold(surrogate, balance.spatial.bound)
        count = _Count(surrogate, self._threshold, float(misses.sum()), settings)
        while True:
            count.double()
            if checked:
                self._ladder.evaluator.pause()
            tolerance = settings.tolerance_for(count.mean)
            self._excess = count.blur / (_SURROGATE_SHARE * tolerance) if tolerance else 0
            if count.draws >= _MOST_DRAWS or self._sampled_enough(count, tolerance, checked):
                break
        spatial = count.blur * (1 if math.isinf(misses[0]) else misses[0] / (misses.sum() or 1))
        return Outcome(
            np.array([count.mean]), spatial, count.blur - spatial + count.width, tolerance
        )

    def _sampled_enough(self, count: "_Count", tolerance: float, checked: bool) -> bool:
        """A surrogate that is unchecked, or still too rough, deserves only a first look."""
        if not checked:
            return count.draws >= _DRAWS_UNCHECKED
        return self._excess > 1 or count.width + count.blur <= tolerance

    def _misses_at_the_threshold(self, surrogate: Surrogate, mesh_error: float) -> Array:
        """The spatial error there, scaled as the last correction is, and the interpolant's."""
        ladder, scheme, finest = self._ladder, self._ladder.scheme, self._ladder.level
        points = np.vstack([*Draws(ladder.integrand.inputs, 1).take(2**15)])
        values = surrogate.of_reference(points)[:, 0]
        near = np.argsort(np.abs(values - self._threshold))[:_CHECKS]
        there = ladder.integrand.inputs.from_reference(points[near])
        misses = ladder.integrand.combined(there, finest, scheme.value(finest))[:, 0] - values[near]
        if mesh_error:
            weights = scheme.difference(finest)
            local = np.sqrt(np.mean(ladder.integrand.combined(there, finest, weights) ** 2))
            mesh_error *= max(1, local / (ladder.scouts.typical(finest, weights) or math.inf))
        return np.array([mesh_error, _SAFETY * np.sqrt(np.mean(misses**2))])


class _Count:
    """How often the surrogate is above the threshold, and above it moved by `miss` either way."""

    def __init__(
        self, surrogate: Surrogate, threshold: float, miss: float, settings: Settings
    ) -> None:
        self._surrogate, self._thresholds = surrogate, threshold + np.array([-miss, 0, miss])
        self._streams = [Draws(surrogate.inputs, [settings.seed, i]) for i in range(_REPLICATIONS)]
        self._confidence = max(settings.confidence, _LEAST_CONFIDENCE)
        self._above, self.draws = np.zeros((_REPLICATIONS, 3)), 0
        self.mean = self.blur = self.width = 0.0

    def double(self) -> None:
        from scipy.special import stdtrit

        more = self.draws or _FIRST_DRAWS
        for above, stream in zip(self._above, self._streams, strict=True):
            for points in stream.take(more):
                above += np.sum(self._surrogate.of_reference(points) > self._thresholds, axis=0)
        self.draws += more
        shares = self._above / self.draws
        most, self.mean, least = shares.mean(axis=0).tolist()
        self.blur = max(most - self.mean, self.mean - least)
        quantile = stdtrit(_REPLICATIONS - 1, (1 + self._confidence) / 2)
        unseen = -math.log(1 - self._confidence) / (_REPLICATIONS * self.draws)
        self.width = float(quantile * shares[:, 1].std(ddof=1) / math.sqrt(_REPLICATIONS) + unseen)
