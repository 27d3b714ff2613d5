"""The work of a sample of each term, and the allocation problem that follows from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mlframe.multilevel.telescoping_sum import TelescopingSum
from mlframe.multilevel.weights import TermKey, meshes_of
from mlframe.protocols import AllocationProblem, Demand, ErrorCurve


@dataclass(frozen=True)
class Costs:
    """Prices solves and samples.

    >>> Costs(of_solve=lambda level: 4**level, shares_points=False).of_sample((2, (-1.0, 1.0)))
    20
    """

    of_solve: Callable[[int], float]
    """The work of one solve on a level."""
    shares_points: bool
    """Whether the terms use the same points."""

    def of_sample(self, key: TermKey) -> float:
        """The work of one more sample of a term.

        Where points are shared, a correction finds its coarser solves made by the terms below.
        """
        level, weights = key
        is_correction = sum(weights) < 0.5  # its weights add up to 0, and a plain mean's to 1
        meshes = meshes_of(level, weights)
        paid_for = meshes[-1:] if self.shares_points and is_correction else meshes
        return sum(map(self.of_solve, paid_for))

    def problem(
        self, total: TelescopingSum, curves: Sequence[ErrorCurve], budget: float
    ) -> AllocationProblem:
        """The problem of bringing the sampling error of `total` down to `budget`.

        Allocators combine the terms' errors as if they were uncorrelated. So the budget is divided
        by the ratio of the sum's actual error to that combination.
        """
        demands = [
            Demand(curve, self.of_sample(t.key), t.quadrature.sizes, t.admissible(t.size))
            for t, curve in zip(total.terms, curves, strict=True)
        ]
        separate = float(np.linalg.norm([t.estimate.error for t in total.terms], total.power))
        correlation = total.sampling_error / separate if separate else 1.0
        return AllocationProblem(demands, budget / correlation, total.power)
