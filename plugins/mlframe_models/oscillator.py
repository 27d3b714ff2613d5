"""The solver of the example `oscillator`."""

import numpy as np

from mlframe import Array


def position(points: Array, level: int) -> Array:
    """x(1) for m x″ = −k x, from rest at x = 1, by the leapfrog method."""
    stiffness, mass = points.T
    steps = 4 * 2**level
    pull = stiffness / mass / steps**2
    x, stride = np.ones(len(points)), pull / 2
    for _ in range(steps):
        stride = stride - pull * x
        x = x + stride
    return x
