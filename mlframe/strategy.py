"""The choices that make a run cheaper without making it less true: its scheme, and its last mesh.

Work is predicted as if every term's error were its spread times M^−μ₂.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from mlframe.allocation import ErrorCurve
from mlframe.goal import Balance
from mlframe.ladder import Ladder
from mlframe.scheme import Scheme
from mlframe.settings import Settings

_WORTH_A_CHANGE = 0.85
"""The share of the work that a new scheme may be predicted to take."""

_NEGLIGIBLE = 0.06
"""Of the tolerance, a spatial error whose removal gains less than the prediction is worth."""

_EARLY = 8.0
"""While the sampling error is so many tolerances, most of the work is still ahead."""

_WORTH_EXTRAPOLATING = 2.0
"""How many times dearer the finest solves would have to be without it."""

_LEVELS_FOR_A_LOW_RATE = 10
"""A feature near a node gives a perfect first order for some levels, and then another limit."""

_LEFT_BY_EXTRAPOLATION = 0.2, 0.6
"""The most that may remain of the last correction, and of the one before, for a rate to count."""


def decay_rate(ladder: Ladder, curves: Sequence[ErrorCurve]) -> float:
    """μ₂ just beyond the present sizes, of all errors together."""
    pairs = zip(curves, ladder.terms, strict=True)
    now, then = sum(curve.error([2 * term.size, 4 * term.size]) for curve, term in pairs) + 1e-300  # type: ignore[misc]
    return min(max(math.log2(now / then), 0.5), 4.0)


def pays_to_refine(ladder: Ladder, balance: Balance, rate: float) -> bool:
    """Whether another mesh would cost less than it saves by leaving more of the tolerance."""
    tolerance, spatial = balance.tolerance, balance.spatial
    error = spatial.floor if balance.sampling > 2 * tolerance else spatial.bound
    if balance.share or balance.obstacle or not _NEGLIGIBLE * tolerance < error < tolerance:
        return False
    last, ledger = ladder.terms[-1], ladder.evaluator.ledger
    works = [ladder.cost(term) * term.size for term in ladder.terms]
    stay, go = (
        max(balance.sampling / (tolerance - left), 1) ** (1 / rate)
        for left in (error, error * spatial.ratio)
    )
    growth = ledger.cost(last.level) / ledger.cost(last.level - 1)
    pilot = growth * ladder.cost(last) * last.first_count
    return bool(go * sum(works) + max(pilot, go * works[-1] / 2) < stay * sum(works))


def next_scheme(ladder: Ladder, balance: Balance, rate: float, settings: Settings) -> Scheme:
    """The scheme to go on with once a mesh is added. Late in a run, it keeps all grown terms."""
    scheme, finest = ladder.scheme, ladder.level + 1
    if not settings.multilevel:
        return Scheme(base=finest)
    early = balance.sampling > _EARLY * balance.tolerance
    grown = {
        term.key for term in ladder.terms if not early and term.size > 2 * term.quadrature.pilot
    }
    if settings.extrapolates and not scheme.ratio:
        ratio = _earned_ratio(ladder, finest)
        if ratio and _saves_meshes(ladder, finest, ratio, balance.tolerance):
            scheme = replace(scheme, pivot=finest, ratio=ratio)
    if finest < 2:
        return scheme
    highest = (finest - (2 if settings.fixed_level is None else 0)) * settings.drop_levels
    pivots = range(1, finest + 1) if scheme.ratio else [scheme.pivot]
    options = (Scheme(b, p, scheme.ratio) for b in range(scheme.base, highest + 1) for p in pivots)
    allowed = [each for each in options if grown <= set(each.terms(finest))]
    best = min([scheme, *allowed], key=lambda each: _work(ladder, each, finest, rate))
    gain = _work(ladder, best, finest, rate) < _WORTH_A_CHANGE * _work(ladder, scheme, finest, rate)
    return best if gain else scheme


def _earned_ratio(ladder: Ladder, finest: int) -> float:
    """That of the declared rate, or of a multiple of ½, if it explains the scouts' corrections."""
    if finest < 4:
        return 0.0
    scouts, width = ladder.scouts, ladder.hierarchy.mesh_size
    levels = finest, finest - 1
    sizes = [scouts.typical(level, Scheme().difference(level)) for level in levels]
    steps = [width(level) / width(level - 1) for level in (*levels, finest - 2)]
    if not (0 < sizes[0] < sizes[1] and max(steps) < min(1, 1.001 * min(steps))):
        return 0.0
    rate = round(2 * math.log(sizes[0] / sizes[1], steps[0])) / 2
    if declared := ladder.hierarchy.convergence_rate:
        rate = declared
    elif rate == 0 or (rate <= 1 and finest < _LEVELS_FOR_A_LOW_RATE):
        return 0.0
    ratio = float(steps[0] ** rate)
    left = [
        scouts.typical(level, (ratio, -1 - ratio, 1)) / size
        for level, size in zip(levels, sizes, strict=True)
    ]
    settling = left[0] <= max(0.75 * left[1], 1e-6)
    within = all(a <= b * (1 - ratio) for a, b in zip(left, _LEFT_BY_EXTRAPOLATION, strict=True))
    return ratio if settling and within else 0.0


def _saves_meshes(ladder: Ladder, finest: int, ratio: float, tolerance: float) -> bool:
    """Extrapolation rests on one more assumption, so it is used only where it saves much."""
    cost = ladder.evaluator.ledger.cost
    left = ladder.scouts.typical(finest, Scheme().difference(finest)) * ratio / (1 - ratio)
    spared = math.log(tolerance / 2 / left, ratio) if tolerance else math.inf
    return spared * math.log(cost(finest) / cost(finest - 1)) > math.log(_WORTH_EXTRAPOLATING)


def _work(ladder: Ladder, scheme: Scheme, finest: int, rate: float) -> float:
    """Up to a factor, the closed-form cost of the best real sizes."""
    power, total = ladder.power * rate, 0.0
    unit = ladder.terms[0].typical or 1.0
    for level, weights in scheme.terms(finest):
        spread = ladder.scouts.spread(level, weights) / unit
        total += (spread**ladder.power * ladder.cost_of(level, weights) ** power) ** (
            1 / (power + 1)
        )
    return float(total ** ((power + 1) / power))
