"""Weighs a ladder's errors against the tolerance."""

import math
import sys
from dataclasses import dataclass

import numpy as np

from mlframe import spatial
from mlframe.arrays import Array
from mlframe.ladder import Ladder
from mlframe.mesh_error import spatial_error
from mlframe.settings import Settings

_LARGEST_SHARE = 0.9
"""Of the tolerance, what the spatial error may take if the config fixes no share."""

_DOUBT_SHARE = 1 / 3
"""Of what the spatial error surely leaves, the part for the doubt about that error."""

_LEAST_GAIN, _MOST_GAIN_A_ROUND = 2.0, 3.0
"""Fitted curves hold only near their data, so a round aims to divide the error by little."""

_ROUNDING = 32 * sys.float_info.epsilon
"""Relative to a typical output, the error that arithmetic alone leaves."""


@dataclass(frozen=True)
class Balance:
    """The errors of an estimate, and what to do about them."""

    tolerance: float
    spatial: spatial.SpatialError
    sampling: float
    noise: float
    """The part of `sampling` that is left by rounding and by the model's own iterations."""
    share: float | None
    """Of the tolerance, what is set aside for the spatial error."""
    obstacle: str | None
    """Why no finer mesh can be added, if so."""
    may_be_zero: bool
    """Whether the tolerance is relative alone, and the mean is lost in its error."""

    @property
    def met(self) -> bool:
        bounds = (self.share or 1) * self.tolerance, (1 - (self.share or 0)) * self.tolerance
        within_shares = self.spatial.bound <= bounds[0] and self.sampling <= bounds[1]
        total = self.spatial.bound + self.sampling
        return total <= self.tolerance and (within_shares or self.obstacle is not None)

    @property
    def needs_finer_mesh(self) -> bool:
        hopeless = self.spatial.floor > (self.share or _LARGEST_SHARE) * self._aim
        return not self.obstacle and (hopeless or math.isinf(self.spatial.floor) or self.stuck)

    @property
    def needs_sharper_corrections(self) -> bool:
        """Whether all that is in the way is the last corrections' own sampling error."""
        within_reach = (
            self.spatial.floor
            < _LARGEST_SHARE * self._aim
            < self.spatial.bound + self.sampling
            < math.inf
        )
        return self.sampling <= self.final_budget and within_reach and not self.share

    @property
    def stuck(self) -> bool:
        """Whether sampling has done all it can."""
        return self.sampling <= self.final_budget and not self.needs_sharper_corrections

    @property
    def sampling_budget(self) -> float:
        """What the next round of sampling aims for."""
        gain = min(
            max(math.sqrt(self.sampling / self.final_budget), _LEAST_GAIN), _MOST_GAIN_A_ROUND
        )
        return max(self.final_budget, self.sampling / gain) - self.noise

    @property
    def final_budget(self) -> float:
        """For the sampling error, on the present meshes."""
        (bound, floor), aim = (self.spatial.bound, self.spatial.floor), self._aim
        if self.share and not self.obstacle:
            return (1 - self.share) * aim
        if floor < _LARGEST_SHARE * aim and math.isfinite(bound):
            return max(aim - bound, (1 - _DOUBT_SHARE) * (aim - floor))
        return aim / 2 if math.isinf(bound) else max(aim / 2, floor / 4)

    @property
    def _aim(self) -> float:
        """While a relative tolerance has nothing to go by, the aim is to shrink the error."""
        error = self.sampling + self.spatial.known
        return max(self.tolerance, error / 4) if self.may_be_zero else self.tolerance


@dataclass(frozen=True)
class Outcome:
    """The statistic asked for, and its errors."""

    value: Array
    spatial: float
    sampling: float
    tolerance: float


def outcome(ladder: Ladder, settings: Settings) -> Outcome:
    balance, (value, gain) = (
        assess(ladder, settings),
        ladder.integrand.statistic.finish(ladder.mean),
    )
    return Outcome(
        value, gain * balance.spatial.bound, gain * balance.sampling, gain * balance.tolerance
    )


def pointwise_spatial_error(ladder: Ladder, settings: Settings) -> float:
    """Its root mean square over the inputs, where `assess` may give only its mean."""
    return spatial_error(ladder, settings, _noise(ladder), True, pointwise=True).bound


def assess(ladder: Ladder, settings: Settings) -> Balance:
    noise, obstacle = _noise(ladder), _obstacle(ladder, settings)
    mesh_error = spatial_error(
        ladder, settings, noise, obstacle is not None, ladder.integrand.pointwise
    )
    sampling = ladder.sampling_error + noise
    sizes, scales = _sizes(ladder, settings)
    tolerances = np.array([*map(settings.tolerance_for, sizes)]) / scales
    tolerance, size = float(tolerances.min()), float(np.min(sizes / scales))
    known = sampling + mesh_error.known
    return Balance(
        tolerance,
        mesh_error,
        sampling,
        noise,
        settings.share,
        obstacle,
        may_be_zero=settings.has_tolerance and not settings.tolerance and size <= 2 * known,
    )


def _noise(ladder: Ladder) -> float:
    typical = max(term.typical for term in ladder.terms) + ladder.integrand.statistic.rounding(
        ladder.offset
    )
    return max(_ROUNDING, ladder.hierarchy.solver_error(ladder.level)) * typical


def _sizes(ladder: Ladder, settings: Settings) -> tuple[Array, Array]:
    """The statistic's norm, or each named output's size; and the factors on their errors."""
    hierarchy, statistic = ladder.hierarchy, ladder.integrand.statistic
    if not settings.relative_tolerance and statistic.parts == 1:  # the mean plays no part
        return np.zeros(1), np.ones(1)
    value, gain = statistic.finish(ladder.mean)
    if hierarchy.scales is not None:
        return np.abs(value), gain * hierarchy.scales
    padded = np.pad(value, (0, len(value) * (statistic.parts - 1)))
    return hierarchy.norm(ladder.level, padded[None]), np.array([gain])


def _obstacle(ladder: Ladder, settings: Settings) -> str | None:
    if settings.fixed_level is not None:
        return "the level is fixed" if ladder.level == settings.fixed_level else None
    remedy = f"set target_level = {ladder.level} to estimate that level's own mean"
    if ladder.level >= ladder.hierarchy.finest_level:
        return f"the model has no level beyond {ladder.level}; {remedy}, or loosen the tolerance"
    if ladder.level >= settings.max_level:
        return f"max_level = {ladder.level} leaves too much spatial error; raise it, or {remedy}"
    return None
