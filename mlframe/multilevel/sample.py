"""Collects the terms' kept samples, with what is known of the error of the finest mesh."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from mlframe.arrays import Array
from mlframe.config.settings import Settings
from mlframe.execution.hierarchy import Hierarchy
from mlframe.multilevel import bias as biases
from mlframe.multilevel.assessment import (
    assess,
    least_plain_ratio,
    relative_rounding,
)
from mlframe.multilevel.run import Run
from mlframe.multilevel.weights import CORRECTION
from mlframe.result.sample import MultilevelSample, TermSample


def sample_of(
    run: Run, settings: Settings, pointwise: float, bias_of_mean: float | None
) -> Callable[[], MultilevelSample] | None:
    """A function that builds the present sample, or None if there is no sample and no surrogate.

    `pointwise` is the run's `pointwise_bias`, and `bias_of_mean` that of `assess`, if it is known.
    """
    terms, hierarchy, level = run.sum.terms, run.outputs, run.sum.level
    usable = all(term.kept.is_usable for term in terms)
    if not (usable or run.has_surrogate):
        return None
    integrand, width = run.integrand, len(run.shift)
    shifts = [integrand.shift(*term.key) for term in terms]
    kept = [term.kept.frozen() for term in terms] if usable else []
    known, tail_factor = _bias(run, settings, pointwise, bias_of_mean)
    least_ratio = least_plain_ratio(run, max(level, 1)) if known is None else 0.0
    scales, rounding = run.hierarchy.scales, relative_rounding(run)

    def make() -> MultilevelSample:
        pairs = zip(kept, shifts, strict=False)
        samples = [
            each.sample(integrand.inputs.to_reference, shift if shift.any() else None)
            for each, shift in pairs
        ]

        def rms(level: int, rows: Array) -> float:
            scaled = rows if scales is None else rows / scales
            norms = hierarchy.norm(level, rows) if hierarchy.field else np.hypot.reduce(scaled, 1)
            return float(np.sqrt(np.mean(norms**2)))

        sizes = [rms(term.level, _change(term, hierarchy)) for term in samples]
        floor, bias, factor = rounding * max(sizes, default=0.0), known, tail_factor
        if bias is None:
            bias = _tail_of(sizes[1:], least_ratio, floor)
            factor = bias / sizes[-1] if sizes[-1] else math.inf
        elif len(sizes) > 1 and math.isfinite(factor):  # the pilot points may have small ones
            bias = max(bias, factor * sizes[-1])
        unit = _unit(hierarchy, level, width, samples) if scales is None else scales
        return MultilevelSample(
            samples, hierarchy.prolong, settings.confidence, bias, floor, unit, factor
        )

    return make


def _bias(
    run: Run, settings: Settings, pointwise: float, bias_of_mean: float | None
) -> tuple[float | None, float]:
    """The `bias` and the `tail_factor` of a `MultilevelSample`. None leaves both to the sample."""
    statistic, level = run.integrand.statistic, run.sum.level
    if settings.fixed_level == level:
        return 0.0, math.inf
    if not statistic.keeps_outputs:
        return (math.inf if run.sum.is_extrapolated else None), math.inf
    if bias_of_mean is None:
        bias_of_mean = assess(run, settings).bias.bound
    bias = statistic.gain_to_outputs * max(pointwise, bias_of_mean)
    goes_by_last = (
        settings.spatial_estimate == "rate"
        and math.isfinite(pointwise)
        and not run.sum.is_extrapolated
        and run.pilot.stated_error(level) is None
    )
    last = run.pilot.points.rms(level, CORRECTION) if goes_by_last else 0.0
    return bias, pointwise / last if last else math.inf


def _tail_of(sizes: Sequence[float], least_ratio: float, floor: float) -> float:
    if len(sizes) < biases.CORRECTIONS_NEEDED - 1:
        return math.inf
    corrections = [biases.Correction(size, 0.0, size) for size in sizes]
    return biases.geometric_tail(corrections, least_ratio, floor).bound


def _change(term: TermSample, hierarchy: Hierarchy) -> Array:
    if term.coarse is None:
        return term.fine
    return np.asarray(term.fine - hierarchy.prolong(term.level, term.coarse))


def _unit(hierarchy: Hierarchy, level: int, width: int, samples: Sequence[TermSample]) -> Array:
    """For each output, the factor that turns an error in the norm into that output's error.

    For a field it is the ratio of the maximum to the norm, of the last correction or of a constant,
    whichever is larger. The error is assumed to be no more peaked than those.
    """
    if not hierarchy.field:
        return np.ones(width)
    rows = np.ones((1, width))
    if samples:
        rows = np.vstack([rows, _change(samples[-1], hierarchy)])
    norms, peaks = hierarchy.norm(level, rows), np.abs(rows).max(axis=1)
    return np.full(width, np.max(peaks[norms > 0] / norms[norms > 0], initial=0.0) or 1.0)
