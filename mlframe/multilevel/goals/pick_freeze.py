"""Pick-and-freeze samples of the numerators of Sobol indices.

Take two independent points A and B, and let C be A with the inputs u taken from B. With
d(X, Y) = ½ ‖f(X) − f(Y)‖², the means of

    d(A, B),    d(A, B) − d(B, C),    d(A, C)

are the variance V, V S_u and V T_u (Jansen, "Analysis of variance designs for model output",
Computer Physics Communications 117, 1999). A row of K sets takes K + 2 solves. Each term of the
telescoping sum has rows of its own, and gives the difference of these values between two levels.
"""

from collections.abc import Sequence

import numpy as np

from mlframe.arrays import Array
from mlframe.multilevel.goals.design import REPLICATIONS, Design, UnitPoints, batches, rows_by_mesh
from mlframe.multilevel.run import Run
from mlframe.multilevel.term import Term
from mlframe.result.anova import InputSet
from mlframe.result.indices import Sampled
from mlframe.result.surrogate import Surrogate

_STREAM = 1


class PickFreeze:
    """The samples for the `sets` of inputs of `run`."""

    def __init__(self, run: Run, sets: Sequence[InputSet], seed: int) -> None:
        self._run, self._sets, self._solves_a_row = run, sets, len(sets) + 2
        self._unit = UnitPoints(2 * len(run.integrand.inputs), (seed, _STREAM))
        self._design = Design(run, self._points, self._solves_a_row)
        self._rows: dict[int, int] = {}
        """The number of rows of each term, by the term's level."""

    @property
    def has_started(self) -> bool:
        """Whether any rows were taken."""
        return bool(self._rows)

    def work(self, term: Term) -> float:
        """The work of the rows that `term` has, or of its first rows if it has none yet."""
        rows = self._rows.get(term.level, REPLICATIONS)
        return rows * self._solves_a_row * self._run.ledger.cost(term.level)

    def start(self) -> None:
        """Take the first rows of each term that has none."""
        self._reach({term.level: REPLICATIONS for term in self._run.sum.terms} | self._rows)

    def double(self, term: Term) -> None:
        """Take as many rows again for `term`."""
        self._reach(self._rows | {term.level: 2 * self._rows[term.level]})

    def plain(self) -> list[Sampled]:
        """For each term, the values whose means add up to the numerators."""
        return self._sampled(None, residual=False)

    def controlled(self, surrogate: Surrogate, residual: bool) -> list[Sampled]:
        """The same for what the `surrogate`'s numerators lack, or for those of its `residual`."""
        return self._sampled(surrogate, residual)

    def _reach(self, rows: dict[int, int]) -> None:
        terms = self._run.sum.terms
        self._design.solve(rows_by_mesh(*((*term.key, rows[term.level]) for term in terms)))
        self._rows = rows

    def _reference(self, start: int, stop: int) -> Array:
        inputs = self._run.integrand.inputs
        a, b = map(inputs.quantiles, np.hsplit(self._unit.take(start, stop), 2))
        rows = np.repeat(a[:, None], self._solves_a_row, axis=1)
        rows[:, 1] = b
        for number, columns in enumerate(self._sets, 2):
            rows[:, number, columns] = b[:, columns]
        return rows.reshape(-1, len(inputs))

    def _points(self, start: int, stop: int) -> Array:
        return self._run.integrand.inputs.from_reference(self._reference(start, stop))

    def _sampled(self, surrogate: Surrogate | None, residual: bool) -> list[Sampled]:
        run, found = self._run, []
        numbers = self._solves_a_row * (len(run.integrand.inputs) + len(run.shift))
        for number, term in enumerate(run.sum.terms):
            parts = batches(0, self._rows[term.level], numbers)
            values = [self._values(number, *rows, surrogate, residual) for rows in parts]
            found.append(Sampled(np.concatenate(values), REPLICATIONS, may_miss_inputs=True))
        return found

    def _values(
        self, number: int, start: int, stop: int, surrogate: Surrogate | None, residual: bool
    ) -> Array:
        """The numerators' samples for the term `number`: those of X_l less those of X_(l−1).

        `mlframe.result.sample` defines the X_l.
        """
        total, hierarchy = self._run.sum, self._run.hierarchy
        level = total.terms[number].level

        def approximation(level: int) -> Array:
            return self._design.combined(level, total.extrapolation.value(level), stop, start)

        after = approximation(level)
        before = hierarchy.prolong(level, approximation(level - 1)) if number else None
        if surrogate:
            parts = surrogate.interpolants(self._reference(start, stop))
            before = parts[number] + (0 if before is None else before)
            ones = [1.0] * (len(parts) - number)
            after, before = (
                hierarchy.combine(level, ones, [side, *parts[number + 1 :]])
                for side in (after, before)
            )
            level = total.level
            if residual:
                whole = hierarchy.combine(total.terms[0].level, [1.0] * len(parts), parts)
                after, before = after - whole, before - whole
        values = self._numerators(level, after)
        return values if before is None else values - self._numerators(level, before)

    def _numerators(self, level: int, outputs: Array) -> Array:
        field = self._run.hierarchy.field

        def half_square(rows: Array) -> Array:
            if field:
                norms = field.norm(level, rows.reshape(-1, rows.shape[2]))
                rows = norms.reshape(len(rows), -1, 1)
            return rows**2 / 2

        rows = outputs.reshape(-1, self._solves_a_row, outputs.shape[1])
        a, b, c = rows[:, :1], rows[:, 1:2], rows[:, 2:]
        variance = half_square(a - b)
        return np.hstack([variance, variance - half_square(b - c), half_square(a - c)])
