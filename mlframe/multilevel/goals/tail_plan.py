"""Prepares importance sampling: the side, the level, the density, and whether the output jumps."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mlframe.arrays import Array
from mlframe.multilevel.goals.chains import Function
from mlframe.multilevel.goals.design import REPLICATIONS
from mlframe.multilevel.goals.search import Search, sigmas
from mlframe.multilevel.goals.tail_sample import Output, TailSample
from mlframe.multilevel.goals.tuning import TUNING
from mlframe.multilevel.run import Run
from mlframe.result.surrogate import Surrogate

FIRST_ROWS = 256
"""The first true solves of importance sampling."""

LEAST_PROBABILITY = 1e-12
"""Without an absolute tolerance, nothing less likely is looked for."""

_EXPLORED = 1 / 4
"""The search for further modes solves on the finest level that costs at most this fraction of the
last level."""

_NEGLIGIBLE, _MATTERS = 1 / 50, 1 / 4
"""As fractions of the tolerance: the probability that may lie beyond `Output.reach`, and the least
probability of a failure mode that is worth finding."""


@dataclass(frozen=True)
class Plan:
    """What a search has found."""

    output: Output
    level: int
    """The level that it solved on. Coarser ones have no part in the estimate."""
    threshold: float
    """The threshold that the density was fitted to."""
    sample: TailSample
    least_rows: int
    """The fewest points for each level's part of the sum: enough for several in every mode."""
    continuous: bool
    """Whether the output neither jumps across the threshold nor rests on it."""
    pilot_factor: float = 1.0
    """A root mean square at the limit state is at most this factor times that over all common pilot
    points. It is √(all points / those at the limit state)."""

    @property
    def beyond_reach(self) -> float:
        """The probability that some input is further out than any point."""
        inputs = len(self.output.run.integrand.inputs)
        return inputs * math.erfc(self.output.reach / math.sqrt(2))


def guide_level(run: Run) -> int:
    """The coarsest level of the sum that is near enough to the finest to search on."""
    finest = run.sum.level
    for term in run.sum.terms[:-1]:
        spread = run.pilot.points.std(finest, run.sum.extrapolation.value(finest))
        if np.std(_to_finest(run, term.level)) <= TUNING.guide_distance * spread:
            return term.level
    return finest


def make_plan(
    output: Output,
    level: int,
    surrogate: Surrogate | None,
    aim: tuple[float, float],
    tolerance: Callable[[float], float],
    seed: Sequence[int],
) -> Plan:
    """Search for the failure region on `level`, fit the density, and test for a jump.

    Args:
        output: The signed output. The plan gets a copy with its `reach` set.
        level: The level to solve on.
        surrogate: The run's surrogate, if it has one.
        aim: A threshold, and the probability at which to stop short of it.
        tolerance: Gives the error that is allowed in a probability.
        seed: The seed of all random numbers.
    """
    run, rng = output.run, np.random.default_rng(seed)
    inputs, (threshold, least) = run.integrand.inputs, aim

    def reaching(probability: float) -> Output:
        allowed = min(max(tolerance(probability), LEAST_PROBABILITY * _NEGLIGIBLE), 1.0)
        return replace(output, reach=sigmas(_NEGLIGIBLE * allowed / (2 * len(inputs))))

    def true_on(level: int) -> Function:
        """The output on `level`, moved by what the levels above typically add."""
        offset = output.sign * float(np.median(_to_finest(run, level)))
        return lambda points: output.solved(level, points) + offset

    def free(points: Array) -> Array:
        assert surrogate is not None
        return np.asarray(output.terms(surrogate, points).sum(axis=0))

    output = reaching(least)
    search = Search(inputs, true_on(level), free if surrogate else None, rng)
    found = search.follow(threshold, least)
    is_reached = math.isinf(threshold) or found.threshold == threshold
    threshold = found.threshold if math.isinf(threshold) else threshold
    probability = max(found.probability if is_reached else 0.0, least)
    output = reaching(probability)
    cost, finest = run.ledger.cost, run.sum.level
    finer = max(
        i for i in range(level, finest + 1) if i == level or cost(i) <= _EXPLORED * cost(finest)
    )
    matters = min(_MATTERS * tolerance(probability), 0.5)
    if search.explore(threshold, matters, true_on(finer) if finer > level else None):
        level = finer

    proposal, extrapolation = search.proposal(), run.sum.extrapolation
    sample = TailSample(output, proposal, seed)
    sample.solve({level: FIRST_ROWS}, extrapolation)
    (first,) = sample.plain({level: FIRST_ROWS}, extrapolation)
    least_rows = REPLICATIONS << max(len(proposal.shares) - 2, 0).bit_length()
    plan = Plan(output, level, threshold, sample, min(least_rows, FIRST_ROWS), continuous=False)
    if np.sum(np.abs(first.after - threshold) <= 2 * math.ulp(threshold)) > 1:
        return plan
    fails = first.after + output.sign * np.median(_to_finest(run, level)) > threshold
    if not fails.any():
        return replace(plan, continuous=len(np.unique(first.after)) > FIRST_ROWS / 2)
    points, origin = sample.points(0, FIRST_ROWS), np.zeros((1, len(inputs)))
    likely = fails & (first.weights >= np.median(first.weights[fails]) / 100)
    safe = origin if true_on(level)(origin)[0] <= threshold else points[np.argmin(first.after)]
    if (crossings := search.limit_state(points[likely], safe, threshold)) is None:
        return plan
    added = run.pilot.compare_also_at(output.inputs(crossings))
    factor = math.sqrt(len(run.pilot.points) / added) if added else 1.0
    return replace(plan, continuous=True, pilot_factor=factor)


def _to_finest(run: Run, level: int) -> Array:
    """What the levels above `level` add, at the common pilot points."""
    if level == run.sum.level:
        return np.zeros(1)
    points, value = run.pilot.points, run.sum.extrapolation.value
    return points.values(run.sum.level, value(run.sum.level)) - points.values(level, value(level))
