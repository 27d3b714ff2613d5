"""Divides the tolerance ε between the bias and the sampling error, and says which to work on.

A run has converged when bias + sampling error ≤ ε. The splitting parameter θ is the fraction of ε
that goes to the bias. The paper fixes θ = ½, and so does a config with `spatial_share`. Otherwise
sampling gets whatever the bias leaves, and `pays_to_refine` weighs another level against that.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from mlframe.errors import Stop
from mlframe.multilevel.bias import Bias
from mlframe.multilevel.term import TermSummary
from mlframe.multilevel.tuning import TUNING

DECAY_RATES = 0.5, 4.0
"""Predictions of work assume a rate from Monte Carlo's up to that of a grid on few inputs."""


@dataclass(frozen=True)
class ErrorBudget:
    """The errors of an estimate, and what to do about them."""

    tolerance: float
    bias: Bias
    sampling: float
    rounding_floor: float
    """The part of `sampling` that is left by rounding and by the model's own iterations."""
    splitting: float | None
    """The fraction of the tolerance that is reserved for the bias: the config's `spatial_share`."""
    refinement_limit: Stop | None
    """Why no finer mesh can be added, if so."""
    may_be_zero: bool
    """Whether the tolerance is relative alone, and the mean is lost in its error."""

    @property
    def met(self) -> bool:
        """Whether the errors fit the tolerance, and each its own part where that is fixed."""
        bounds = (
            (self.splitting or 1) * self.tolerance,
            (1 - (self.splitting or 0)) * self.tolerance,
        )
        within_parts = self.bias.bound <= bounds[0] and self.sampling <= bounds[1]
        total = self.bias.bound + self.sampling
        return total <= self.tolerance and (within_parts or self.refinement_limit is not None)

    @property
    def needs_finer_mesh(self) -> bool:
        """Whether no amount of sampling would do on the present levels, and one can be added.

        The larger error is worked on first, so that a run is near its best whenever it is stopped.
        """
        too_large = self.bias.floor > (self.splitting or TUNING.max_splitting) * self._aim
        is_larger = self.bias.bound >= self.sampling
        return not self.refinement_limit and (
            (too_large and is_larger) or math.isinf(self.bias.floor) or self.sampled_enough
        )

    @property
    def needs_sharper_corrections(self) -> bool:
        """Whether the next step is to lower the sampling error of the last corrections.

        That error is part of the bias bound, so more samples there can lower the bound without a
        finer mesh.
        """
        within_reach = (
            self.bias.floor
            < TUNING.max_splitting * self._aim
            < self.bias.bound + self.sampling
            < math.inf
        )
        is_next = self.sampling <= max(self.for_sampling, self.bias.bound / TUNING.max_gain**2)
        return is_next and within_reach and not self.splitting

    @property
    def sampled_enough(self) -> bool:
        """Whether sampling has done all it can."""
        return self.sampling <= self.for_sampling and not self.needs_sharper_corrections

    @property
    def for_next_round(self) -> float:
        """The sampling error that the next round aims for, without the rounding floor.

        Let g be the factor by which the error must still fall, and G be `Tuning.max_gain`. If g ≤
        √G, the round aims for all of g. Otherwise it aims for min(√(g √G), G), which leaves the
        last step to a curve fitted near the target.
        """
        gain = self.sampling / self.for_sampling
        if gain > math.sqrt(TUNING.max_gain):
            gain = min(math.sqrt(gain * math.sqrt(TUNING.max_gain)), TUNING.max_gain)
        return self.sampling / gain - self.rounding_floor

    @property
    def for_sampling(self) -> float:
        """The target for the sampling error, on the present meshes."""
        (bound, floor), aim = (self.bias.bound, self.bias.floor), self._aim
        if self.splitting and not self.refinement_limit:
            return (1 - self.splitting) * aim
        if floor < TUNING.max_splitting * aim and math.isfinite(bound):
            return max(aim - bound, (aim - floor) / 2)
        return aim / 2 if math.isinf(bound) else max(aim / 2, floor / TUNING.max_gain)

    @property
    def _aim(self) -> float:
        """The total error to aim for, which is normally the tolerance.

        While the mean may be zero, a relative tolerance gives no target, and the aim is to divide
        the error by `Tuning.max_gain`. An aim that rounding rules out is raised to four times the
        rounding floor.
        """
        error = self.sampling + self.bias.known
        aim = max(self.tolerance, error / TUNING.max_gain) if self.may_be_zero else self.tolerance
        return max(aim, 4 * self.rounding_floor) if aim <= self.rounding_floor else aim


def decay_rate(terms: Sequence[TermSummary]) -> float:
    """The rate μ₂ at which all terms' errors together fall, just beyond their present sizes."""
    now, then = sum(term.curve.error([2 * term.size, 4 * term.size]) for term in terms) + 1e-300  # type: ignore[misc]
    return min(max(math.log2(now / then), DECAY_RATES[0]), DECAY_RATES[1])


def pays_to_refine(
    budget: ErrorBudget, terms: Sequence[TermSummary], solve_cost: Callable[[int], float]
) -> bool:
    """Whether another level would cost less than it saves by leaving more of the tolerance.

    The work of sampling is predicted to grow like (sampling error)^(−1/μ₂).
    """
    tolerance, bias = budget.tolerance, budget.bias
    error = bias.floor if budget.sampling > 2 * tolerance else bias.bound
    if error >= tolerance:  # more samples would lower the bound, to between it and its floor
        error = min(
            math.sqrt(bias.floor * error) if bias.floor else 0, TUNING.max_splitting * tolerance
        )
    free = not (budget.splitting or budget.refinement_limit)
    if not (free and (1 - TUNING.max_splitting) * tolerance < error < tolerance):
        return False
    last, works = terms[-1], [term.cost * term.size for term in terms]
    if not (last.rms or bias.floor):  # the bound is all range term, which no finer mesh lowers
        return False
    growth_without, growth_with = (
        max(budget.sampling / (tolerance - left), 1) ** (1 / decay_rate(terms))
        for left in (error, error * bias.ratio)
    )
    growth = solve_cost(max(last.level, 1)) / solve_cost(max(last.level, 1) - 1)
    pilot = growth * last.cost * last.first_count
    if bias.is_stated and sum(works) < TUNING.max_gain * pilot:  # sampling is tried first
        return False
    new_term = max(pilot, growth_with * works[-1] / 2)
    return bool(growth_with * sum(works) + new_term < growth_without * sum(works))
