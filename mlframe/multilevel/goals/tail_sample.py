"""The points of importance sampling, and the values of the model and its surrogate there."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mlframe.arrays import Array
from mlframe.multilevel.goals.design import Design, UnitPoints, batches, rows_by_mesh
from mlframe.multilevel.goals.proposal import Proposal
from mlframe.multilevel.goals.search import to_reference
from mlframe.multilevel.goals.tail_estimate import Part
from mlframe.multilevel.run import Run
from mlframe.multilevel.weights import Extrapolation
from mlframe.result.surrogate import Surrogate


@dataclass(frozen=True)
class Output:
    """The run's one output times `sign`, as a function of standard normal variables.

    Each variable is held within ± `reach`, to spare the solver inputs that cannot matter.
    """

    run: Run
    sign: float
    reach: float

    def reference(self, points: Array) -> Array:
        """The reference variables of `points`."""
        return to_reference(self.run.integrand.inputs, np.clip(points, -self.reach, self.reach))

    def inputs(self, points: Array) -> Array:
        """The same in the inputs' own units."""
        return self.run.integrand.inputs.from_reference(self.reference(points))

    def solved(self, level: int, points: Array) -> Array:
        """Its values by the run's approximation on `level`."""
        weights = self.run.sum.extrapolation.value(level)
        return self.sign * self.run.integrand.combined(self.inputs(points), level, weights)[:, 0]

    def terms(self, surrogate: Surrogate, points: Array) -> Array:
        """The values of each of the `surrogate`'s terms, as (terms, M)."""
        return self.sign * np.array(surrogate.interpolants(self.reference(points)))[:, :, 0]


class TailSample:
    """Draws from `proposal`: some for solves, shared by all levels, and more for the surrogate."""

    def __init__(self, output: Output, proposal: Proposal, seed: Sequence[int]) -> None:
        self._output, self._proposal, self._dimension = output, proposal, proposal.means.shape[1]
        self._true, self._free = (UnitPoints(self._dimension + 1, (*seed, n)) for n in range(2))
        self._design = Design(output.run, lambda *rows: output.inputs(self.points(*rows)), 1)
        self._weights = np.empty(0)
        self._surrogate: Surrogate | None = None
        self._terms = np.empty((0, 0))
        """The values of each term of `_surrogate`, at the first of the points for true solves."""
        self._draws = Part(None, np.empty(0), np.empty(0))

    def points(self, start: int, stop: int) -> Array:
        """These rows of the points for true solves."""
        return self._proposal.draw(self._true.take(start, stop))

    def solve(self, rows: Mapping[int, int], extrapolation: Extrapolation) -> None:
        """Take so many `rows` for the step to each level, the first of which starts from none."""
        first = min(rows)
        needs = [(level, extrapolation.value(level), count) for level, count in rows.items()]
        needs += [(i - 1, extrapolation.value(i - 1), n) for i, n in rows.items() if i > first]
        self._design.solve(rows_by_mesh(*needs))
        parts = batches(len(self._weights), max(rows.values()), self._dimension)
        weights = (self._proposal.weights(self.points(*each)) for each in parts)
        self._weights = np.concatenate([self._weights, *weights])

    def plain(self, rows: Mapping[int, int], extrapolation: Extrapolation) -> list[Part]:
        """The parts without a surrogate, for `rows` that were solved."""

        def values(level: int, count: int) -> Array:
            combined = self._design.combined(level, extrapolation.value(level), count)
            return self._output.sign * combined[:, 0]

        return [
            Part(values(i - 1, n) if i > min(rows) else None, values(i, n), self._weights[:n])
            for i, n in sorted(rows.items())
        ]

    def controlled(self, plain: Sequence[Part], surrogate: Surrogate, draws: int) -> list[Part]:
        """So many `draws` of the `surrogate` or more, and the `plain` parts as corrections."""
        self._evaluate(surrogate, draws)
        parts = [self._draws]
        for term, part in enumerate(plain, len(surrogate.levels) - len(plain)):
            terms = self._terms[:, : len(part.after)]
            later = terms[term + 1 :].sum(axis=0)
            before = terms.sum(0) if part.before is None else part.before + terms[term] + later
            parts.append(Part(before, part.after + later, part.weights))
        return parts

    def _evaluate(self, surrogate: Surrogate, draws: int) -> None:
        if surrogate is not self._surrogate:
            self._surrogate, self._terms = surrogate, np.empty((len(surrogate.levels), 0))
            self._draws = Part(None, np.empty(0), np.empty(0))
        output, numbers = self._output, 32 * self._dimension
        for rows in batches(self._terms.shape[1], len(self._weights), numbers):
            output.run.evaluator.pause()
            self._terms = np.hstack([self._terms, output.terms(surrogate, self.points(*rows))])
        values, weights = [self._draws.after], [self._draws.weights]
        for rows in batches(len(self._draws.after), draws, numbers):
            output.run.evaluator.pause()
            points = self._proposal.draw(self._free.take(*rows))
            values.append(output.terms(surrogate, points).sum(axis=0))
            weights.append(self._proposal.weights(points))
        if len(values) > 1:
            self._draws = Part(None, np.concatenate(values), np.concatenate(weights))
