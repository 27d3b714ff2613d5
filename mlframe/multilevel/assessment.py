"""Reads off a run the values that the estimates and decisions of this package take."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mlframe.arrays import Array
from mlframe.config.settings import Settings
from mlframe.multilevel import bias
from mlframe.multilevel.error_budget import ErrorBudget
from mlframe.multilevel.extrapolation import Evidence
from mlframe.multilevel.run import Run
from mlframe.multilevel.term import Term, TermSummary
from mlframe.multilevel.termination import refinement_limit
from mlframe.multilevel.tuning import TUNING
from mlframe.multilevel.weights import CORRECTION, Ratios, Weights, extrapolated
from mlframe.protocols import ErrorCurve
from mlframe.result.sobol import IndexTable

_ROUNDING = 32 * sys.float_info.epsilon
"""Relative to the root mean square output, the error that arithmetic alone leaves."""


@dataclass(frozen=True)
class Outcome:
    """The statistic asked for, its errors, and its tolerance."""

    value: Array
    spatial: float
    sampling: float
    tolerance: float
    indices: IndexTable | None = None
    """Those that the tolerance is on, under `goal = "sobol"`."""
    bias_of_mean: float | None = None
    """The bias that `assess` gave, if the outcome comes from that."""


def outcome(run: Run, settings: Settings) -> Outcome:
    """The present estimate of the statistic, with its errors and its tolerance.

    `assess` gives those of the mean of the statistic's values. They are scaled here by the factor
    that the statistic's `finish` returns.
    """
    budget = assess(run, settings)
    value, gain = run.integrand.statistic.finish(run.sum.mean)
    bias = budget.bias.bound
    sampling, tolerance = gain * budget.sampling, gain * budget.tolerance
    return Outcome(value, gain * bias, sampling, tolerance, bias_of_mean=bias)


def assess(run: Run, settings: Settings) -> ErrorBudget:
    """The run's errors, beside its tolerance."""
    run.sum.revise()
    rounding_floor = _rounding_floor(run)
    limit = refinement_limit(run.sum.level, run.hierarchy.finest_level, settings)
    found = _bias(run, settings, rounding_floor, limit is not None, run.integrand.pointwise)
    limit = limit or run.pilot.next_level_limit()
    sampling = run.sum.sampling_error + rounding_floor
    sizes, scales = _sizes(run, settings)
    tolerance = float(np.min(np.array([*map(settings.tolerance_for, sizes)]) / scales))
    lost_in_error = float(np.min(sizes / scales)) <= 2 * (sampling + found.known)
    may_be_zero = settings.has_tolerance and not settings.tolerance and lost_in_error
    return ErrorBudget(
        tolerance, found, sampling, rounding_floor, settings.splitting, limit, may_be_zero
    )


def pointwise_bias(run: Run, settings: Settings) -> float:
    """The spatial error's root mean square over the inputs. `assess` may give only its mean."""
    return _bias(run, settings, _rounding_floor(run), last=True, pointwise=True).bound


def summarise_terms(run: Run, curves: Sequence[ErrorCurve]) -> list[TermSummary]:
    """The terms of the sum as plain values, each with its fitted error curve."""
    pairs = zip(run.sum.terms, curves, strict=True)
    return [term.summary(curve, run.costs.of_sample(term.key)) for term, curve in pairs]


def evidence(run: Run, settings: Settings) -> Evidence:
    """The measurements on which `choose_extrapolation` and `noisy_levels` base their choices."""
    rounding_floor = _rounding_floor(run)

    def bias_after(level: int, ratios: Ratios) -> float:
        if stated := _stated(run, level):  # the model's bound is for unextrapolated values
            return math.inf if ratios else stated.bound
        return _tail(run, level, ratios, rounding_floor, pointwise=True).bound

    last = settings.max_level if settings.fixed_level is None else settings.fixed_level
    return Evidence(
        current=run.sum.extrapolation,
        rms=lambda level, weights: run.pilot.points.rms(level, weights),
        std=lambda level, weights: run.pilot.points.std(level, weights),
        bias=bias_after,
        mesh_size=run.hierarchy.mesh_size,
        declared_rate=run.hierarchy.capabilities.convergence_rate,
        costs=run.costs,
        last_level=int(min(last, run.hierarchy.finest_level)),
        inputs_grow=run.hierarchy.capabilities.growing_inputs is not None,
    )


def least_plain_ratio(run: Run, level: int) -> float:
    """The least ratio of successive corrections to assume beyond `level`, without extrapolation.

    It is (h_l / h_(l−1))^α, where α is the declared rate or else `Tuning.fastest_order`.
    """
    order = run.hierarchy.capabilities.convergence_rate or TUNING.fastest_order
    step = run.hierarchy.mesh_size(level) / run.hierarchy.mesh_size(level - 1)
    return float((step if step < 1 else 0.5) ** order)


