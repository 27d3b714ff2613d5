"""Discrete inputs, each a step function y = F⁻¹(Φ(z)) of a standard normal variable z."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mlframe.arrays import Array
from mlframe.inputs.joint import NORMAL, STEPPED, Group, Map, Reference, Value

LARGEST_INTEGER = 2**53
"""A double holds every integer up to this size, and only some beyond it."""

_CELLS = 2.0**30
"""The number of values that a coordinate of a Sobol point can take."""

_FINE_SPREAD = 2.0**19
"""From this interquartile range on, a value gets about 1,000 cells or fewer, and so a probability
that may be wrong by 0.1 % or more."""

_MAX_STEPS = 4096
"""`Reference.steps` lists every value of a distribution that spans fewer values than this. A wider
distribution is merged into about this many steps."""

_MERGED_TAIL = 1e-6
"""`Reference.steps` asks for no quantile beyond this tail probability, since scipy may sum a heavy
tail term by term to find one."""

_LEAST_STEP = 1e-13
"""A value with less probability joins its neighbour, since rounding would blur its step."""


@dataclass(frozen=True)
class Finite(Group):
    """Inputs whose values the config lists."""

    whole: tuple[bool, ...] = (False,)
    """Whether all values are whole numbers: one entry a column, or one for all columns."""
    labels: tuple[str, ...] = ()
    """For a choice among texts, the text that each of the values 0, 1, … stands for."""
    digest: str = ""
    """A SHA-256 hash of all values and their probabilities."""

    def typed(self, values: Array) -> list[Value]:
        """One point's `values` as labels, as ints or as floats."""
        if self.labels:
            return [self.labels[round(position)] for position in values]
        pairs = zip(values.tolist(), np.broadcast_to(self.whole, len(values)), strict=True)
        return [round(value) if whole else value for value, whole in pairs]

    def identity(self) -> list[Any]:
        """The digest and the labels."""
        return [[self.digest, *self.labels]]


def weighted(values: Array, weights: Array, labels: Sequence[str] = ()) -> Finite:
    """One input that takes each of `values` with a probability in proportion to its weight."""
    support, positions = np.unique(values[weights > 0] + 0.0, return_inverse=True)
    totals = np.bincount(positions, weights[weights > 0])
    masses = totals / math.fsum(totals)
    upper_edges = np.cumsum(masses)
    centres = NORMAL.quantile(upper_edges - masses / 2)

    def from_reference(z: Array) -> Array:
        return np.asarray(support[np.searchsorted(upper_edges[:-1], NORMAL.cdf(z))])

    def to_reference(y: Array) -> Array:
        nearest = np.searchsorted(support[:-1], y)
        return np.where(support[nearest] == y, centres[nearest], np.nan)

    return Finite(
        (replace(STEPPED, steps=lambda: (support, masses)),),
        from_reference,
        to_reference,
        whole=(_is_whole(support),),
        labels=tuple(labels),
        digest=_digest(np.array([support, masses])),
    )


def rows(table: Array) -> Finite:
    """One input for each column of `table`. Together they take one of its rows, all equally likely.

    The first reference variable picks the row, in sorted order, and the others are not used.
    """
    table = table[np.lexsort(table.T[::-1])] + 0.0
    row_number = weighted(np.arange(len(table), dtype=float), np.ones(len(table)))

    def to_reference(y: Array) -> Array:
        numbers = {tuple(row): number for number, row in enumerate(table.tolist())}
        z = np.zeros_like(y)
        z[:, 0] = row_number.to_reference(np.array([numbers.get(tuple(r), -1) for r in y.tolist()]))
        return z

    return Finite(
        (STEPPED,) * table.shape[1],
        lambda z: table[row_number.from_reference(z[:, 0]).astype(int)],
        to_reference,
        dependent=True,
        whole=tuple(_is_whole(column) for column in table.T),
        digest=_digest(table),
    )


