"""The paper's allocation in the continuum."""

from dataclasses import dataclass
from typing import Literal

from mlframe import AllocationProblem
from mlframe_allocators.bounds import within_bounds
from mlframe_allocators.closed_forms import closed_form
from mlframe_allocators.optimum import optimum


@dataclass(frozen=True)
class Lagrange:
    """The cheapest real sizes that meet the budget, each rounded up to an admissible one.

    The paper's closed forms ignore the samples already paid for, and with a logarithm in the
    curve they only bound the optimum. So the default solves for it numerically.
    """

    method: Literal["numerical", "closed-form"] = "numerical"

    def allocate(self, problem: AllocationProblem) -> list[int] | None:
        return problem.round_up(self.real_sizes(problem)) if problem.feasible else None

    def real_sizes(self, problem: AllocationProblem) -> list[float]:
        return (
            optimum(problem) if self.method == "numerical" else within_bounds(closed_form, problem)
        )
