"""Tolerances on quantities other than a mean: Sobol indices, quantiles and small probabilities.

Each goal builds on a run's levels and surrogate, and solves at points of its own as well. Start
with `loop`, which adds levels and asks the goal for its next step.

- `sobol` puts the tolerance on every index. `pick_freeze` has its samples.
- `tail` puts it on a probability or a quantile. `search` finds where the output is past the
  threshold, by the Markov chains of `chains`. `proposal` fits a density to those points, and
  `tail_estimate` counts its weighted samples. `tail_question` restates the statistic as an upper
  tail, `tail_plan` runs the search, and `tail_sample` draws and solves the points.
- `fixed_exceedance` samples the surrogate of fixed `samples`, which allow no further solve.
- `design` has the random points of both goals, and keeps their solves.
- `tuning` has the main constants.

May import the modules of `mlframe.multilevel`, and the layers below.
"""

from mlframe.config.settings import Settings
from mlframe.multilevel.goals.fixed_exceedance import FixedExceedance
from mlframe.multilevel.goals.loop import Goal
from mlframe.multilevel.goals.sobol import SobolGoal
from mlframe.multilevel.goals.tail import TailGoal
from mlframe.multilevel.run import Run
from mlframe.multilevel.statistics import Exceedance
from mlframe.protocols import InterpolatingSampler

_RARE = 0.01
"""Below this probability, a tolerance of a tenth of it takes 40,000 plain samples."""


def goal_of(run: Run, settings: Settings) -> Goal | None:
    """The goal that `settings` ask of `run`, or None if the plain driver meets their tolerance."""
    if settings.goal == "sobol":
        return SobolGoal(run, settings.seed)
    if run.tail is None:
        return None
    return FixedExceedance(run) if settings.samples else TailGoal(run, settings.seed)


def is_too_rare_to_count(run: Run, settings: Settings) -> bool:
    """Whether a grid sampler without a surrogate should turn to importance sampling.

    That goes by the pilot samples, which it takes. Random samplers always count.
    """
    is_exceedance = isinstance(run.integrand.statistic, Exceedance) and not run.hierarchy.field
    if settings.samples or not (is_exceedance and isinstance(run.sampler, InterpolatingSampler)):
        return False
    run.pilot.start()
    seen = run.sum.mean
    return seen.size == 1 and seen[0] < _RARE and settings.tolerance_for(_RARE) < _RARE / 4
