"""Describes a run for its result: the levels, the rates, the warnings."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mlframe.arrays import Array
from mlframe.config.settings import Settings
from mlframe.multilevel import detection, repeatability
from mlframe.multilevel.assessment import Outcome
from mlframe.multilevel.run import Run
from mlframe.multilevel.statistics import OneOutput
from mlframe.multilevel.weights import CORRECTION
from mlframe.protocols import ErrorModel, PowerLawCurve
from mlframe.result import Level, Quantity, Rates

_FAR_STRICTER = 4.0
"""The status names an output whose tolerance is this many times stricter than any other's. The
factor is arbitrary, and changes no number of a result."""

_FAR = 1.8
"""The factor by which an observed rate must miss the declared one to be worth a warning."""


def levels(run: Run, error_model: ErrorModel) -> tuple[Level, ...]:
    """One row for each level that was solved on."""
    ledger = run.ledger
    terms = {term.level: term for term in run.sum.terms}
    histories = _histories(run, error_model)
    shown = {term.level: term for term in run.sum.corrections} | terms
    return tuple(
        Level(
            mesh_size=run.hierarchy.mesh_size(level),
            samples=terms[level].size if level in terms else 0,
            solves=ledger.solves[level],
            correction=shown[level].magnitude if level in shown else 0.0,
            sampling_error=terms[level].estimate.error if level in terms else 0.0,
            work=ledger.solves[level] * ledger.cost(level),
            history=histories.get(level, ()),
            method=terms[level].method if level in terms else "",
            random_points=terms[level].random_points if level in terms else 0,
        )
        for level in range(max(ledger.solves) + 1)
    )


def _histories(run: Run, error_model: ErrorModel) -> dict[int, tuple[Any, ...]]:
    seen = {term.level: history for term in run.sum.terms if len((history := term.history()).sizes)}
    curves = error_model.fit(list(seen.values())) if seen else []
    return {
        level: tuple(
            map(tuple, np.column_stack([h.sizes, h.errors, curve.error(h.sizes)]).tolist())
        )
        for (level, h), curve in zip(seen.items(), curves, strict=True)
    }


def undetected_probability(run: Run, confidence: float) -> float:
    """The largest region of the inputs that the first term's random points may have missed."""
    if run.integrand.smooth:
        return 0.0
    return detection.undetected_probability(run.sum.terms[0].random_points, confidence)


def quantities(run: Run, mean: Array, error: float) -> dict[str, Quantity]:
    """The mean and the error of each named output."""
    hierarchy, statistic = run.hierarchy, run.integrand.statistic
    names = hierarchy.output_names
    if names and isinstance(statistic, OneOutput) and (column := statistic.column()) is not None:
        names = names[column : column + 1]
    errors = error * (np.ones(len(mean)) if hierarchy.scales is None else hierarchy.scales)
    return dict(
        zip(
            names,
            map(Quantity, mean.tolist(), errors.tolist()),
            strict=False,
        )
    )


def limiting_output(run: Run, found: Outcome, settings: Settings) -> str:
    """Of several named outputs, the one that most keeps the run from its tolerance; else "".

    One whose own tolerance is far the strictest is that one. Otherwise it is the one with most of
    the larger error: of the last correction, or of the terms' scatter.
    """
    names, scales, terms = run.hierarchy.output_names, run.hierarchy.scales, run.sum.terms
    if scales is None or found.indices or len(found.value) != len(names):
        return ""
    allowed = np.array([settings.tolerance_for(abs(value)) for value in found.value]) / scales
    if settings.relative_tolerance and _FAR_STRICTER * allowed.min() < np.sort(allowed)[1]:
        return names[int(np.argmin(allowed))]
    replicated = [rows for term in terms if (rows := term.estimate.replications) is not None]
    if found.spatial >= found.sampling and run.sum.corrections:
        squares = run.sum.corrections[-1].estimate.mean ** 2
    elif replicated:
        squares = np.sum(np.vstack(replicated) ** 2, axis=0)
    else:
        squares = terms[0].some_values.var(axis=0) if terms[0].first_count else scales**2
    by_output = squares.reshape(-1, len(names)).sum(axis=0)
    return names[int(np.argmax(by_output / scales**2))]


def rates(run: Run, error_model: ErrorModel) -> Rates:
    """The exponents that the last three corrections show, by least squares."""
    levels, sizes, deviations = _last_corrections(run)
    widths = [run.hierarchy.mesh_size(level) for level in levels]
    costs = [run.ledger.cost(level) for level in levels]
    return Rates(
        alpha=_exponent(widths, sizes),
        beta=_exponent(widths, deviations),
        gamma=_exponent([1 / width for width in widths], costs),
        mu2=_sampling_rate(run, error_model),
    )


def warnings(run: Run, rates: Rates, spatial_error: float) -> tuple[str, ...]:
    """The samplers' warnings, and those about the checkpoint and the corrections."""
    found = [f"level {t.level}: {text}" for t in run.sum.terms for text in t.estimate.warnings]
    if run.integrand.repeatable is False:
        found.append(repeatability.WARNING)
    found += run.evaluator.warnings
    corrections = run.sum.corrections or run.sum.terms[1:]
    has_own_corrections = run.tail is not None and spatial_error > 0
    if (
        corrections
        and not has_own_corrections
        and not any(term.rms or term.magnitude for term in corrections)
    ):
        found.append("all corrections are exactly zero; does the model use its level?")
    declared, seen = run.hierarchy.capabilities.convergence_rate, rates.alpha
    clear = len(corrections) > 2 and all(t.estimate.error < t.magnitude for t in corrections[-3:])
    known = seen is not None and (clear or run.sum.is_extrapolated)
    # What growing inputs add may hardly matter to the output, which then converges faster.
    fastest = math.inf if run.hierarchy.capabilities.growing_inputs else _FAR
    if declared and known and not 1 / _FAR < (seen or 0) / declared < fastest:
        found.append(f"corrections shrink like h^{seen:.2g}, but the model declares h^{declared:g}")
    return tuple(found)


def _last_corrections(run: Run) -> tuple[list[int], list[float], list[float]]:
    """Their levels, sizes and standard deviations; at the pilot points, under extrapolation."""
    terms = (run.sum.corrections or run.sum.terms[1:])[-3:]
    levels = [term.level for term in terms]
    if not run.sum.is_extrapolated:
        return levels, [term.magnitude for term in terms], [term.std for term in terms]
    keys, points = [(level, CORRECTION) for level in levels], run.pilot.points
    return levels, [points.rms(*key) for key in keys], [points.std(*key) for key in keys]


def _exponent(arguments: Sequence[float], values: Sequence[float]) -> float | None:
    if len(set(arguments)) < 2 or min(values) <= 0:
        return None
    return float(np.polyfit(np.log(arguments), np.log(values), 1)[0])


def _sampling_rate(run: Run, error_model: ErrorModel) -> float | None:
    if math.isinf(run.sum.sampling_error) or not run.sum.sampling_error:
        return None
    histories = run.sum.histories()
    if all(len(history.sizes) < 2 for history in histories):
        return None
    curve, size = error_model.fit(histories)[0], run.sum.terms[0].size
    if isinstance(curve, PowerLawCurve):
        return curve.decay_rate
    return _exponent([1 / size, 0.5 / size], curve.error([size, 2 * size]).tolist())
