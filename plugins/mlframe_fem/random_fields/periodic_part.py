"""The short-range part of a whole field, as a Fourier series that the FFT sums.

The covariance is made periodic on a box that is longer than the domain by the part's range, which
leaves it unchanged within the domain. The periodic covariance has the Fourier coefficients S(k) /
volume at the box's wave vectors k. They are values of a spectral density, so unlike the eigenvalues
of a circulant embedding they cannot be negative. The field is

    g(x) = Σ_k w_k Re((ξ_k + i η_k) e^(ik·x)),    w_k² = 2 S(k) / volume,

over the k whose last entry is positive, and those where it is 0 with half that w_k². In order of
rising |k|, a finer level's modes continue those of a coarser one.
"""

import math
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from mlframe import Array
from mlframe_fem.random_fields.mixtures import Mixture


@dataclass(frozen=True)
class FourierModes:
    """Modes in order of rising |k|. Each takes two inputs, ξ_k and then η_k."""

    numbers: Any
    """How many waves each has in a period along each axis, (dim, modes)."""
    amplitudes: Array
    """The w_k."""

    def __len__(self) -> int:
        return len(self.amplitudes)


@dataclass(frozen=True)
class PeriodicPart:
    """The part of `mixture` below the scale `split`, with these `periods`."""

    periods: Array
    mixture: Mixture
    split: float

    def modes(self, cutoff: float) -> FourierModes:
        """Return the Fourier modes with |k| < `cutoff`."""
        steps = 2 * np.pi / self.periods
        highest = (cutoff / steps).astype(int)
        lowest = np.r_[-highest[:-1], 0]
        axes = [
            (step * np.arange(low, high + 1)) ** 2
            for step, low, high in zip(steps, lowest, highest, strict=True)
        ]
        squares = reduce(np.add.outer, axes).ravel()
        inside = np.flatnonzero(squares < cutoff**2 * (1 - 1e-9))
        inside = inside[np.argsort(squares[inside], kind="stable")]
        numbers = np.array(np.unravel_index(inside, highest - lowest + 1)) + lowest[:, None]
        density = self.mixture.short_range_density(squares[inside], self.split, len(steps))
        variances = np.where(numbers[-1] > 0, 2, 1) * density / self.periods.prod()
        return FourierModes(numbers, np.sqrt(variances))

    def at(self, modes: FourierModes, places: Array) -> Array:
        """Return the factor (2 × modes, n) of each input at scattered `places`, (dim, n)."""
        phases = modes.numbers.T @ (2 * np.pi * places / self.periods[:, None])
        waves = np.stack([np.cos(phases), -np.sin(phases)], axis=1)
        return np.asarray((modes.amplitudes[:, None, None] * waves).reshape(2 * len(modes), -1))


class FourierSum:
    """Sums `modes` on a grid with `sizes` nodes in a period, and keeps the first `kept` of them."""

    def __init__(self, modes: FourierModes, sizes: list[int], kept: list[int]) -> None:
        self._sizes, self._kept = sizes, kept
        self._shape = (*sizes[:-1], int(modes.numbers[-1].max()) + 1)
        self._slots = np.ravel_multi_index(tuple(modes.numbers), self._shape, mode="wrap")
        self._amplitudes = modes.amplitudes
        self._weights = modes.amplitudes / np.where(modes.numbers[-1] > 0, 2, 1)

    def __call__(self, inputs: Array) -> Array:
        """Return the values (samples, kept nodes) for `inputs`, (samples, 2 × modes)."""
        from scipy import fft

        values = np.zeros((len(inputs), math.prod(self._shape)), complex)
        values[:, self._slots] = np.ascontiguousarray(inputs).view(complex) * self._weights
        values = values.reshape(-1, *self._shape)
        for axis, count in enumerate(self._kept[:-1], 1):
            values = fft.ifft(values, axis=axis, norm="forward", overwrite_x=True)
            values = values[(slice(None),) * axis + (slice(count),)]
        summed = fft.irfft(values, self._sizes[-1], norm="forward")[..., : self._kept[-1]]
        return np.asarray(summed.reshape(len(inputs), -1))

    def adjoint(self, values: Array) -> Array:
        """Apply the transpose of that linear map to `values`, (samples, kept nodes)."""
        from scipy import fft

        axes = range(1, len(self._sizes) + 1)
        spectrum = fft.rfftn(values.reshape(-1, *self._kept), self._sizes, axes)
        coefficients = spectrum[..., : self._shape[-1]].reshape(len(values), -1)[:, self._slots]
        return np.asarray(np.ascontiguousarray(coefficients * self._amplitudes).view(float))
