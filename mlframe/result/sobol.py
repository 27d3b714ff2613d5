"""The Sobol indices that a result gives: by name, for groups of inputs, and as a ranking."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mlframe.arrays import Array
from mlframe.errors import ConfigError, MlframeError
from mlframe.result import indices
from mlframe.result.anova import Anova
from mlframe.result.intervals import Bounded
from mlframe.result.tuning import TUNING


class Group(NamedTuple):
    """The indices of some inputs taken together, and a bound on the error of each."""

    first: float | Array
    """The fraction of the variance that they cause alone and by interacting with each other."""
    total: float | Array
    """The same with their interactions with the other inputs."""
    first_error: float | Array
    total_error: float | Array


@dataclass(frozen=True)
class InputSets:
    """The sets of inputs that get indices of their own: by name, the columns of each."""

    inputs: Mapping[str, Sequence[int]]
    """One input each, except that a model's growing inputs are one set."""
    fields: Mapping[str, Sequence[int]]
    """The coefficients of each random field that is cut off. They are among the `inputs` too."""

    @property
    def columns(self) -> list[Sequence[int]]:
        """Those of all sets, in the order of an `IndexTable`."""
        return [*self.inputs.values(), *self.fields.values()]


@dataclass(frozen=True)
class IndexTable:
    """The indices of the `sets` as `mlframe.result.indices` arranges them, in a form to save."""

    sets: InputSets
    value: Array
    error: Array
    anova: Anova | None = None
    """The surrogate's analysis of variance, which gives the indices of any other set."""
    distance: Array | None = None
    """Bounds the standard deviation of the surrogate's error, for each column."""


@dataclass(frozen=True)
class Sobol:
    """Sobol indices by the input's name, each with a bound on its error.

    They are numbers for one output or a field, and otherwise arrays with an entry for each output.
    They are NaN where an output has no variance.

    >>> import mlframe
    >>> sobol = mlframe.estimate("oscillator").sobol
    >>> round(sobol.total["stiffness"], 2), sobol.total_error["stiffness"] < 0.01
    (0.98, True)
    >>> round(sobol.group(["stiffness", "mass"]).first, 2)
    1.0
    """

    first: dict[str, float | Array]
    """Var E[Q | y] / Var Q: the fraction of the variance that the input y causes alone."""
    total: dict[str, float | Array]
    """The same with all the input's interactions."""
    first_error: dict[str, float | Array]
    """Covers sampling, the surrogate and the mesh. It is infinite where it is not known."""
    total_error: dict[str, float | Array]
    _table: IndexTable = field(repr=False, compare=False)

    @classmethod
    def _of(cls, table: IndexTable) -> "Sobol":
        rows = {name: _row(table, number) for number, name in enumerate(table.sets.inputs)}
        first, total, first_error, total_error = (
            {name: row[part] for name, row in rows.items()} for part in range(len(Group._fields))
        )
        return cls(first, total, first_error, total_error, table)

    def group(self, names: str | Iterable[str]) -> Group:
        """The indices of the inputs `names` together. A random field's name stands for its terms.

        The result has `first`, `total`, `first_error` and `total_error`. Without a surrogate, only
        the bounds that the indices of single inputs imply are known.
        """
        table, wanted = self._table, [names] if isinstance(names, str) else list(names)
        known = {**table.sets.fields, **table.sets.inputs}
        if not wanted:
            raise MlframeError("a group needs at least one input")
        for name in wanted:
            if name not in known:
                raise MlframeError(ConfigError.unknown("", "input", name, known).cause)
        columns = sorted({column for name in wanted for column in known[name]})
        for number, each in enumerate(table.sets.columns):
            if list(each) == columns:
                return _row(table, number)
        value, error = _implied(table, columns)
        if table.anova and table.distance is not None:
            own = indices.from_surrogate(table.anova.numerators([columns]), table.distance)
            value, error = np.where(own.error <= error, (own.value, own.error), (value, error))
        return Group(*map(_shaped, (*value, *error)))


def ranking(sobol: Sobol, column: int = 0) -> dict[str, Group]:
    """The indices of one output by falling total index. A random field counts as one input."""
    table = sobol._table
    in_fields = {each for columns in table.sets.fields.values() for each in columns}
    names = [*table.sets.inputs, *table.sets.fields]
    rows = {
        name: Group(*(float(np.ravel(part)[column]) for part in _row(table, number)))
        for number, (name, columns) in enumerate(zip(names, table.sets.columns, strict=True))
        if number >= len(table.sets.inputs) or in_fields.isdisjoint(columns)
    }
    return dict(sorted(rows.items(), key=lambda pair: -pair[1].total))


def can_rank(rows: Iterable[Group]) -> bool:
    """Whether the errors leave no doubt about the order of a `ranking`, except among equals."""
    return not any(
        upper.total - upper.total_error < lower.total + lower.total_error
        and max(upper.total_error, lower.total_error) > TUNING.tie
        for upper, lower in pairwise(rows)
    )


def _row(table: IndexTable, number: int) -> Group:
    both = [number, number + len(table.value) // 2]
    return Group(*map(_shaped, (*table.value[both], *table.error[both])))


def _shaped(row: Array) -> float | Array:
    return float(row[0]) if len(row) == 1 else row


def _implied(table: IndexTable, columns: Sequence[int]) -> Bounded:
    """The middle and half-width of the range that single inputs leave to a group's two indices.

    A first-order index is superadditive, and a total one subadditive. The first-order index of a
    group and the total index of all other inputs add up to 1.
    """
    count, is_known = len(table.sets.inputs), np.isfinite(table.error)
    inside = np.array([each[0] in columns for each in table.sets.inputs.values()])
    error = np.where(is_known, table.error, 0)
    least_first = np.maximum(table.value - error, 0)[:count]
    least_total, most_total = (
        np.clip(table.value + sign * error, 0, 1)[len(table.value) // 2 :][:count]
        for sign in (-1, 1)
    )
    low = np.maximum(least_first[inside].sum(axis=0), 1 - most_total[~inside].sum(axis=0))
    high = np.minimum(most_total[inside].sum(axis=0), 1 - least_first[~inside].sum(axis=0))
    lows = np.array([low, np.maximum(low, least_total[inside].max(axis=0))])
    half_widths = np.where(is_known.all(axis=0), np.abs(high - lows) / 2, math.inf)
    return Bounded((lows + high) / 2, half_widths)
