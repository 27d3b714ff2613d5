"""Describes a ladder for its result: the levels, the rates, the warnings."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mlframe.arrays import Array
from mlframe.ladder import Ladder
from mlframe.protocols import ErrorModel, PowerLawCurve
from mlframe.result import Level, Quantity, Rates
from mlframe.scheme import Scheme

_FAR = 1.8
"""The factor by which an observed rate must miss the declared one to be worth a warning."""


def levels(ladder: Ladder, error_model: ErrorModel) -> tuple[Level, ...]:
    ledger = ladder.evaluator.ledger
    terms = {term.level: term for term in ladder.terms}
    histories = _histories(ladder, error_model)
    shown = {term.level: term for term in ladder.corrections} | terms
    return tuple(
        Level(
            mesh_size=ladder.hierarchy.mesh_size(level),
            samples=terms[level].size if level in terms else 0,
            solves=ledger.solves[level],
            correction=shown[level].magnitude if level in shown else 0.0,
            sampling_error=terms[level].estimate.error if level in terms else 0.0,
            work=ledger.solves[level] * ledger.cost(level),
            history=histories.get(level, ()),
        )
        for level in range(max(ledger.solves) + 1)
    )


def _histories(ladder: Ladder, error_model: ErrorModel) -> dict[int, tuple[Any, ...]]:
    seen = {term.level: history for term in ladder.terms if len((history := term.history()).sizes)}
    curves = error_model.fit(list(seen.values())) if seen else []
    return {
        level: tuple(
            map(tuple, np.column_stack([h.sizes, h.errors, curve.error(h.sizes)]).tolist())
        )
        for (level, h), curve in zip(seen.items(), curves, strict=True)
    }


def quantities(ladder: Ladder, mean: Array, error: float) -> dict[str, Quantity]:
    hierarchy = ladder.hierarchy
    errors = error * (np.ones(len(mean)) if hierarchy.scales is None else hierarchy.scales)
    return dict(
        zip(hierarchy.output_names, map(Quantity, mean.tolist(), errors.tolist()), strict=False)
    )


def rates(ladder: Ladder, error_model: ErrorModel) -> Rates:
    levels, typical, spreads = _last_corrections(ladder)
    widths = [ladder.hierarchy.mesh_size(level) for level in levels]
    costs = [ladder.evaluator.ledger.cost(level) for level in levels]
    return Rates(
        alpha=_exponent(widths, typical),
        beta=_exponent(widths, spreads),
        gamma=_exponent([1 / width for width in widths], costs),
        mu2=_sampling_rate(ladder, error_model),
    )


def warnings(ladder: Ladder, rates: Rates) -> tuple[str, ...]:
    found = [f"level {t.level}: {text}" for t in ladder.terms for text in t.estimate.warnings]
    corrections = ladder.corrections or ladder.terms[1:]
    if corrections and not any(term.typical or term.magnitude for term in corrections):
        found.append("all corrections are exactly zero; does the model use its level?")
    declared, seen = ladder.hierarchy.convergence_rate, rates.alpha
    clear = len(corrections) > 2 and all(t.estimate.error < t.magnitude for t in corrections[-3:])
    known = seen is not None and (clear or ladder.scheme.ratio)
    if declared and known and not 1 / _FAR < (seen or 0) / declared < _FAR:
        found.append(f"corrections shrink like h^{seen:.2g}, but the model declares h^{declared:g}")
    return tuple(found)


def _last_corrections(ladder: Ladder) -> tuple[list[int], list[float], list[float]]:
    """Their levels, sizes and spreads. Where the terms are extrapolated, the scouts tell them."""
    terms = (ladder.corrections or ladder.terms[1:])[-3:]
    levels = [term.level for term in terms]
    if not ladder.scheme.ratio:
        return levels, [term.magnitude for term in terms], [term.spread for term in terms]
    keys, scouts = [(level, Scheme().difference(level)) for level in levels], ladder.scouts
    return levels, [scouts.typical(*key) for key in keys], [scouts.spread(*key) for key in keys]


def _exponent(arguments: Sequence[float], values: Sequence[float]) -> float | None:
    if len(set(arguments)) < 2 or min(values) <= 0:
        return None
    return float(np.polyfit(np.log(arguments), np.log(values), 1)[0])


def _sampling_rate(ladder: Ladder, error_model: ErrorModel) -> float | None:
    if math.isinf(ladder.sampling_error) or not ladder.sampling_error:
        return None
    histories = ladder.histories()
    if all(len(history.sizes) < 2 for history in histories):
        return None
    curve, size = error_model.fit(histories)[0], ladder.terms[0].size
    if isinstance(curve, PowerLawCurve):
        return curve.decay_rate
    return _exponent([1 / size, 0.5 / size], curve.error([size, 2 * size]).tolist())
