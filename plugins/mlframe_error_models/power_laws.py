"""Error models that share their rates between levels, as the paper's do."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from mlframe import Array, History
from mlframe_error_models.curve import PowerLaw

_RECENT, _RECENT_SPAN = 4, 16
"""A level's last observations count: so many, or all within this factor of its size. Older ones
are from before the rate set in."""

_SLOWEST, _UNINFORMED, _FASTEST = 0.25, 1.0, 10.0
"""The range of fitted decay rates, and the guess while no level has two observations."""


@dataclass(frozen=True)
class Algebraic:
    """Errors like M^−μ₂, where μ₂ is `decay_rate` or else fitted."""

    decay_rate: PositiveFloat | None = None

    def fit(self, histories: Sequence[History]) -> list[PowerLaw]:
        return LogAlgebraic(self.decay_rate, log_power=0.0).fit(histories)


@dataclass(frozen=True)
class LogAlgebraic:
    """Errors like log(M)^μ₁ M^−μ₂, where μ₁ and μ₂ are `log_power` and `decay_rate` or else fitted.

    The fit is least squares in logarithms. Each curve goes through its level's latest error.
    """

    decay_rate: PositiveFloat | None = None
    log_power: NonNegativeFloat | None = None

    def fit(self, histories: Sequence[History]) -> list[PowerLaw]:
        log_power = self._fit_log_power(histories) if self.log_power is None else self.log_power
        decay_rate = self.decay_rate or _fit_decay_rate(histories, log_power)
        shape = PowerLaw(1.0, decay_rate, log_power)
        magnitudes = (float(h.errors[-1] / shape.error(h.sizes[-1])) for h in histories)
        return [PowerLaw(magnitude, decay_rate, log_power) for magnitude in magnitudes]

    def _fit_log_power(self, histories: Sequence[History]) -> float:
        """0 unless the data ask for more, and never so much that all sizes precede the peak."""
        log_size, log_log_size, log_error = _deviations(histories, smallest=2)
        if self.decay_rate:
            columns, target = [log_log_size], log_error + self.decay_rate * log_size
        else:
            columns, target = [log_log_size, -log_size], log_error
        fitted, _, rank, _ = np.linalg.lstsq(np.column_stack(columns), target, rcond=1e-9)
        if rank < len(columns):
            return 0.0
        rate = self.decay_rate or min(fitted[1], _FASTEST)
        most = rate * np.log(max(history.sizes[-1] for history in histories))
        return float(max(min(fitted[0], most), 0.0))


def _fit_decay_rate(histories: Sequence[History], log_power: float) -> float:
    log_size, log_log_size, log_error = _deviations(histories, smallest=2 if log_power else 1)
    if not log_size.any():
        return _UNINFORMED
    slope = log_size @ (log_power * log_log_size - log_error) / (log_size @ log_size)
    return float(np.clip(slope, _SLOWEST, _FASTEST))


def _deviations(histories: Sequence[History], smallest: int) -> Array:
    """Rows log M, log log M and log error, each less its level's mean, which removes φ."""
    tables = [np.empty((3, 0))]
    for history in histories:
        usable = (history.errors > 0) & (history.sizes >= smallest)
        sizes, errors = history.sizes[usable], history.errors[usable]
        count = max(_RECENT, int(np.sum(sizes * _RECENT_SPAN > history.sizes[-1])))
        sizes, errors = sizes[-count:], errors[-count:]
        if len(sizes) > 1:
            table = np.log([sizes, np.log(np.maximum(sizes, 2)), errors])
            tables.append(table - table.mean(axis=1, keepdims=True))
    return np.hstack(tables)
