"""A random field that is not cut off: each level sums the waves that its mesh resolves.

A level has a regular grid about as fine as its mesh, and takes the modes of `expansion.Series` up
to the grid's Nyquist wave number. Multilinear interpolation carries them to the quadrature points.
So a coarser level's field is a smoothed copy of a finer one's, the corrections vary little, and the
bias estimate covers the mesh and the truncation together. A sample takes n log n operations.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mlframe import Array, MlframeError, MlframeWarning
from mlframe_fem.discretisation.cache import ProcessCache
from mlframe_fem.random_fields.conditioning import Conditioning
from mlframe_fem.random_fields.expansion import Series
from mlframe_fem.random_fields.grids import (
    FieldGrid,
    Realisations,
    check_whole_numbers,
    checked_places,
    interpolator,
)
from mlframe_fem.random_fields.periodic_part import FourierSum
from mlframe_fem.random_fields.smooth_part import on_tensor_grid

COARSEST_RESOLVING = 0.5
"""The widest grid spacing, in correlation lengths, that counts as resolving a field. A coarser
grid may lack most of the variance, and its corrections need not have begun to fall."""

_NODES_TO_DRAW, _MOST_NODES_TO_DRAW, _SPACING_TO_DRAW = 2**17, 2**22, 1 / 8
"""By default `draw` takes the finest grid with at most `_NODES_TO_DRAW` nodes. It allows up to
`_MOST_NODES_TO_DRAW` to reach `_SPACING_TO_DRAW`, at which an exponential field has about 85 %
of its variance."""


@dataclass(frozen=True)
class Scales:
    """Relates the user's units to those of a `Series`."""

    origin: Array
    lengths: Array
    mean: float
    std: float

    def places(self, coordinates: Array) -> Array:
        """Return `coordinates`, (dim, n), from the box's corner in correlation lengths."""
        return np.asarray((coordinates - self.origin[:, None]) / self.lengths[:, None])


class WholeField:
    """A whole random field, which a model offers as ``model.fields[name]``.

    Its inputs are those of the long waves; then, on a level with short waves, the noise of each
    measurement; and then those of the short waves.

    Args:
        series: Its modes.
        scales: Its units.
        spacings: That of the grid of each level, in correlation lengths.
        conditioning: The measurements, if it has any.
        measured: Their coordinates, (dim, n).
    """

    def __init__(
        self,
        series: Series,
        scales: Scales,
        spacings: Sequence[float],
        conditioning: Conditioning | None = None,
        measured: Array | None = None,
    ) -> None:
        self.series, self.scales, self.spacings = series, scales, spacings
        self.conditioning, self.measured = conditioning, measured
        self.mean_coefficients, self.rotation = series.rotation(conditioning)
        self.smoothness, self._cache = series.periodic.mixture.smoothness, ProcessCache()

    def draw(
        self, places: ArrayLike, count: int = 1, seed: int = 0, level: int | None = None
    ) -> Array:
        """Return `count` independent realisations (count, n) at `places`, (n, dim).

        They have the waves of `level`, by default a fine one. The same `seed` gives the same
        realisations at other places, and on other levels.
        """
        level = self._level_to_draw() if level is None else level
        check_whole_numbers(count=count, seed=seed, level=level)
        if level not in range(len(self.spacings)):
            raise MlframeError(f"the model has levels 0 to {len(self.spacings) - 1}, not {level}")
        high = self.scales.origin + self.series.spans * self.scales.lengths
        coordinates = checked_places(places, self.scales.origin, high)
        interpolate, size = self.at(coordinates), self.input_count(level)
        values, step = np.empty((count, coordinates.shape[1])), 2**18 // size + 1
        for start in range(0, count, step):
            rows = range(start, min(start + step, count))
            inputs = [np.random.default_rng([seed, row]).standard_normal(size) for row in rows]
            values[start : start + step] = interpolate(self.realise(level, np.array(inputs)))
        return values

    def resolves(self, level: int) -> bool:
        """Return whether the grid of `level` is fine enough for the correlation length."""
        return self.spacings[level] <= COARSEST_RESOLVING

    def input_count(self, level: int) -> int:
        """Return the number of inputs on `level`."""
        return self._sum(level).input_count

    def realise(self, level: int, inputs: Array) -> Realisations:
        """Return the field on the grid of `level`, for each row of `inputs`."""
        summed = self._sum(level)
        values = summed(inputs)
        values *= self.scales.std
        values += self.scales.mean
        return Realisations(summed.grid, values)

    def at(self, coordinates: Array) -> Callable[[Realisations], Array]:
        """Return a map from realisations to their values (samples, n) at `coordinates`."""
        return interpolator(coordinates)

    def _level_to_draw(self) -> int:
        level = 0
        for finer, spacing in enumerate(self.spacings[1:], 1):
            is_coarse = self.spacings[level] > _SPACING_TO_DRAW
            most = _MOST_NODES_TO_DRAW if is_coarse else _NODES_TO_DRAW
            if np.prod(self.series.spans / spacing + 1) > most:
                break
            level = finer
        if (spacing := self.spacings[level]) > _SPACING_TO_DRAW:
            message = f"these draws have only {1 / spacing:.2g} nodes to a correlation length, so"
            effect = "they lack much of the variance, and miss measurements; give a finer `level`"
            warnings.warn(f"{message} {effect}", MlframeWarning, stacklevel=3)
        return level

    def _sum(self, level: int) -> "_LongWaves | _AllWaves":
        has_short_waves = math.pi / self.spacings[level] > self.series.cutoff * (1 + 1e-6)
        kind = _AllWaves if has_short_waves else _LongWaves
        return self._cache.get(level, lambda: kind(self, self.spacings[level]))


