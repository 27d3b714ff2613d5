"""What a result can tell beyond its mean. Each is computed when first asked for."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from mlframe.arrays import Array
from mlframe.errors import MlframeError, available
from mlframe.protocols import Canvas, Drawing
from mlframe.result.distribution import Distribution, mesh_error
from mlframe.result.intervals import Bounded, risk_for
from mlframe.result.sample import MultilevelSample, Step
from mlframe.result.sobol import IndexTable
from mlframe.result.surrogate import NUMBERS_AT_ONCE, Draws, Surrogate

T = TypeVar("T")

_MOST_DRAWS, _MOST_VALUES = 2**16, 2**25

_FEW_OUTPUTS = 32
"""With up to this many outputs, the best estimate of the distribution is chosen for each output
separately, and cached. More outputs are treated in batches."""


@dataclass(frozen=True)
class Extras:
    """The sources of a result's surrogate, variance, indices, distribution and field values.

    A run and a saved file each supply their own. Where a result cannot have a part, a text stands
    in place of the function, and is the message of the `MlframeError` raised on asking for it.
    """

    names: tuple[str, ...]
    """The names of the inputs."""
    dependent: bool
    """Whether some inputs depend on each other."""
    is_field: bool
    statistic: str
    """The name of what the run estimated, such as "mean"."""
    get_surrogate: Callable[[], Surrogate] | str
    get_sample: Callable[[], MultilevelSample] | str
    get_variance: Callable[[], Bounded] | str
    """Gives each output's variance. A field has one error, in its norm."""
    get_indices: Callable[[], IndexTable] | str
    probe: Callable[[Array, Array], Array] | str
    """Evaluates a field, given by its values on the finest mesh, at points in space."""
    get_canvas: Callable[[], Canvas] | None
    get_prolongation: Callable[[int], object] | None = None
    """Gives the sparse matrix that carries a field to a level from the one below, for saving."""
    get_realisations: Callable[[int], tuple[Drawing, Mapping[str, Array]]] | None = None
    """Draws so many of each of the model's random fields. A saved result has no model."""
    get_setup: Callable[[], Sequence[str]] = tuple
    """Gives the model's own lines on how it understood the config, such as on its mesh."""
    goal: str = "mean"
    """What the tolerance was on."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """Those of the `statistic`, such as its threshold."""
    _distributions: dict[int, Distribution] = field(default_factory=dict, init=False)

    @cached_property
    def surrogate(self) -> Surrogate:
        """The multilevel interpolant. Raises `MlframeError` if the result has none."""
        return _made(self.get_surrogate)

    @cached_property
    def sample(self) -> MultilevelSample:
        """The outputs at the random points. Raises `MlframeError` if the result has none."""
        return _made(self.get_sample)

    @cached_property
    def variance(self) -> Bounded:
        """The variances and their errors. Raises `MlframeError` if the result has none."""
        return _made(self.get_variance)

    @cached_property
    def indices(self) -> IndexTable:
        """The Sobol indices and their errors. Raises `MlframeError` if the result has none."""
        if self.dependent:
            raise MlframeError("Sobol indices are defined for independent inputs only")
        return _made(self.get_indices)

    @cached_property
    def canvas(self) -> Canvas | None:
        """The finest mesh, on which a field is drawn, or None if there is nothing to draw."""
        return self.get_canvas() if self.get_canvas else None

    @cached_property
    def draws(self) -> Array:
        """The surrogate's outputs at 65,536 fixed Sobol points, or fewer beyond 512 outputs."""
        surrogate = self.surrogate
        count = min(
            _MOST_DRAWS, 1 << max(_MOST_VALUES // surrogate.offset.size, 64).bit_length() - 1
        )
        return np.vstack([*map(surrogate.of_reference, Draws(surrogate.inputs, 0).take(count))])

    def distributions(self, output: int | None = None) -> Iterator[tuple[slice, Distribution]]:
        """Yield the columns and the distribution of each batch of outputs, or of one `output`."""
        surrogate, sample = available(lambda: self.surrogate), available(lambda: self.sample)
        width = surrogate.offset.size if surrogate else len(self.sample.unit)
        starts = range(width) if output is None else range(output, output + 1)
        if width > _FEW_OUTPUTS and output is None:
            rows = len(self.draws) if surrogate else len(self.sample.terms[0].fine)
            starts = range(0, width, max(NUMBERS_AT_ONCE // rows, 1))
        steps = None
        for start in starts:
            columns = slice(start, min(start + starts.step, width))
            if starts.step == 1 and start in self._distributions:
                yield columns, self._distributions[start]
                continue
            steps = steps or _Steps(sample, surrogate)
            found = steps.distribution(self.draws[:, columns] if surrogate else None, columns)
            if width <= _FEW_OUTPUTS:
                self._distributions[start] = found
            yield columns, found


class _Steps:
    """All that the distributions of a result's outputs are estimated from."""

    def __init__(self, sample: MultilevelSample | None, surrogate: Surrogate | None) -> None:
        self._sample, self._surrogate = sample, surrogate
        self._plain = [*sample.steps()] if sample else []
        self._controlled = [*sample.steps(surrogate)] if sample and surrogate else []
        self._corrections = sample.last_corrections() if sample else []

    def distribution(self, draws: Array | None, columns: slice) -> Distribution:
        """That of the outputs in `columns`: with the surrogate's `draws`, or if better without."""
        sample = self._sample
        if sample is None:  # a result of an earlier release
            return Distribution(
                draws, [], risk_for(0.95), lambda x, tail: np.full(x.shape, math.inf)
            )

        def some(steps: list[Step]) -> list[Step]:
            return [step.columns(columns) for step in steps]

        risk, unit = risk_for(sample.confidence), sample.unit[columns]
        distance = self._surrogate.error if self._surrogate and not sample.terms else sample.bias
        from_mesh = mesh_error(distance * unit, some(self._corrections), sample.bias_from, risk)

        def further_error(x: Array, tail: Array) -> Array:
            return np.asarray(from_mesh(x, tail) + sample.rounding * unit)

        found = []
        if draws is not None:
            found.append(Distribution(draws, some(self._controlled), risk, further_error))
        if self._plain:
            found.append(Distribution(None, some(self._plain), risk, further_error))
        return min(found, key=lambda each: each.typical_error) if len(found) > 1 else found[0]


def _made(get: Callable[[], T] | str) -> T:
    if isinstance(get, str):
        raise MlframeError(get)
    return get()
