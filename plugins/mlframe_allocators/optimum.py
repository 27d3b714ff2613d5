"""The cheapest real sizes for any error curves, from the stationarity condition."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mlframe import AllocationProblem, Array, Demand

_TABLE = np.linspace(0, 1, 257)
_SEARCH = np.linspace(0, 1, 129)
_ZOOMS = 4
_NO_GAIN = 1e-300


def optimum(problem: AllocationProblem) -> list[float]:
    """Sizes between the paid and the largest, for a feasible problem.

    At the optimum, every level that grows has the same gain: the fall of its share of the budget
    for one more unit of work. That gain, the paper's 1/λ, is narrowed down until the budget is
    just met.
    """
    gains = [_Gain.of(demand, problem) for demand in problem.demands]
    high = max(gain.log_gains[0] for gain in gains) + 1
    low = min(gain.log_gains[-1] for gain in gains) - 1
    short, enough = _narrowed(
        problem, lambda trials: np.array([g.sizes(trials) for g in gains]), high, low
    )
    if not np.allclose(short, enough, rtol=1e-5):  # a level leapt over the flat top of its curve
        ends = short[:, None], (enough - short)[:, None]
        enough = _narrowed(problem, lambda shares: ends[0] + shares * ends[1], 0, 1)[1]
    return [float(size) for size in enough]


def _narrowed(
    problem: AllocationProblem, path: Callable[[Array], Array], start: float, end: float
) -> tuple[Array, Array]:
    """The sizes just before and just after the `path` of growing sizes meets the budget."""
    for _ in range(_ZOOMS):
        trials = start + (end - start) * _SEARCH
        sizes = path(trials)
        loads = sum(_share(d, problem, row) for d, row in zip(problem.demands, sizes, strict=True))
        first = min(int(np.sum(loads > 1)), len(trials) - 1)
        start, end = trials[max(first - 1, 0)], trials[first]
    return sizes[:, max(first - 1, 0)], sizes[:, first]


@dataclass(frozen=True)
class _Gain:
    """A table of one level's gain against its size, in logarithms: exact for a power law."""

    log_sizes: Array
    log_gains: Array
    demand: Demand

    @classmethod
    def of(cls, demand: Demand, problem: AllocationProblem) -> "_Gain":
        """Where the curve is not convex, the gain is that of the best step from the paid size."""
        log_sizes = np.log(demand.paid) + _TABLE * np.log(demand.sizes[-1] / demand.paid)
        sizes = np.exp(log_sizes)
        shares, nudged = _share(demand, problem, np.outer([1, 1 + 1e-5], sizes))
        slopes = (shares - nudged) / (1e-5 * sizes)
        chords = (shares[0] - shares[1:]) / np.maximum(sizes[1:] - sizes[0], 1e-9)
        falling = np.maximum.accumulate(slopes[::-1])[::-1]
        convex = np.minimum(falling, max(slopes[0], chords.max()))
        return cls(log_sizes, np.log(np.maximum(convex, _NO_GAIN)) - np.log(demand.cost), demand)

    def sizes(self, log_gains: Array) -> Array:
        sizes = np.exp(np.interp(-log_gains, -self.log_gains, self.log_sizes))
        return np.where(log_gains >= self.log_gains[0], float(self.demand.paid), sizes)


def _share(demand: Demand, problem: AllocationProblem, sizes: Array) -> Array:
    return (demand.curve.error(sizes) / problem.budget) ** problem.power
