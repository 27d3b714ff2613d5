"""Builds a result's `Extras` from a run, as a snapshot that later runs do not change."""

from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from mlframe.arrays import Array
from mlframe.config.options import split_kind
from mlframe.config.settings import Settings
from mlframe.multilevel import statistics
from mlframe.multilevel.assessment import Outcome
from mlframe.multilevel.run import Run
from mlframe.multilevel.sources import Sources
from mlframe.multilevel.surrogate import input_sets
from mlframe.protocols.capabilities import Capabilities
from mlframe.result.extras import Extras
from mlframe.result.intervals import Bounded
from mlframe.result.sobol import IndexTable
from mlframe.result.variance import estimate_variance

_NO_SURROGATE = (
    "{} builds no surrogate here; use `adaptive` on up to 1,000 inputs, with no seed, no whole "
    "random field, and no discrete input that depends on others"
)
_NO_INDICES = '{} builds no surrogate here, so Sobol indices take solves: set goal = "sobol"'
_NO_SAMPLE = (
    "{} has given neither random points nor a surrogate, so the result has no variance or "
    'distribution; set `statistic` to "variance" or to a quantile'
)


def extras_of(run: Run, settings: Settings, outcome: Outcome, sampler: str) -> Extras:
    """What a result computes on demand. `sampler` is the name of the run's."""
    field, level, model = run.hierarchy.field, run.sum.level, run.hierarchy.capabilities
    sources = Sources(run, settings, outcome.bias_of_mean)
    surrogate, get_sample, norm = sources.surrogate, sources.get_sample, sources.field_norm

    def variance() -> Bounded:
        assert get_sample is not None
        value, error = estimate_variance(get_sample(), surrogate, sources.anova)
        if norm:
            error = norm(error[None]) if np.isfinite(error).all() else np.full(1, np.inf)
        return Bounded(value, error)

    def indices() -> IndexTable:
        return sources.of_indices(input_sets(run)).table()

    extras = Extras(
        names=run.integrand.inputs.names,
        dependent=any(group.dependent for group in run.integrand.inputs.groups),
        is_field=field is not None,
        statistic=split_kind(settings.statistic, "statistic")[0],
        goal=settings.goal,
        options=asdict(run.tail or run.integrand.statistic),
        get_surrogate=_giving(surrogate) if surrogate else _NO_SURROGATE.format(sampler),
        get_sample=get_sample or _NO_SAMPLE.format(sampler),
        get_variance=variance if get_sample else _NO_SAMPLE.format(sampler),
        get_indices=indices if surrogate else _NO_INDICES.format(sampler),
        probe=partial(field.probe, level) if field else "only a field can be probed",
        get_canvas=partial(model.canvas, level) if field and model.canvas else None,
        get_setup=lambda: [*model.problem_statement(), *model.setup_summary()],
        get_realisations=model.realisations,
        get_prolongation=partial(_prolongation, model, dict(run.ledger.widths)) if field else None,
    )
    if isinstance(run.integrand.statistic, statistics.Variance):
        scales = run.hierarchy.scales
        shares = np.ones(1 if field else len(outcome.value)) if scales is None else scales
        answer = Bounded(outcome.value.copy(), (outcome.spatial + outcome.sampling) * shares)
        return replace(extras, get_variance=_giving(answer))
    return replace(extras, get_indices=_giving(outcome.indices)) if outcome.indices else extras


def _giving(value: Any) -> Callable[[], Any]:
    return lambda: value


def _prolongation(model: Capabilities, widths: dict[int, int], level: int) -> Any:
    """As a sparse matrix: the model's own, or else found a few columns at a time."""
    from scipy import sparse

    field = model.as_field
    assert field is not None
    if model.prolongation:
        return sparse.csr_array(model.prolongation(level))
    identity = sparse.eye_array(widths[level - 1], format="csr")

    def columns(start: int) -> Array:
        return field.prolong(level, identity[start : start + 64].toarray())

    starts = range(0, identity.shape[0], 64)
    return sparse.vstack([sparse.csr_array(columns(start)) for start in starts]).T.tocsr()
