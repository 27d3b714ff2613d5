"""Small function models whose means are known in closed form."""

from collections import Counter

import numpy as np

import mlframe

SMOOTH_MEAN = (3 * (np.exp(1 / 3) - 1)) ** 3
"""Of exp((y1 + y2 + y3) / 3) on the unit cube."""


def uniform(count=1, low=0, high=1):
    return {"y": {"kind": "uniform", "low": low, "high": high, "count": count}}


def smooth(points, level):
    return np.exp(points.mean(axis=1)) * (1 + 4.0**-level / 2)


def config(function=smooth, inputs=None, **keys):
    model = {"kind": "function", "function": function, "vectorized": True}
    return {"inputs": inputs or uniform(3), "model": model, "workers": 1, **keys}


def integrate(function, inputs, size, sampler, **keys):
    """A plain quadrature of fixed size."""
    table = config(lambda points, level: function(points), inputs, samples=[size], **keys)
    return mlframe.estimate(table | {"sampler": sampler})


class Recorder:
    """A model's function that counts how often each point is solved on each level."""

    def __init__(self, function=smooth):
        self.function, self.calls = function, Counter()

    def __call__(self, points, level):
        self.calls.update((level, *point) for point in points.tolist())
        return self.function(points, level)

    def points(self, level):
        return np.array([call[1:] for call in self.calls if call[0] == level])
