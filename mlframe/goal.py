"""Weighs a ladder's errors against the tolerance."""

import math
import sys
from dataclasses import dataclass

from mlframe import spatial
from mlframe.errors import Stop
from mlframe.ladder import Ladder
from mlframe.settings import Settings

_SPATIAL_SHARE = 0.5

_GAIN_PER_ROUND = 2.0
"""Fitted curves hold only near their data, so a round aims at no greater fall of the error."""

_ROUNDING = 32 * sys.float_info.epsilon
"""Relative to a typical output, the error that arithmetic alone leaves."""


@dataclass(frozen=True)
class Balance:
    """The errors of an estimate, and what to do about them."""

    tolerance: float
    spatial: spatial.SpatialError
    sampling: float
    obstacle: str | None
    """Why no finer mesh can be added, if so."""

    @property
    def met(self) -> bool:
        within_share = self.spatial.bound <= _SPATIAL_SHARE * self.tolerance
        total = self.spatial.bound + self.sampling
        return total <= self.tolerance and (within_share or self.obstacle is not None)

    @property
    def needs_finer_mesh(self) -> bool:
        hopeless = self.spatial.floor > _SPATIAL_SHARE * self.tolerance
        return self.obstacle is None and (hopeless or self.sampling <= self._final_budget)

    @property
    def sampling_budget(self) -> float:
        """What the next round of sampling aims for."""
        return max(self._final_budget, self.sampling / _GAIN_PER_ROUND)

    @property
    def planned_budget(self) -> float:
        """What sampling will have to meet once the mesh is fine enough."""
        return (1 - _SPATIAL_SHARE) * self.tolerance if self.spatial.bound else self.tolerance

    def check_reachable(self) -> None:
        """Stop once the mesh alone is in the way, and sampling has done its part."""
        if self.obstacle is not None and self.sampling <= self._final_budget:
            raise Stop(self.obstacle)

    @property
    def _final_budget(self) -> float:
        bound, half = self.spatial.bound, (1 - _SPATIAL_SHARE) * self.tolerance
        if self.obstacle is None or math.isinf(bound):
            return half
        if bound < 0.9 * self.tolerance:
            return self.tolerance - bound
        return max(half, self.spatial.floor / 4)


def assess(ladder: Ladder, settings: Settings) -> Balance:
    noise = _ROUNDING * max(term.typical for term in ladder.terms)
    obstacle = _obstacle(ladder, settings)
    return Balance(
        _tolerance(ladder, settings),
        _spatial_error(ladder, settings, noise, last=obstacle is not None),
        ladder.sampling_error + noise,
        obstacle,
    )


def _tolerance(ladder: Ladder, settings: Settings) -> float:
    """The looser of the two. The relative one is measured against the least the mean can be."""
    if not settings.has_tolerance:
        return math.inf
    relative = settings.relative_tolerance or 0.0
    size = ladder.hierarchy.magnitude(ladder.level, ladder.mean) if relative else 0.0
    return max(settings.tolerance or 0.0, size * relative / (1 + relative))


def _spatial_error(
    ladder: Ladder, settings: Settings, noise: float, last: bool
) -> spatial.SpatialError:
    if settings.fixed_level is not None:
        return spatial.NONE if ladder.level == settings.fixed_level else spatial.UNKNOWN
    corrections = [
        spatial.Correction(term.magnitude, term.estimate.error, term.typical)
        for term in ladder.corrections
    ]
    error = spatial.ESTIMATES[settings.spatial_estimate](corrections, noise, last)
    return error if settings.multilevel else spatial.SpatialError(error.bound, error.bound)


def _obstacle(ladder: Ladder, settings: Settings) -> str | None:
    if settings.fixed_level is not None:
        return "the level is fixed"
    remedy = f"or set target_level = {ladder.level} to estimate that level's own mean"
    if ladder.level >= ladder.hierarchy.finest_level:
        return f"the model has no level beyond {ladder.level}; loosen the tolerance, {remedy}"
    if ladder.level >= settings.max_level:
        return f"max_level = {ladder.level} leaves too much spatial error; raise it, {remedy}"
    return None
