"""The kinds of input that a config can name.

Each function's parameters are the options of its kind, and the first line of its docstring is the
description in `mlframe schema`. It returns a `Group`, or a library's distribution that
`libraries.adopt` turns into one.
"""

import math
import os
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, SkipValidation, StrictStr

from mlframe.arrays import Array
from mlframe.errors import ConfigError
from mlframe.inputs import data_files, discrete
from mlframe.inputs.by_name import LIBRARIES
from mlframe.inputs.joint import NORMAL, UNIFORM, Group, Map, Reference

_Integer = Annotated[int, Field(ge=-discrete.LARGEST_INTEGER, le=discrete.LARGEST_INTEGER)]
_Column = StrictStr | Annotated[int, Field(strict=True, ge=1)]


_WIDEST_RANGE = 2**48
"""The widest range of an `integer` input. A probability has 53 bits, which must be shared evenly
among the values."""


def uniform(low: float, high: float) -> Group:
    """Uniform on the interval from `low` to `high`."""
    return on_interval(UNIFORM, low, high)


def normal(mean: float, std: PositiveFloat) -> Group:
    """Normal with the given `mean` and the standard deviation `std`."""
    return Group((NORMAL,), lambda z: mean + std * z, lambda y: (y - mean) / std)


def lognormal(mu: float, sigma: PositiveFloat) -> Group:
    """exp(Z), where Z is normal with mean `mu` and standard deviation `sigma`."""
    return Group((NORMAL,), lambda z: np.exp(mu + sigma * z), lambda y: (np.log(y) - mu) / sigma)


def log_uniform(low: PositiveFloat, high: PositiveFloat) -> Group:
    """Between `low` and `high`, with a uniform logarithm."""
    _width(low, high)
    middle, radius = (math.log(high) + math.log(low)) / 2, (math.log(high) - math.log(low)) / 2
    return Group(
        (UNIFORM,),
        lambda z: np.clip(np.exp(middle + radius * z), low, high),
        lambda y: (np.log(y) - middle) / radius,
    )


def beta(alpha: PositiveFloat, beta: PositiveFloat, low: float = 0, high: float = 1) -> Any:
    """Density ∝ (y − low)^(alpha − 1) (high − y)^(beta − 1), for y between `low` and `high`."""
    return _scipy("beta", alpha, beta, loc=low, scale=_width(low, high))


def gamma(shape: PositiveFloat, scale: PositiveFloat = 1) -> Any:
    """Density ∝ y^(shape − 1) exp(−y / scale), for y > 0."""
    return _scipy("gamma", shape, scale=scale)


def weibull(shape: PositiveFloat, scale: PositiveFloat = 1) -> Any:
    """P(Y > y) = exp(−(y / scale)^shape), for y > 0."""
    return _scipy("weibull_min", shape, scale=scale)


def triangular(low: float, mode: float, high: float) -> Any:
    """A density that rises linearly from 0 at `low` to its peak at `mode`, and is 0 at `high`."""
    width = _width(low, high)
    if not low <= mode <= high:
        raise ConfigError("mode", f"{mode:g} is not between low and high")
    return _scipy("triang", (mode - low) / width, loc=low, scale=width)


def truncated_normal(
    mean: float, std: PositiveFloat, low: float | None = None, high: float | None = None
) -> Any:
    """A normal cut off at `low`, at `high` or at both; `mean` and `std` are those before that."""
    if low is None and high is None:
        raise ConfigError("", "needs `low`, `high` or both; or else use the kind `normal`")
    start, stop = -math.inf if low is None else low, math.inf if high is None else high
    _width(start, stop)
    cut = _scipy("truncnorm", (start - mean) / std, (stop - mean) / std, loc=mean, scale=std)
    if low is not None and high is not None:
        return cut
    # `adopt` would take a normal that is cut far out for a whole one, which can pass the cut.
    return through_normal(
        lambda p: np.clip(cut.ppf(p), start, stop),
        lambda p: np.clip(cut.isf(p), start, stop),
        lambda y: np.where((start <= y) & (y <= stop), cut.cdf(y), np.nan),
    )


def multivariate_normal(mean: list[float], covariance: list[list[float]]) -> Group:
    """Jointly normal inputs, one for each entry of `mean`, with the matrix `covariance`.

    They are y = mean + L z, where L is the Cholesky factor of the covariance and z is standard
    normal. The covariance must be symmetric and positive definite.
    """
    size = len(mean)
    if size == 0 or [len(row) for row in covariance] != [size] * size:
        raise ConfigError("covariance", f"should be {size} rows of {size} numbers, like `mean`")
    matrix = np.array(covariance)
    if not np.allclose(matrix, matrix.T, atol=0) or np.linalg.eigvalsh(matrix)[0] <= 0:
        raise ConfigError("covariance", "should be symmetric and positive definite")
    if size == 1:
        return normal(mean[0], matrix[0, 0] ** 0.5)
    factor = np.linalg.cholesky(matrix)
    return Group(
        (NORMAL,) * size,
        lambda z: np.einsum("ij,mj->mi", factor, z) + mean,  # BLAS rounds by batch size
        lambda y: np.linalg.solve(factor, (y - mean).T).T.astype(float),
        dependent=True,
    )


