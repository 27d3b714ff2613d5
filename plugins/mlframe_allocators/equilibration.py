"""The allocation that the paper cites for comparison."""

from dataclasses import dataclass

from mlframe import AllocationProblem
from mlframe_allocators.bounds import within_bounds


@dataclass(frozen=True)
class Equilibration:
    """Gives every level the same share of the error budget, whatever it costs."""

    def allocate(self, problem: AllocationProblem) -> list[int] | None:
        return problem.round_up(within_bounds(equal_shares, problem)) if problem.feasible else None


def equal_shares(problem: AllocationProblem) -> list[float]:
    share = problem.budget / len(problem.demands) ** (1 / problem.power)
    return [demand.curve.size(share) for demand in problem.demands]
