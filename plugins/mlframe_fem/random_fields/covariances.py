"""The kinds of random field that a config can describe, each defined by its covariance function.

The three families are described in Rasmussen and Williams, Gaussian Processes for Machine Learning,
MIT Press, 2006, section 4.2. Their squared exponential is exp(−r²/2), and the one here exp(−r²).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PositiveFloat

from mlframe import Array, ConfigError
from mlframe_fem.meshes.domain import RefinableMesh
from mlframe_fem.random_fields.karhunen_loeve import MAX_TERMS, Cut, Expansion, truncated_modes
from mlframe_fem.random_fields.mixtures import GammaMixture, Mixture, SingleScale


@dataclass(frozen=True)
class StationaryField:
    """The options that all kinds of random field share. A subclass defines the covariance.

    Attributes:
        length: The correlation length, for all axes or for each.
        std: The standard deviation at a point, before truncation.
        mean: The constant mean.
        terms: The number of terms to keep. With neither this nor `share`, the field is whole.
        share: The fraction of the variance, integrated over the domain, to keep at least.
        law: The distribution of the expansion's coefficients, which have mean 0 and variance 1.
        measurements: For a whole field, values to condition it on: see `measurements`.
    """

    length: PositiveFloat | list[PositiveFloat]
    std: PositiveFloat = 1.0
    mean: float = 0.0
    terms: Annotated[int, Field(ge=1, le=MAX_TERMS)] | None = None
    share: Annotated[float, Field(gt=0, lt=1)] | None = None
    law: Literal["normal", "uniform"] = "normal"
    measurements: Any = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.terms is not None and self.share is not None:
            raise ConfigError(
                "", "takes either `terms` or `share`; or neither, for the whole field"
            )
        if self.is_truncated and self.measurements is not None:
            raise ConfigError("measurements", "need the whole field; leave out `terms` and `share`")
        if not self.is_truncated and self.law != "normal":
            raise ConfigError("law", "must be normal for a whole field; or give `terms` or `share`")

    @property
    def is_truncated(self) -> bool:
        """Whether the expansion is cut off."""
        return self.terms is not None or self.share is not None

    @property
    def mixture(self) -> Mixture:
        """The correlation as a mixture of Gaussians."""
        raise NotImplementedError

    def lengths(self, dimension: int) -> Array:
        """Return the correlation length along each axis."""
        if np.size(self.length) not in (1, dimension):
            raise ConfigError("length", f"should be one number, or {dimension}")
        return np.ones(dimension) * self.length

    def correlation(self, r: Array) -> Array:
        """Return the correlation at each of the distances `r`, which are in units of `length`."""
        raise NotImplementedError

    def expand(self, mesh: RefinableMesh, stored_terms: int = 0) -> Expansion:
        """Return the field's Karhunen-Loève expansion on the domain that `mesh` covers.

        `stored_terms` is the number of terms in a checkpoint that is to be resumed.
        """
        lengths, cut = self.lengths(mesh.refdom.dim()), Cut(self.terms, self.share, stored_terms)
        return Expansion(
            self.mean, self.law, *truncated_modes(mesh, self.correlation, lengths, self.std**2, cut)
        )


@dataclass(frozen=True)
class Exponential(StationaryField):
    """A field with the covariance std² exp(−r), where r is the distance in units of `length`.

    Example:
        On the unit interval, three terms keep 76% of the variance of this field.

        >>> from mlframe_fem.meshes.grids import interval
        >>> expansion = Exponential(length=0.3, terms=3).expand(interval(4))
        >>> expansion.eigenvalues.round(3).tolist(), round(float(expansion.share), 2)
        ([0.436, 0.217, 0.107], 0.76)
        >>> expansion.modes(np.array([[0.25, 0.5]])).shape
        (3, 2)
    """

    @property
    def mixture(self) -> Mixture:
        """The mixture of Matérn's correlation with the smoothness ½."""
        return GammaMixture(0.5)

    def correlation(self, r: Array) -> Array:
        """Return exp(−r)."""
        return np.exp(-r)


@dataclass(frozen=True)
class SquaredExponential(StationaryField):
    """A field with the covariance std² exp(−r²), where r is the distance in units of `length`."""

    @property
    def mixture(self) -> Mixture:
        """A single Gaussian."""
        return SingleScale()

    def correlation(self, r: Array) -> Array:
        """Return exp(−r²)."""
        return np.exp(-(r**2))


@dataclass(frozen=True)
class Matern(StationaryField):
    """A field with the covariance std² 2^(1−ν)/Γ(ν) s^ν K_ν(s), for s = √(2ν) r, ν = `smoothness`.

    Here r is the distance in units of `length`, and K_ν is the modified Bessel function of the
    second kind. The smoothness ½ gives the exponential covariance.
    """

    smoothness: Annotated[float, Field(gt=0, le=20)] = 1.5

    @property
    def mixture(self) -> Mixture:
        """The scales have a gamma distribution."""
        return GammaMixture(self.smoothness)

    def correlation(self, r: Array) -> Array:
        """Return the correlation, evaluating the expensive K_ν once for each distinct distance."""
        from scipy.special import kv

        nu = self.smoothness
        distinct, which = np.unique(r.round(11), return_inverse=True)
        s = np.maximum(math.sqrt(2 * nu) * distinct, 1e-11)
        values = np.where(distinct > 0, 2 ** (1 - nu) / math.gamma(nu) * s**nu * kv(nu, s), 1)
        return values[which].reshape(r.shape)


KINDS: dict[str, Callable[..., StationaryField]] = {
    "exponential": Exponential,
    "squared-exponential": SquaredExponential,
    "matern": Matern,
}
"""The class for each value of a random field's `kind`."""
