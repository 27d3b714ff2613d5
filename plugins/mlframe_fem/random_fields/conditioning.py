"""Conditions a whole field on measurements, in two steps that keep its levels close together.

The measurements are y = Aᵀc + h + ε, with c the coefficients of the long waves, h the short waves
at the measured places, and ε the noise. (`expansion` defines the long and the short waves.) Let K
be the covariance of y, and R that of h + ε.

1. Given y, c is normal with the mean A K⁻¹ y and the covariance I − A K⁻¹ Aᵀ, on every level alike.
2. Given y and c, the short waves are conditioned by kriging their residual y − Aᵀc − h − ε with R
   (Journel and Huijbregts, Mining Geostatistics, 1978). A level does that with the waves it has.

Kriging in one step would spread the waves that a level lacks over a whole correlation length, and
the corrections between levels would fall only like the root of the mesh size.
"""

from dataclasses import dataclass

import numpy as np

from mlframe import Array
from mlframe_fem.random_fields.mixtures import ACCURACY

ROUNDING = 1e-12
"""Added to the diagonal of K, so that a measurement may be listed twice."""


@dataclass(frozen=True)
class Conditioning:
    """The measurements and their covariances, for the field scaled to mean 0 and variance 1.

    Attributes:
        scores: y, (n,).
        noise: The standard deviation of each entry of ε, (n,).
        covariance: K, (n, n).
        long_waves: A, (coefficients, n).
    """

    scores: Array
    noise: Array
    covariance: Array
    long_waves: Array

    def posterior(self) -> tuple[Array, Array]:
        """Return the mean of c, and the symmetric root of its covariance."""
        gain = self._solve(self.long_waves.T)
        values, vectors = np.linalg.eigh(np.eye(gain.shape[1]) - self.long_waves @ gain)
        return self.scores @ gain, (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T

    def short_wave_precision(self) -> Array:
        """Return R⁻¹, less the directions in which R is below the accuracy of the series."""
        values, vectors = np.linalg.eigh(self.covariance - self.long_waves.T @ self.long_waves)
        known = values > ACCURACY / 10
        return np.asarray((vectors[:, known] / values[known]) @ vectors[:, known].T)

    def error(self, long_waves: Array, across: Array) -> float:
        """Return by how much the two steps miss the kriging mean or variance at some places.

        `long_waves`, (coefficients, places), holds those modes at the places, and `across`, (n,
        places), the covariances of y with the field there. Close measurements of a smooth field
        magnify any error in the series.
        """
        short = across - self.long_waves.T @ long_waves
        second = self.short_wave_precision() @ short
        first = self._solve(self.long_waves.T @ (long_waves - self.long_waves @ second))
        missing = self._solve(across) - first - second  # of the kriging weights
        in_variance = 2 * np.sum(missing * across, axis=0)
        return float(max(np.abs(self.scores @ missing).max(), np.abs(in_variance).max()))

    def _solve(self, right: Array) -> Array:
        regular = self.covariance + ROUNDING * np.eye(len(self.scores))
        return np.asarray(np.linalg.solve(regular, right), dtype=float)
