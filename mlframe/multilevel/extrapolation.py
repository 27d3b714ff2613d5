"""Chooses, as each level is added, how often to extrapolate, from where, and where the sum starts.

All of that makes a run cheaper, and leaves its limit alone.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from mlframe.config.settings import Settings
from mlframe.multilevel.bias import CORRECTIONS_NEEDED
from mlframe.multilevel.costs import Costs
from mlframe.multilevel.error_budget import DECAY_RATES, ErrorBudget, decay_rate
from mlframe.multilevel.term import TermSummary
from mlframe.multilevel.tuning import TUNING
from mlframe.multilevel.weights import (
    CORRECTION,
    Extrapolation,
    Ratios,
    TermKey,
    Weights,
    extrapolated,
)


@dataclass(frozen=True)
class Evidence:
    """The data for choosing the weights. Sizes of values are measured at the pilot points."""

    current: Extrapolation
    rms: Callable[[int, Weights], float]
    """The root mean square of a combination of the levels up to this one."""
    std: Callable[[int, Weights], float]
    """Its standard deviation."""
    bias: Callable[[int, Ratios], float]
    """The estimated bias on a level, after extrapolation with these ratios."""
    mesh_size: Callable[[int], float]
    declared_rate: float | None
    costs: Costs
    last_level: int = 0
    """The finest level that the model and the config allow."""
    inputs_grow: bool = False
    """Whether finer levels use more inputs."""


def choose_extrapolation(
    evidence: Evidence, budget: ErrorBudget, terms: Sequence[TermSummary], settings: Settings
) -> Extrapolation:
    """The weights to go on with once a level is added. Late in a run, the present terms stay."""
    current, finest = evidence.current, terms[-1].level + 1
    if not settings.multilevel:
        return Extrapolation(base=finest)
    ratios = best_column(evidence, finest) if settings.extrapolates else ()
    appended = replace(current, by_level=(*map(current.ratios, range(finest)), ratios))
    if finest < 2 or budget.sampling <= TUNING.early * budget.tolerance:
        return appended
    options = [
        Extrapolation(base, tuple(ratios[: max(level - plain, 0)] for level in range(finest + 1)))
        for base in range(current.base, highest_base(finest, settings) + 1)
        for plain in range(min(base, finest - len(ratios)), finest - len(ratios) + 1)
    ]
    rate, scale = decay_rate(terms), terms[0].rms or 1.0

    def work(keys: Iterable[TermKey]) -> float:
        sizes = {key: evidence.std(*key) / scale for key in sorted(keys)}
        return predicted_work(sizes, evidence.costs, rate, terms[0].random)

    best = min([appended, *options], key=lambda option: work(option.terms(finest)))
    new, old = {*best.terms(finest)}, {*appended.terms(finest)}
    if not work(new - old) < TUNING.worth_a_change * work(old - new):
        return appended
    if best.base == current.base:
        return best
    saved = (1 - work(new) / work(old)) * _least_work_ahead(budget, terms)
    new_pilot = terms[0].pilot * evidence.costs.of_sample(best.terms(finest)[0])
    return best if saved > new_pilot else appended


def best_column(evidence: Evidence, finest: int) -> Ratios:
    """The column of Romberg's table to use on the level `finest`.

    A column replaces an earlier one if it lowers the estimated bias by `Tuning.worth_a_change`.

    Each column removes the leading term h^α of the one before. α is the declared rate for the first
    column, and otherwise the multiple of ½ nearest to the observed one. The ratios need no further
    test, since each column's own corrections give its bias.
    """
    ratios: Ratios = ()
    best, least = ratios, evidence.bias(finest, ratios) if finest > CORRECTIONS_NEEDED else 0.0
    while finest > len(ratios) + CORRECTIONS_NEEDED:
        if not (ratio := _leading_ratio(evidence, finest, ratios)):
            break
        ratios = (*ratios, ratio)
        if (found := evidence.bias(finest, ratios)) < TUNING.worth_a_change * least:
            best, least = ratios, found
    return best


def highest_base(finest: int, settings: Settings) -> int:
    """The finest level on which the sum may start. The bias needs two corrections above it."""
    return (finest - (2 if settings.fixed_level is None else 0)) * settings.drop_levels


def predicted_work(sizes: dict[TermKey, float], costs: Costs, rate: float, random: bool) -> float:
    """Up to a factor, the least work for terms whose errors are their `sizes` times M^−`rate`.

    This is the paper's closed form. With the sizes s_l, the costs c_l of a sample and the rate μ,

        work ∝ (Σ_l (s_l^p c_l^(pμ))^(1 / (pμ + 1)))^((pμ + 1) / (pμ)).

    p is 2 for `random` errors, whose squares add, and 1 for errors that add.
    """
    power = 2.0 if random else 1.0
    rate *= power
    parts = (size**power * costs.of_sample(key) ** rate for key, size in sizes.items())
    return float(sum(part ** (1 / (rate + 1)) for part in parts) ** ((rate + 1) / rate))


def _least_work_ahead(budget: ErrorBudget, terms: Sequence[TermSummary]) -> float:
    """A low estimate of the work at which the sampling error will reach its target.

    Until the first term has had two sizes, the fastest of `DECAY_RATES` is assumed.
    """
    rate = decay_rate(terms) if len(terms[0].history.sizes) > 1 else DECAY_RATES[1]
    growth = min(budget.sampling / (budget.for_sampling or 1e-300), 1e100) ** (1 / rate)
    return float(growth * sum(term.cost * term.size for term in terms))


def _leading_ratio(evidence: Evidence, finest: int, removed: Ratios) -> float:
    """The ratio of the corrections that are left once some are `removed`; 0 if there is none."""
    weights, width = extrapolated(removed, CORRECTION), evidence.mesh_size
    fine, coarse = evidence.rms(finest, weights), evidence.rms(finest - 1, weights)
    step = width(finest) / width(finest - 1)
    if not (0 < fine < coarse and step < 1):
        return 0.0
    if evidence.declared_rate and not removed:
        return float(step**evidence.declared_rate)
    rate = round(2 * math.log(fine / coarse, step)) / 2
    ratio = float(step**rate)
    if not rate or (rate <= 1 and not removed and not _persists(evidence, finest, ratio)):
        return 0.0
    return ratio


def _persists(evidence: Evidence, finest: int, ratio: float) -> bool:
    """Whether each of the last `first_order_corrections` is near `ratio` times the one before."""
    first, weights = finest - TUNING.first_order_corrections + 2, extrapolated((ratio,), CORRECTION)
    return first >= 2 and all(
        evidence.rms(level, weights) < evidence.rms(level, CORRECTION) / (1 - ratio)
        for level in range(first, finest + 1)
    )
