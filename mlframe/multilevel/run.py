"""The parts of one estimator's runs, made and connected in one place."""

from functools import partial

from mlframe.arrays import Array
from mlframe.config.settings import Settings
from mlframe.execution.checkpoint import Checkpoint
from mlframe.execution.evaluator import Evaluator
from mlframe.execution.hierarchy import Hierarchy
from mlframe.inputs import Inputs
from mlframe.multilevel.costs import Costs
from mlframe.multilevel.integrand import Integrand, choose_statistic
from mlframe.multilevel.kept_sample import KeptSample
from mlframe.multilevel.pilot import Pilot
from mlframe.multilevel.sampling import SamplingLoop
from mlframe.multilevel.statistics import OneOutput
from mlframe.multilevel.telescoping_sum import TelescopingSum
from mlframe.multilevel.weights import Extrapolation
from mlframe.protocols import Sampler, SpatialModel
from mlframe.protocols.capabilities import builds_surrogate

_MIN_OUTPUT_SCALE = 0.01
"""Under an absolute tolerance, a named output's scale is at least this fraction of the largest."""


class Run:
    """Holds the parts for one goal and statistic, and does nothing itself.

    It takes over the solves of an `earlier` run of the same model. With `is_rare`, an exceedance is
    left to importance sampling even if there is no surrogate.
    """

    def __init__(
        self,
        inputs: Inputs,
        model: SpatialModel,
        sampler: Sampler,
        settings: Settings,
        checkpoint: Checkpoint | None,
        earlier: "Run | None" = None,
        is_rare: bool = False,
    ) -> None:
        self.sampler = sampler
        self.interpolates = builds_surrogate(sampler, inputs)
        statistic, self.tail = choose_statistic(settings, model, inputs, self.interpolates, is_rare)
        """A quantile or an exceedance that is left to `goals`. The terms average its output."""
        min_scale = _MIN_OUTPUT_SCALE if settings.tolerance else 0
        self.hierarchy = Hierarchy(model, min_scale, statistic.parts)
        if earlier:
            self.hierarchy.output_names = earlier.hierarchy.output_names
        for each in (statistic, self.tail):
            if isinstance(each, OneOutput):
                each.choose_among(self.hierarchy.output_names)
        # Where all inputs are discrete, points recur, and a noisy model must solve each anew.
        recurring = all(each.discrete for each in inputs.references)
        recurring = recurring and not self.hierarchy.capabilities.takes_seed
        reuse = sampler.shares_points and not recurring
        self.evaluator: Evaluator = (
            earlier.evaluator
            if earlier
            else Evaluator(self.hierarchy, settings, reuse, recurring, checkpoint)
        )
        self.ledger, self.limits = self.evaluator.ledger, self.evaluator.limits
        self.costs = Costs(self.ledger.cost, reuse)
        pointwise = settings.goal == "surrogate" or (self.interpolates and self.tail is not None)
        self.integrand = Integrand(inputs, statistic, pointwise, self.hierarchy, self.evaluator)
        base = 0 if settings.multilevel else settings.fixed_level or 0
        self.sum = TelescopingSum(self.hierarchy, Extrapolation(base))
        self.sampling = SamplingLoop(self.integrand, self.limits, bool(settings.samples))
        self.outputs = Hierarchy(model) if statistic.parts > 1 else self.hierarchy
        """The arithmetic of plain outputs, where `hierarchy` is that of the statistic's values."""
        new_sample = partial(KeptSample, hierarchy=self.outputs, has_surrogate=self.interpolates)
        self.pilot = Pilot(self.sum, sampler, self.sampling, settings, new_sample)

    @property
    def has_surrogate(self) -> bool:
        """Whether the terms have interpolants by now."""
        return self.interpolates and self.sum.terms[0].first_count > 0

    @property
    def shift(self) -> Array:
        """What the statistic has subtracted from the outputs that the terms add up to."""
        level = self.sum.level
        return self.integrand.shift(level, self.sum.extrapolation.value(level))
