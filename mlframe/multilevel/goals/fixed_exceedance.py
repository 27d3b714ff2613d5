"""An exceedance probability from the surrogate of fixed `samples`, which allow no further solve.

If the surrogate errs by at most δ near the threshold t, the probability lies between the
surrogate's own at t + δ and t − δ. Those are estimated by randomised quasi-Monte Carlo.
"""

import math
from functools import partial

import numpy as np

from mlframe.config.settings import Settings
from mlframe.errors import Stop
from mlframe.multilevel.assessment import Outcome, assess
from mlframe.multilevel.goals.design import REPLICATIONS
from mlframe.multilevel.goals.loop import GoalErrors, raise_stop
from mlframe.multilevel.run import Run
from mlframe.multilevel.statistics import Exceedance
from mlframe.multilevel.surrogate import surrogate_of
from mlframe.reasons import Reason
from mlframe.result.intervals import student_interval
from mlframe.result.surrogate import Draws

_DRAWS = 2**15
"""The number of draws from the surrogate in each replication."""

_SAFETY = 2.0
"""The factor in δ on the grids' estimated root mean square error, which no random point has
checked."""

_LEAST_CONFIDENCE = 0.999
"""Draws take no solve, so their interval can be a wide one."""


class FixedExceedance:
    """The goal of `run`, whose `tail` is an exceedance."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._outcome: Outcome | None = None

    def measure(self, settings: Settings) -> GoalErrors:
        """The errors. No step can lower them."""
        found = self._outcome = self._counted(settings)
        stop = Stop(Reason.FIXED_SAMPLES, "the fixed `samples` do not meet the tolerance")
        error = found.spatial + found.sampling
        return GoalErrors(0.0, error, found.tolerance, 0.0, partial(raise_stop, stop))

    def outcome(self, settings: Settings) -> Outcome:
        """The probability and its errors."""
        return self._outcome or self._counted(settings)

    def _counted(self, settings: Settings) -> Outcome:
        asked, budget = self._run.tail, assess(self._run, settings)
        assert isinstance(asked, Exceedance)
        surrogate = surrogate_of(self._run, budget.bias.bound)
        shifts = (budget.bias.bound + _SAFETY * budget.sampling) * np.array([-1, 1])
        counts = np.zeros((REPLICATIONS, 3))
        for number, row in enumerate(counts):
            for points in Draws(surrogate.inputs, [settings.seed, number]).take(_DRAWS):
                row += asked.is_past(surrogate.of_reference(points) + np.r_[0, shifts]).sum(axis=0)
        risk = 1 - max(settings.confidence, _LEAST_CONFIDENCE)
        (mean, *moved), (width, *_) = student_interval(counts / _DRAWS, REPLICATIONS, risk)
        unseen = -math.log(risk) / (REPLICATIONS * _DRAWS)
        error = float(max(abs(each - mean) for each in moved) + width + unseen)
        spatial = math.inf if math.isinf(budget.bias.bound) else 0.0
        return Outcome(np.array([mean]), spatial, error, settings.tolerance_for(float(mean)))
