"""The paper's allocation for samplers whose sizes are far apart."""

from dataclasses import dataclass

from mlframe import AllocationProblem
from mlframe_allocators.lagrange import Lagrange


@dataclass(frozen=True)
class Binned(Lagrange):
    """Rounds the Lagrange sizes down, then up again, cheapest step first, until the budget is met.

    Cheap steps that the dearer ones after them have made needless are then taken back.
    """

    def allocate(self, problem: AllocationProblem) -> list[int] | None:
        if not problem.feasible:
            return None
        real, demands = self.real_sizes(problem), problem.demands
        lower = [demand.round_down(size) for demand, size in zip(demands, real, strict=True)]
        upper, sizes = problem.round_up(real), list(lower)
        steps = sorted(range(len(real)), key=lambda i: (upper[i] - lower[i]) * demands[i].cost)
        for level in steps:
            if problem.fits(sizes):
                break
            sizes[level] = upper[level]
        for level in reversed(steps):
            without = [*sizes[:level], lower[level], *sizes[level + 1 :]]
            if without != sizes and problem.fits(without):
                sizes = without
        return sizes