def integers(low: int, high: int) -> Group:
    """One input that takes the integers from `low` to `high`, all equally likely."""
    count = high - low + 1

    def quantile(probabilities: Array) -> Array:
        return low + np.minimum(np.floor(probabilities * count), count - 1)

    def cdf(y: Array) -> Array:
        return (y - low + 1) / count

    if is_fine(count / 2):
        return finely_stepped(quantile, cdf)
    return stepped(lambda z: quantile(NORMAL.cdf(z)), cdf)


def stepped(from_reference: Map, cdf: Map) -> Group:
    """One input y = `from_reference`(z) whose values lie whole numbers apart, with this `cdf`."""

    def to_reference(y: Array) -> Array:
        z = NORMAL.quantile((cdf(y - 1) + cdf(y)) / 2)
        return np.where(from_reference(np.nan_to_num(z)) == y, z, np.nan)

    return Group((reference_of(from_reference, cdf),), from_reference, to_reference)


def reference_of(from_reference: Map, cdf: Map, whole_gaps: bool = True) -> Reference:
    """The reference z of an input y = `from_reference`(z) with jumps, and with this `cdf`.

    `whole_gaps` says that the values lie whole numbers apart.
    """

    def steps() -> tuple[Array, Array]:
        tails = NORMAL.quantile(np.array([_MERGED_TAIL, 1 - _MERGED_TAIL]))
        low, high = from_reference(tails)
        if whole_gaps and high - low < _MAX_STEPS:
            span = round(high - low) + 4  # as far again each way, where a light tail has ended
            values = low + np.arange(-span, 2 * span)
        else:
            even = NORMAL.quantile(np.arange(0.5, _MAX_STEPS) / _MAX_STEPS)
            values = np.unique(from_reference(np.r_[even, np.linspace(tails[0], tails[1], 256)]))
        below = np.clip(cdf(values), 0, 1)
        kept = np.diff(below, prepend=0) > _LEAST_STEP
        return values[kept], np.diff(below[kept][:-1], prepend=0, append=1)

    return replace(STEPPED, steps=steps)


def is_fine(interquartile_range: float) -> bool:
    """Whether integers of this range are too many for Sobol points to sample each one evenly."""
    return interquartile_range >= _FINE_SPREAD


def finely_stepped(quantile: Map, cdf: Map) -> Group:
    """One input with very many whole values, from its `quantile` function and its `cdf`.

    Sobol points lie at the centres of 2³⁰ cells, so of 2³¹ integers they would give only every
    second one. Here each cell is rotated within itself by its own pseudo-random fraction. That
    leaves a uniform variable uniform, and spreads the centres over the cells.
    """

    def to_reference(y: Array) -> Array:
        below = cdf(y - 1)
        inside = below + (cdf(y) - below) / math.e  # the middle may be on the edge of a cell
        return NORMAL.quantile(_rotated(inside, -1))

    def from_reference(z: Array) -> Array:
        return quantile(_rotated(NORMAL.cdf(z), 1))

    return Group((reference_of(from_reference, cdf),), from_reference, to_reference)


def _rotated(probabilities: Array, direction: int) -> Array:
    """Each cell's fraction is a hash of its number, by the output function of SplitMix64."""
    cell, within = np.divmod(np.clip(probabilities, 0, 1 - 2.0**-53) * _CELLS, 1)
    bits = (cell.astype(np.uint64) + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> 27)) * np.uint64(0x94D049BB133111EB)
    fraction = (bits >> 41) / 2.0**23  # 30 + 23 bits fill a double
    return np.asarray((cell + (within + direction * fraction) % 1) / _CELLS)


def _is_whole(values: Array) -> bool:
    return bool(np.all((values == np.round(values)) & (np.abs(values) <= LARGEST_INTEGER)))


def _digest(numbers: Array) -> str:
    return hashlib.sha256(numbers.astype("<f8").tobytes()).hexdigest()
