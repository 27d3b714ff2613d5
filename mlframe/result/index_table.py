"""Finds the Sobol indices of a run from its surrogate and its samples, without a solve."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from mlframe.arrays import Array
from mlframe.result import indices
from mlframe.result.anova import Anova
from mlframe.result.indices import IndexEstimate, Sampled
from mlframe.result.intervals import Bounded, risk_for, rms_bound
from mlframe.result.sample import MultilevelSample, Step
from mlframe.result.sobol import IndexTable, InputSets
from mlframe.result.surrogate import Surrogate
from mlframe.result.variance import heavy_tail_term, unchecked_variance


class IndexSources:
    """The estimates of `mlframe.result.indices` that a run's own solves give.

    Args:
        sets: The sets of inputs whose indices are wanted.
        sample: The run's outputs at its random points.
        surrogate: The run's surrogate and its analysis of variance, or None if it has none.
        field_norm: Gives the norm of each row of a field. It is None for other outputs.
    """

    def __init__(
        self,
        sets: InputSets,
        sample: MultilevelSample,
        surrogate: tuple[Surrogate, Anova] | None,
        field_norm: Callable[[Array], Array] | None,
    ) -> None:
        self.sets, self._sample, self._field_norm = sets, sample, field_norm
        self.surrogate = surrogate[0] if surrogate else None
        self._anova = surrogate[1] if surrogate else None
        self.risk = risk_for(sample.confidence, 2 * len(sets.columns))

    @cached_property
    def exact(self) -> Array:
        """The numerators of the surrogate's own indices, as `mlframe.result.indices` has them."""
        assert self._anova is not None
        return self._anova.numerators(self.sets.columns)

    @cached_property
    def unchecked(self) -> Array:
        """The root mean square of the part of the surrogate that no random point has checked."""
        if not (self._anova and self._steps):
            return np.zeros(1)
        risk = risk_for(self._sample.confidence)
        sizes = np.sqrt(unchecked_variance(self._steps[0], self._anova, risk))
        return self._field_norm(sizes[None]) if self._field_norm else sizes

    @cached_property
    def in_tails(self) -> Array:
        """The square root of the summed `heavy_tail_term`, which the `cross_terms` may miss."""
        if not (self.surrogate and self._anova and self.cross_terms):
            return np.zeros(1)
        risk = risk_for(self._sample.confidence)
        terms = [heavy_tail_term(step, self.surrogate, self._anova, risk) for step in self._steps]
        return np.asarray(np.sqrt(np.sum(terms, axis=0)))

    @cached_property
    def residuals(self) -> list[Array]:
        """For each term, a bound on the standard deviation of its interpolant's residual."""
        assert self.surrogate is not None
        norm, risk = self._field_norm, risk_for(self._sample.confidence)
        if not self._steps:
            return [self.surrogate.error * (np.ones(1) if norm else self._sample.unit)]
        if norm:
            centred = (step.change - step.change.mean(axis=0) for step in self._steps)
            found = [rms_bound(norm(rows)[:, None], risk) for rows in centred]
        else:
            found = indices.residuals(self._steps, risk)
        return [np.hypot(found[0], self.unchecked), *found[1:]]

    @cached_property
    def cross_terms(self) -> list[Sampled]:
        """For each term, the values 2 R · P S. There are none for a field."""
        if self._field_norm or not (self.surrogate and self._steps):
            return []
        return indices.cross_terms(self._steps, self.surrogate, self.sets.columns)

    @cached_property
    def estimates(self) -> list[IndexEstimate]:
        """The surrogate's own indices, and those corrected by the `cross_terms`."""
        if not self.surrogate:
            return []
        residual = np.sum(self.residuals, axis=0)
        found = [indices.from_surrogate(self.exact, residual)]
        if self.cross_terms:
            left_out = np.hypot(residual, self.in_tails)
            found.append(indices.from_samples(self.exact, self.cross_terms, self.risk, left_out))
        return found

    def table(self, further: Sequence[IndexEstimate] = ()) -> IndexTable:
        """The best of the `estimates` and the `further` ones, with the error of the mesh added."""
        estimates = [*self.estimates, *further]
        best, _ = indices.best_of(estimates)
        least_variance = np.max([each.variance for each in estimates], axis=0)
        bias = indices.varying_bias(self._sample, self._field_norm is not None, self.risk)
        with np.errstate(invalid="ignore"):
            error = indices.widened(Bounded(*best), bias, least_variance)
        distance = np.sum(self.residuals, axis=0) + bias if self.surrogate else None
        return IndexTable(self.sets, best.value, error, self._anova, distance)

    @cached_property
    def _steps(self) -> list[Step]:
        return list(self._sample.steps(self.surrogate))
