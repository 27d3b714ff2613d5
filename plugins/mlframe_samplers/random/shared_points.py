"""The random points that all terms of a sparse-grid sampler share."""

from collections.abc import Iterator

import numpy as np

from mlframe import Array, Inputs
from mlframe_samplers.random.replications import SobolReplications
from mlframe_samplers.tuning import TUNING

MAX_NUMBERS_AT_ONCE = 2**21
"""The limit on the coordinates of one batch of points, which bounds memory."""


class SharedPoints:
    """Scrambled Sobol sequences in the reference variables of `inputs`. The first points are kept.

    Points are returned interleaved, as an array (M, N): the first rows hold one point of each
    sequence, the following rows the next point of each, and so on.
    """

    def __init__(self, inputs: Inputs, seed: int) -> None:
        self._inputs, self._sequences = inputs, TUNING.replications
        self._sobol = SobolReplications(len(inputs), self._sequences, np.random.default_rng(seed))
        self._kept = np.empty((0, len(inputs)))
        self.most_at_once = max(MAX_NUMBERS_AT_ONCE // (len(inputs) * self._sequences), 1)
        """The most points of each sequence that one call of `take` should ask for."""

    def take(self, start: int, stop: int) -> Array:
        """Return the points `start` to `stop` of each sequence."""
        if stop > self.most_at_once:
            return self._draw(start, stop)
        if stop > (kept := len(self._kept) // self._sequences):
            ahead = min(max(stop, 2 * kept), self.most_at_once)
            self._kept = np.vstack([self._kept, self._draw(kept, ahead)])
        return self._kept[start * self._sequences : stop * self._sequences]

    def stretches(self, stop: int) -> Iterator[Array]:
        """Yield the first `stop` points of each sequence, in bounded memory."""
        for start in range(0, stop, self.most_at_once):
            yield self.take(start, min(start + self.most_at_once, stop))

    def _draw(self, start: int, stop: int) -> Array:
        if start == stop:
            return self._kept[:0]
        unit = self._sobol.take(start, stop)
        return self._inputs.quantiles(unit.reshape(-1, len(self._inputs)))