def integer(low: _Integer, high: _Integer) -> Group:
    """The whole numbers from `low` to `high`, both included, all equally likely."""
    if low > high:
        raise ConfigError("", f"low = {low} should be at most high = {high}")
    if high - low > _WIDEST_RANGE:
        raise ConfigError("", "high - low should be at most 2**48; use a smaller range")
    return discrete.integers(low, high)


def choice(
    values: Annotated[list[float] | list[str], SkipValidation],
    probabilities: list[NonNegativeFloat] | None = None,
) -> Group:
    """One of `values`, all numbers or all texts. Without `probabilities` they are equally likely.

    A point holds a text's position in `values`, counted from 0.
    """
    given: Any = values.tolist() if isinstance(values, np.ndarray) else values
    if isinstance(given, str | bytes) or not isinstance(given, Sequence) or not given:
        raise ConfigError("values", f"should be a list of numbers or of texts; got {given!r:.80}")
    labels = [value for value in given if isinstance(value, str)]
    if len(labels) < len(given) and not all(map(_is_exact_number, given)):
        raise ConfigError(
            "values",
            "should be all finite numbers, with integers up to 2**53, or all texts in quotes; "
            f"got {given!r:.80}",
        )
    for value, uses in Counter(given).most_common(1):
        if uses > 1:
            raise ConfigError("values", f"{value!r} is repeated; weight it by `probabilities`")
    if probabilities is not None and len(probabilities) != len(given):
        raise ConfigError("probabilities", f"should be {len(given)} numbers, one for each value")
    if probabilities is not None and abs((total := math.fsum(probabilities)) - 1) > 1e-6:
        raise ConfigError("probabilities", f"should add up to 1, not {total:.7g}")
    numbers = np.array(range(len(labels)) if labels else given, dtype=float)
    return discrete.weighted(numbers, np.array(probabilities or [1.0] * len(given)), labels)


def data(
    folder: Path,
    values: Annotated[list[float], Field(min_length=1)] | None = None,
    path: Path | None = None,
    column: _Column | Annotated[list[_Column], Field(min_length=1)] | None = None,
    decimal: Literal[".", ","] | None = None,
    skip_missing: bool = False,
) -> Group:
    """Measurements, all equally likely: `values`, or a `column` of the CSV file at `path`.

    This is their empirical distribution. A list of columns gives one input for each, and these take
    their values from the same row. `data_files.read_columns` describes the other options.
    """
    if values is not None and path is None and column is None:
        table = np.array(values)[:, None]
    elif path is not None and values is None:
        columns = column if isinstance(column, list) else [] if column is None else [column]
        table = data_files.read_columns(data_file(folder, path), columns, decimal, skip_missing)
    else:
        raise ConfigError("", "needs either `values`, or a `path` and its `column`")
    if table.shape[1] > 1:
        return discrete.rows(table)
    return discrete.weighted(table[:, 0], np.ones(len(table)))


KINDS: dict[str, Callable[..., Any]] = {
    kind.__name__.replace("_", "-"): kind
    for kind in (
        uniform,
        normal,
        lognormal,
        log_uniform,
        beta,
        gamma,
        weibull,
        triangular,
        truncated_normal,
        multivariate_normal,
        integer,
        choice,
        data,
    )
} | LIBRARIES
"""The functions above and those of `by_name`, by the name that a config gives as `kind`."""


SEED = Group(
    (replace(UNIFORM, discrete=True),),
    lambda z: np.minimum(np.floor((z + 1) * 2**29), 2**30 - 1) + 1,
    lambda seed: (seed - 0.5) / 2**29 - 1,
)
"""A sample's own seed, from 1 to 2³⁰. A Sobol coordinate has as many values."""


def on_interval(reference: Reference, low: float, high: float) -> Group:
    """One input: the bounded variable `reference`, mapped affinely from [−1, 1] to [low, high]."""
    middle, radius = (low + high) / 2, _width(low, high) / 2
    return Group(
        (reference,),
        lambda z: np.clip(middle + radius * z, low, high),
        lambda y: (y - middle) / radius,
    )


def through_normal(quantile: Map, upper_quantile: Map, cdf: Map) -> Group:
    """The input y = F⁻¹(Φ(z)) of a standard normal z. Each tail is computed from its own end."""

    def from_reference(z: Array) -> Array:
        tail, values = NORMAL.cdf(-np.abs(z)), np.empty_like(z)
        for side, function in ((z <= 0, quantile), (z > 0, upper_quantile)):
            if side.any():
                values[side] = function(tail[side])
        return values

    return Group((NORMAL,), from_reference, lambda y: NORMAL.quantile(cdf(y)))


def data_file(folder: Path, path: str | Path) -> Path:
    """The file that a config in `folder` means by `path`, which may start with ~."""
    return folder / os.path.expanduser(path)  # noqa: PTH111  # Path's raises for ~$book.csv


def _is_exact_number(value: Any) -> bool:
    if isinstance(value, int):
        return not isinstance(value, bool) and abs(value) <= discrete.LARGEST_INTEGER
    return isinstance(value, Real) and math.isfinite(value)


def _width(low: float, high: float) -> float:
    if low >= high:
        raise ConfigError("", f"low = {low:g} should be less than high = {high:g}")
    return high - low


def _scipy(name: str, *shape: float, **placement: float) -> Any:
    import scipy.stats

    return getattr(scipy.stats, name)(*shape, **placement)
