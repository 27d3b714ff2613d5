"""The `cost` option that the wrappers of users' solvers share."""

from collections.abc import Callable
from typing import Annotated, TypeAlias

from pydantic import Field, PositiveFloat

Cost: TypeAlias = (
    PositiveFloat | Annotated[list[PositiveFloat], Field(min_length=2)] | Callable[[int], float]
)
"""The growth from one level to the next, the work of each level, or a function of the level."""


def cost_at(cost: Cost, level: int) -> float:
    """A list goes on as it ends."""
    if isinstance(cost, list):
        return (
            cost[level]
            if level < len(cost)
            else cost[-1] * (cost[-1] / cost[-2]) ** (level + 1 - len(cost))
        )
    return cost(level) if callable(cost) else cost**level
