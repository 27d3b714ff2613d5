"""Gathers what the variance, the distribution and the Sobol indices of a run are found from."""

from functools import cache, cached_property

from mlframe.config.settings import Settings
from mlframe.multilevel.assessment import pointwise_bias
from mlframe.multilevel.run import Run
from mlframe.multilevel.sample import sample_of
from mlframe.multilevel.surrogate import field_norm, surrogate_of
from mlframe.result.anova import Anova, decompose
from mlframe.result.index_table import IndexSources
from mlframe.result.sobol import InputSets


class Sources:
    """The sample and the surrogate of `run` as it is now. Later samples do not change them.

    `bias_of_mean` is the bias that `assess` gives, if the caller has that already.

    Attributes:
        get_sample: Makes the sample, once. It is None if the run has neither one nor a surrogate.
        surrogate: None if the run has none.
        field_norm: Gives the norm of each row of a field. It is None for other outputs.
    """

    def __init__(self, run: Run, settings: Settings, bias_of_mean: float | None = None) -> None:
        pointwise = pointwise_bias(run, settings)
        make_sample = sample_of(run, settings, pointwise, bias_of_mean)
        self.get_sample = cache(make_sample) if make_sample else None
        self.surrogate = surrogate_of(run, pointwise) if run.has_surrogate else None
        self.field_norm = field_norm(run)

    @cached_property
    def anova(self) -> Anova | None:
        """The analysis of variance of the surrogate, if there is one."""
        return decompose(self.surrogate, self.field_norm) if self.surrogate else None

    def of_indices(self, sets: InputSets) -> IndexSources:
        """The estimates of the Sobol indices of `sets` that take no further solve."""
        assert self.get_sample is not None
        parts = (self.surrogate, self.anova) if self.surrogate and self.anova else None
        return IndexSources(sets, self.get_sample(), parts, self.field_norm)
