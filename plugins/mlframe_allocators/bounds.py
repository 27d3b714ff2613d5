"""Keeps a formula for real sizes within the sizes that each level can take."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from mlframe import AllocationProblem

Formula = Callable[[AllocationProblem], Sequence[float]]


def within_bounds(formula: Formula, problem: AllocationProblem) -> list[float]:
    """Sizes for a feasible problem, from a formula that knows of no largest size.

    Levels that it takes too far stay at their largest, and the rest share what is left.
    """
    demands = problem.demands
    sizes = [max(size, demand.paid) for size, demand in zip(formula(problem), demands, strict=True)]
    full = [level for level, demand in enumerate(demands) if sizes[level] > demand.sizes[-1]]
    if not full:
        return sizes
    largest = [float(demand.sizes[-1]) for demand in demands]
    left = 1 - replace(problem, demands=[demands[i] for i in full]).load([largest[i] for i in full])
    others = [demand for level, demand in enumerate(demands) if level not in full]
    if left <= 0 or not others:
        return largest
    rest = replace(problem, demands=others, budget=problem.budget * left ** (1 / problem.power))
    found = iter(within_bounds(formula, rest))
    return [largest[level] if level in full else next(found) for level in range(len(demands))]