def relative_rounding(run: Run) -> float:
    """The error that rounding and the solver's iterations leave, over the size of the values."""
    return max(_ROUNDING, run.hierarchy.solver_error(run.sum.level))


def _rounding_floor(run: Run) -> float:
    """The error that rounding and the solver's iterations leave."""
    size = max(term.rms for term in run.sum.terms) + run.integrand.statistic.rounding(run.shift)
    return relative_rounding(run) * size


def _sizes(run: Run, settings: Settings) -> tuple[Array, Array]:
    """The statistic's norm, or each named output's size; and the factors on their errors."""
    hierarchy, statistic = run.hierarchy, run.integrand.statistic
    if not settings.relative_tolerance and statistic.parts == 1:  # the mean plays no part
        return np.zeros(1), np.ones(1)
    value, gain = statistic.finish(run.sum.mean)
    if hierarchy.scales is not None:
        return np.abs(value), gain * hierarchy.scales
    padded = np.pad(value, (0, len(value) * (statistic.parts - 1)))
    return hierarchy.norm(run.sum.level, padded[None]), np.array([gain])


def _bias(
    run: Run, settings: Settings, rounding_floor: float, last: bool, pointwise: bool
) -> bias.Bias:
    """The estimate that the config names. `last` says that no finer level can be added."""
    level = run.sum.level
    if settings.fixed_level is not None:
        return bias.NONE if level == settings.fixed_level else bias.UNKNOWN
    if settings.spatial_estimate == "last-correction":
        found = bias.last_correction(
            [_sampled(run, t, pointwise) for t in run.sum.corrections[-1:]]
        )
    elif stated := _stated(run, level):
        return stated
    elif level < _corrections_needed(run, last) or math.isinf(run.hierarchy.unresolved(level)):
        return bias.UNKNOWN
    else:
        found = _tail(run, level, run.sum.extrapolation.ratios(level), rounding_floor, pointwise)
        hidden = run.hierarchy.unresolved(level) * run.sum.terms[0].rms
        found = replace(found, bound=found.bound + hidden, floor=found.floor + hidden)
    return found if settings.multilevel else replace(found, floor=found.bound)


def _stated(run: Run, level: int) -> bias.Bias | None:
    """The model's own bound, if it has one, scaled up where the pilot points have small values."""
    if (bound := run.pilot.stated_error(level)) is None:
        return None
    first = run.sum.terms[0]
    bound *= max(first.rms / (run.pilot.points.rms(*first.key) or math.inf), 1)
    return bias.Bias(bound, bound, 0.5**TUNING.fastest_order, is_stated=True)


def _corrections_needed(run: Run, last: bool) -> int:
    """The number of corrections that a bias estimate needs. It is one fewer on the `last` level.

    Otherwise it is doubled while no value has varied, since the outputs of the coarse meshes may
    all lie below a threshold.
    """
    if last:
        return bias.CORRECTIONS_NEEDED - 1
    first, *above = run.sum.terms
    has_varied = first.std or first.estimate.error or any(term.magnitude for term in above)
    return bias.CORRECTIONS_NEEDED * (1 if has_varied else 2)


def _tail(
    run: Run, finest: int, ratios: Ratios, rounding_floor: float, pointwise: bool
) -> bias.Bias:
    """The bias on the level `finest` after extrapolation with these `ratios`.

    What is left is assumed to fall no faster than the last term that was removed.
    """
    weights = extrapolated(ratios, CORRECTION)
    levels = range(max(finest - 2 * bias.CORRECTIONS_NEEDED, len(ratios)) + 1, finest + 1)
    corrections = [_correction(run, level, weights, pointwise, levels[0]) for level in levels]
    least_ratio = ratios[-1] if ratios else least_plain_ratio(run, finest)
    return bias.geometric_tail(corrections, least_ratio, rounding_floor * sum(map(abs, weights)))


def _correction(
    run: Run, level: int, weights: Weights, pointwise: bool, first: int
) -> bias.Correction:
    """A correction by its sampled mean, or else by its root mean square at the pilot points.

    An extrapolated one always goes by the pilot points, since its mean is far below its sampling
    error. Its samples only count where they show a larger mean.
    """
    points, term = run.pilot.points, run.pilot.sampled((level, weights))
    rms = points.rms(level, weights)
    if term and weights == CORRECTION and not pointwise:
        return replace(_sampled(run, term, False), rms=rms)
    size = max(rms, term.magnitude - term.estimate.error if term else 0.0)
    return bias.Correction(size, 0.0, size, level > first and points.changes_sign(level, weights))


def _sampled(run: Run, term: Term, pointwise: bool) -> bias.Correction:
    if pointwise:
        return bias.Correction(term.rms, 0.0, term.rms)
    below = run.pilot.sampled((term.level - 1, term.weights))
    means = (each.estimate.mean[None] for each in (below or term, term))
    changes_sign = below is not None and run.hierarchy.changes_sign(term.level, *means)
    return bias.Correction(term.magnitude, term.estimate.error, term.rms, changes_sign)
