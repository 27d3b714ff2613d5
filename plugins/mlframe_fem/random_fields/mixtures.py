"""Covariances as mixtures of Gaussians, which splits them into a smooth and a short-range part.

Every correlation that is positive definite in all dimensions has the form

    C(r) = E[exp(−r² / 4t)]

for some random scale t (Schoenberg, "Metric spaces and completely monotone functions", Annals of
Mathematics 39, 1938). Divide the scales at t₀, as in Ewald's summation. Those above give a part
whose spectrum decays like exp(−k² t₀), and those below give one whose correlation decays like
exp(−r² / 4t₀). Both are covariances, so a field is the sum of two independent ones. Distances r and
wave numbers k are in units of the correlation length. A spectral density S has

    C(r) = ∫ S(k) e^(ik·r) dk / (2π)^d.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mlframe import Array

ACCURACY = 1e-6
"""Where such an exponential is below this fraction of the variance, it counts as 0."""


class Mixture(Protocol):
    """The distribution of the scale t."""

    @property
    def smoothness(self) -> float:
        """The ν for which the waves shorter than h have a variance like h^(2ν)."""

    @property
    def largest_scale(self) -> float:
        """The t above which there is less probability than `ACCURACY`."""

    def smooth_correlation(self, r: Array, split: float) -> Array:
        """Return the part of C(r) from the scales above `split`."""

    def short_range_density(self, squares: Array, split: float, dimension: int) -> Array:
        """Return the part of S(k) from the other scales, at the `squares` |k|²."""


@dataclass(frozen=True)
class GammaMixture:
    """Matérn's correlation, for which 2νt has the gamma distribution with the shape ν."""

    smoothness: float

    @property
    def largest_scale(self) -> float:
        """See `Mixture`."""
        from scipy.special import gammainccinv

        return float(gammainccinv(self.smoothness, ACCURACY) / (2 * self.smoothness))

    def smooth_correlation(self, r: Array, split: float) -> Array:
        """Integrate over log t by Gauss's rule."""
        from scipy.special import gammainccinv, roots_legendre

        nu = self.smoothness
        low, high = math.log(2 * nu * split), math.log(gammainccinv(nu, ACCURACY**2))
        nodes, weights = roots_legendre(400)
        u = np.exp(low + (high - low) * (nodes + 1) / 2)
        masses = (high - low) / 2 * weights * np.exp(nu * np.log(u) - u - math.lgamma(nu))
        return np.asarray(np.exp(-np.outer(r**2, nu / (2 * u))) @ masses)

    def short_range_density(self, squares: Array, split: float, dimension: int) -> Array:
        """Multiply Matérn's density by a regularised incomplete gamma function."""
        from scipy.special import gammainc

        nu, power = self.smoothness, self.smoothness + dimension / 2
        factor = (2 * math.pi / nu) ** (dimension / 2) * math.gamma(power) / math.gamma(nu)
        base = 1 + squares / (2 * nu)
        return np.asarray(factor * base**-power * gammainc(power, 2 * nu * split * base))


class SingleScale:
    """The correlation exp(−r²), for which t = ¼."""

    largest_scale, smoothness = 0.25, math.inf

    def smooth_correlation(self, r: Array, split: float) -> Array:
        """Return exp(−r²) if the one scale is above `split`, and otherwise 0."""
        return np.asarray(np.exp(-(r**2)) * (split < self.largest_scale))

    def short_range_density(self, squares: Array, split: float, dimension: int) -> Array:
        """Return the whole spectral density if the one scale is at most `split`, or else 0."""
        density = math.pi ** (dimension / 2) * np.exp(-squares / 4)
        return np.asarray(density * (split >= self.largest_scale))