class _OnGrid:
    """The grid with about this `spacing`, and the interpolation of the smooth part to it."""

    def __init__(self, field: WholeField, spacing: float) -> None:
        from scipy.fft import next_fast_len

        self._field, series = field, field.series
        periods = series.periodic.periods
        self._sizes = [next_fast_len(math.ceil(p / spacing - 1e-6), real=True) for p in periods]
        steps = periods / self._sizes
        counts = np.maximum(np.ceil(series.spans / steps - 1e-6).astype(int), 1) + 1
        spacings = steps * field.scales.lengths
        self.grid = FieldGrid(tuple(field.scales.origin), tuple(spacings), tuple(counts.tolist()))
        self._matrices = []
        for axis, (step, count, span) in enumerate(zip(steps, counts, series.spans, strict=True)):
            # The last node may lie beyond the box, where polynomials are continued linearly.
            x = np.minimum(step * np.arange(count), span)
            rows = series.smooth.interpolation(axis, x)
            rows[-1] = rows[-2] + (rows[-1] - rows[-2]) * step / (x[-1] - x[-2])
            self._matrices.append(rows)


class _LongWaves(_OnGrid):
    """A coarse level, which takes as many of the rotated long waves as its grid has nodes."""

    def __init__(self, field: WholeField, spacing: float) -> None:
        super().__init__(field, spacing)
        series = field.series
        smooth = on_tensor_grid(series.smooth.values, self._matrices)
        waves = series.periodic.at(series.long_fourier, field.scales.places(self.grid.nodes))
        values = np.vstack([smooth, waves])
        self.input_count = min(values.shape[1], len(field.rotation))
        self._mean = field.mean_coefficients @ values
        self._modes = field.rotation[: self.input_count] @ values

    def __call__(self, inputs: Array) -> Array:
        return np.asarray(self._mean + inputs @ self._modes)


class _AllWaves(_OnGrid):
    """A level with all long waves, and with the short ones up to its Nyquist wave number."""

    def __init__(self, field: WholeField, spacing: float) -> None:
        super().__init__(field, spacing)
        series, conditioning = field.series, field.conditioning
        modes = series.periodic.modes(math.pi / spacing)
        self._fourier = FourierSum(modes, self._sizes, list(self.grid.counts))
        self._long = 2 * len(series.long_fourier)
        measurements = len(conditioning.scores) if conditioning else 0
        self._ends = [len(field.rotation), len(field.rotation) + measurements]
        self.input_count = self._ends[1] + 2 * len(modes) - self._long
        if conditioning and field.measured is not None:
            self._at_measured = self.grid.interpolation(field.measured)
            self._precision = conditioning.short_wave_precision()

    def __call__(self, inputs: Array) -> Array:
        field, smooth = self._field, self._field.series.smooth
        long, noise, short = np.hsplit(inputs, self._ends)
        coefficients = field.mean_coefficients + long @ field.rotation
        if field.conditioning:
            short = self._conditioned(field.conditioning, coefficients, noise, short)
        of_smooth, of_fourier = np.hsplit(coefficients, [len(smooth.values)])
        values = on_tensor_grid(of_smooth @ smooth.values, self._matrices)
        values += self._fourier(np.hstack([of_fourier, short]))
        return values

    def _conditioned(self, given: Conditioning, long: Array, noise: Array, short: Array) -> Array:
        """Return the inputs of the `short` waves after the second step of `conditioning`."""
        waves = self._fourier(np.pad(short, ((0, 0), (self._long, 0))))
        measured = long @ given.long_waves + waves @ self._at_measured.T + given.noise * noise
        weights = (given.scores - measured) @ self._precision
        return short + self._fourier.adjoint(weights @ self._at_measured)[:, self._long :]
