"""The extras of a run in progress. They keep no hold on what later runs change."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mlframe.analysis.extras import Extras
from mlframe.analysis.surrogate import Surrogate
from mlframe.analysis.variances import decompose
from mlframe.arrays import Array
from mlframe.capabilities import InterpolatingSampler
from mlframe.ladder import Ladder
from mlframe.protocols import FieldModel


def extras_of(ladder: Ladder, mesh_error: float, statistic: str, sampler: str) -> Extras:
    field, level = ladder.hierarchy.field, ladder.level
    get_surrogate: Callable[[], Surrogate] | str = (
        f"{sampler} builds no surrogate, so it gives no variance, indices, quantiles or density; "
        'use a sparse grid, or statistic = "variance"'
    )
    if isinstance(ladder.sampler, InterpolatingSampler):
        get_surrogate = partial(lambda made: made, surrogate_of(ladder, mesh_error))
    norm = partial(field.norm, level) if field else None
    canvas = getattr(field, "canvas", None)
    return Extras(
        names=ladder.integrand.inputs.names,
        dependent=any(group.dependent for group in ladder.integrand.inputs.groups),
        is_field=field is not None,
        statistic=statistic,
        get_surrogate=get_surrogate,
        get_variances=lambda extras: decompose(extras.surrogate, norm),
        probe=partial(field.probe, level) if field else "only a field can be probed",
        get_canvas=partial(canvas, level) if canvas else None,
        get_prolongation=partial(_prolongation, field, dict(ladder.evaluator.ledger.widths))
        if field
        else None,
    )


def surrogate_of(ladder: Ladder, mesh_error: float) -> Surrogate:
    """`mesh_error` is the root mean square of the spatial error over the inputs."""
    sampler, statistic, field = ladder.sampler, ladder.integrand.statistic, ladder.hierarchy.field
    assert isinstance(sampler, InterpolatingSampler)
    interpolants = sampler.interpolants([t.quadrature for t in ladder.terms], statistic.described)
    gain = float(statistic.described(np.ones((1, statistic.parts))).max())
    return Surrogate(
        ladder.integrand.inputs,
        interpolants,
        range(ladder.terms[0].level, ladder.level + 1),
        field.prolong if field else None,
        ladder.offset,
        gain * (interpolants.error + mesh_error),
    )


def _prolongation(field: FieldModel, widths: dict[int, int], level: int) -> Any:
    """As a sparse matrix: the model's own, or else found a few columns at a time."""
    from scipy import sparse

    if own := getattr(field, "prolongation", None):
        return sparse.csr_array(own(level))
    identity = sparse.eye_array(widths[level - 1], format="csr")

    def columns(start: int) -> Array:
        return field.prolong(level, identity[start : start + 64].toarray())

    starts = range(0, identity.shape[0], 64)
    return sparse.vstack([sparse.csr_array(columns(start)) for start in starts]).T.tocsr()
