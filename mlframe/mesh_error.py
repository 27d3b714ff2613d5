"""A ladder's spatial error: which corrections show it, and by which estimate."""

import math
from dataclasses import replace

from mlframe import spatial
from mlframe.ladder import Ladder
from mlframe.scheme import Scheme
from mlframe.settings import Settings

_MOST_GAIN = 50.0
"""Extrapolation is never believed to have divided the spatial error by more."""


def spatial_error(
    ladder: Ladder, settings: Settings, noise: float, last: bool, pointwise: bool
) -> spatial.SpatialError:
    if settings.fixed_level is not None:
        return spatial.NONE if ladder.level == settings.fixed_level else spatial.UNKNOWN
    if settings.spatial_estimate == "last-correction":
        error = spatial.last_correction(_corrections(ladder, pointwise))
    elif ladder.scheme.ratio:
        error = _after_extrapolation(ladder, noise)
    else:
        error = spatial.from_rate(
            _corrections(ladder, pointwise), noise, last, ladder.declared_ratio
        )
    if settings.spatial_estimate == "rate" and math.isfinite(error.bound):
        hidden = ladder.hierarchy.unresolved(ladder.level) * ladder.terms[0].typical
        error = replace(error, bound=error.bound + hidden, floor=error.floor + hidden)
    return error if settings.multilevel else replace(error, floor=error.bound)


def _corrections(ladder: Ladder, pointwise: bool) -> list[spatial.Correction]:
    terms = ladder.corrections[-spatial.REMEMBERED :]
    if pointwise:
        return [spatial.Correction(term.typical, 0.0, term.typical) for term in terms]
    means = [term.estimate.mean[None] for term in terms]
    return [
        spatial.Correction(
            term.magnitude,
            term.estimate.error,
            term.typical,
            turns=i > 0 and ladder.hierarchy.opposed(term.level, means[i - 1], means[i]),
        )
        for i, term in enumerate(terms)
    ]


def _after_extrapolation(ladder: Ladder, noise: float) -> spatial.SpatialError:
    """What is left is assumed to fall no faster than what was removed.

    Its means are far below the sampling errors, so the scouts' typical values stand in for them.
    """
    scouts, ratio, finest = ladder.scouts, ladder.scheme.ratio, ladder.level
    weights = replace(ladder.scheme, pivot=0).difference(finest)
    sampled = {t.key: t.magnitude - t.estimate.error for t in ladder.terms}
    corrections = []
    for level in range(finest - 2, finest + 1):
        size = max(scouts.typical(level, weights), sampled.get((level, weights), 0))
        turns = level > finest - 2 and scouts.turns(level, weights)
        corrections.append(spatial.Correction(size, 0.0, size, turns))
    error = spatial.from_rate(corrections, 8 * noise / (1 - ratio), False, ratio)
    removed = scouts.typical(finest, Scheme().difference(finest)) * ratio / (1 - ratio)
    least = removed / _MOST_GAIN
    return error if error.bound > least else spatial.SpatialError(least, least, ratio)
