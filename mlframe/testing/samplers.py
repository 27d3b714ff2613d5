"""The laws of a sampler. It may refuse any inputs, with a `ConfigError`."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from numbers import Integral
from typing import Any

import numpy as np
from hypothesis import reject
from hypothesis import strategies as st

from mlframe.arrays import Array
from mlframe.errors import ConfigError
from mlframe.inputs.table import read_inputs
from mlframe.protocols import (
    Estimate,
    Quadrature,
    ReplicatedQuadrature,
    RevisingQuadrature,
    SamplingTask,
)
from mlframe.protocols.capabilities import builds_surrogate
from mlframe.testing.law import NotApplicable, law, require, require_close
from mlframe.testing.strategies import input_tables, units
from mlframe.testing.subject import Subject

Table = dict[str, Any]

_INPUTS, _SIZES, _SEEDS = input_tables(), st.integers(1, 200), st.integers(0, 1000)
_HIGH_CONFIDENCE = 1 - 1e-6
_MANY = 4000

_MAX_IDLE_CALLS, _MAX_IDLE_POINTS = 200, 50_000
"""So many calls of `ask`, and points in them, may bring a quadrature no nearer to its size."""


@law(inputs=_INPUTS, trials=15)
def offers_rising_sizes(subject: Subject, inputs: Table) -> None:
    """The admissible sizes are positive integers that rise, and the pilot is one of them."""
    trial = _Trial.start(subject, inputs)
    sizes, pilot = trial.quadrature.sizes, trial.quadrature.pilot
    first = [0, *sizes[:1000]]
    for size in (pilot, *first):
        require(isinstance(size, Integral), f"the size {size!r} is no integer")
    require([a < b for a, b in pairwise(first)], f"the sizes begin {first[1:9]}")
    require(trial.admissible(pilot) == pilot, f"the pilot, {pilot}, is no size")


@law(inputs=_INPUTS, size=_SIZES, trials=25)
def reaches_the_size_asked_for(subject: Subject, inputs: Table, size: int) -> None:
    """It asks for points that the inputs can take, until it has the size, and counts them."""
    trial = _Trial.start(subject, inputs, certify=False)
    estimate, points = trial.grow(size), np.vstack(trial.asked)
    size = min(size, trial.quadrature.sizes[-1])
    require(size <= estimate.size == len(points), f"{len(points)} points, size {estimate.size}")
    for column, (name, each) in zip(points.T, inputs.items(), strict=True):
        inside = (each.get("low", -1e300) <= column) & (column <= each.get("high", 1e300))
        require(inside, f"it asks for {name} = {column[inside.argmin()]}")


@law(inputs=_INPUTS, size=_SIZES, trials=25)
def integrates_constants(subject: Subject, inputs: Table, size: int) -> None:
    """The mean of constant outputs is those outputs."""
    estimate = _Trial.start(subject, inputs).grow(size, lambda values: 0 * values + [1.0, -7.0])
    require_close(estimate.mean, [1.0, -7.0], "the mean")


@law(inputs=_INPUTS, size=_SIZES, seed=_SEEDS, trials=15)
def is_reproducible(subject: Subject, inputs: Table, size: int, seed: int) -> None:
    """The same task and values give the same estimate."""
    first, again = (_Trial.start(subject, inputs, seed=seed).grow(size) for _ in range(2))
    require_close([*again.mean, again.error], [*first.mean, first.error], "the second", 1e-12)


@law(inputs=_INPUTS, size=_SIZES, trials=15)
def keeps_its_promises_about_levels(subject: Subject, inputs: Table, size: int) -> None:
    """With `shares_points`, a finer level reuses points; with `independent_levels`, none."""
    coarse, fine = (_Trial.start(subject, inputs, level=level) for level in (1, 2))
    coarse.grow(4 * max(fine.grow(size).size, coarse.quadrature.pilot))
    known = set(map(tuple, np.vstack(coarse.asked)))
    new = [point for point in np.vstack(fine.asked).tolist() if tuple(point) not in known]
    if fine.sampler.shares_points:
        require(not new, f"level 2 asks for {new[:1]}, which level 1 does not")
    if fine.sampler.independent_levels:
        require(len(new) == sum(map(len, fine.asked)), "levels 1 and 2 ask for the same points")


@law(inputs=_INPUTS, size=_SIZES, unit=units(), trials=15)
def ignores_the_unit_of_values(subject: Subject, inputs: Table, size: int, unit: float) -> None:
    """Scaling the values scales the mean and the error."""
    plain = _Trial.start(subject, inputs).grow(size)
    scaled = _Trial.start(subject, inputs).grow(size, lambda values: unit * values)
    found = np.array([*scaled.mean, scaled.error]) / unit
    require_close(found, [*plain.mean, plain.error], "the pair of mean and error")


@law(inputs=_INPUTS, seed=_SEEDS, trials=8)
def converges(subject: Subject, inputs: Table, seed: int) -> None:
    """With M = 4,000 samples of a smooth function, true and stated error are O(1/sqrt(M))."""
    trial = _Trial.start(subject, inputs, seed=seed)
    estimate = trial.grow(_MANY)
    error, monte_carlo_error = abs(estimate.mean[0] - trial.exact), estimate.size**-0.5
    require(error <= 4 * monte_carlo_error, f"the mean is {estimate.mean[0]}, not {trial.exact}")
    require(
        estimate.error <= 20 * monte_carlo_error, f"it still states an error of {estimate.error}"
    )


@law(inputs=_INPUTS, size=st.integers(30, 500), seed=_SEEDS, trials=25)
def its_error_bar_holds(subject: Subject, inputs: Table, size: int, seed: int) -> None:
    """On a smooth function, at a confidence of 1 − 10⁻⁶, the true error is within the stated."""
    trial = _Trial.start(subject, inputs, seed=seed, confidence=_HIGH_CONFIDENCE)
    estimate = trial.grow(size)
    error = abs(estimate.mean[0] - trial.exact)
    require(error <= estimate.error + 1e-13, f"it errs by {error}, but states {estimate.error}")


@law(inputs=_INPUTS, size=_SIZES, trials=3)
def grows_in_steps(subject: Subject, inputs: Table, size: int) -> None:
    """From the pilot it goes on to larger sizes, and asks for nothing at a size that it has."""
    trial = _Trial.start(subject, inputs)
    pilot = trial.quadrature.pilot
    for wanted in map(trial.admissible, (pilot, pilot + size, 2 * (pilot + size))):
        reached = trial.grow(wanted).size
        require(reached >= wanted, f"asked for size {wanted}, it stops at {reached}")
    count = len(trial.quadrature.ask(pilot))
    require(not count, f"at size {reached}, `ask({pilot})` returns {count} more points")
    points = np.vstack(trial.asked)
    if trial.sampler.independent_levels and reached == len(points):
        distinct = len(np.unique(points, axis=0))
        cause = f"it counts {reached} random points, of which only {distinct} differ"
        require(distinct >= 0.9 * reached, f"{cause}; seed the generator once, in `start`")


@law(inputs=_INPUTS, trials=2)
def gives_well_formed_estimates(subject: Subject, inputs: Table) -> None:
    """An estimate's members have their shapes, and its error is 0 or more, also for values of 0."""
    for factors in ([1.0, 2.0, -7.0], [0.0, 0.0, 0.0]):
        trial = _Trial.start(subject, inputs)
        for size in (trial.quadrature.pilot, 2 * trial.quadrature.pilot):
            estimate = trial.grow(size, partial(np.multiply, factors))
            _require_well_formed(estimate, len(inputs), outputs=3)


@law(inputs=_INPUTS, size=st.integers(30, 200), unit=units(), trials=2)
def measures_errors_in_the_norm(subject: Subject, inputs: Table, size: int, unit: float) -> None:
    """The error covers all outputs, and scaling `task.norm` scales it."""
    errors = []
    for norm in (_euclidean, lambda values: unit * _euclidean(values)):
        trial = _Trial.start(subject, inputs, norm=norm, confidence=_HIGH_CONFIDENCE)
        estimate = trial.grow(size, lambda values: values * [0.0, 1.0])
        errors.append(estimate.error)
    require_close(errors[1] / unit, errors[0], "over the norm's factor, the error", 1e-6)
    error = abs(estimate.mean[1] - trial.exact)
    cause = f"the second output errs by {error}, but it states {errors[0]}"
    require(error <= errors[0] + 1e-13, cause)


@law(inputs=_INPUTS, trials=2)
def keeps_terms_apart(subject: Subject, inputs: Table) -> None:
    """A term's estimate is the same when the same sampler serves a correction beside it."""
    alone = _Trial.start(subject, inputs)
    size = alone.admissible(alone.quadrature.pilot)
    expected = alone.grow(size)
    first = _Trial.start(subject, inputs)
    task = replace(first.task, level=1, previous=first.quadrature)
    second = _Trial(first.sampler, task, first.sampler.start(task), inputs)
    require(second.quadrature is not first.quadrature, "`start` returns the same object twice")
    found = first.grow(size)
    correction = second.grow(second.quadrature.pilot, lambda values: values / 8)
    if isinstance(second.quadrature, RevisingQuadrature):
        correction = second.quadrature.revise(first.quadrature)
    _require_well_formed(correction, len(inputs), outputs=1)
    require_close([*found.mean, found.error], [*expected.mean, expected.error], "the estimate")


@law(inputs=_INPUTS, trials=2)
def declares_its_random_rows(subject: Subject, inputs: Table) -> None:
    """If it has `random_rows`, those form R replications, each distributed like the inputs."""
    trial = _Trial.start(subject, inputs, min_random_points=100)
    quadrature, batches = trial.quadrature, []
    if not isinstance(quadrature, ReplicatedQuadrature):
        raise NotApplicable("it has no `random_rows`")

    def record(values: Array) -> Array:
        rows = np.arange(float(len(values)))
        numbers = np.asarray(quadrature.random_rows(rows[:, None]))
        cause = f"rows of shape ({len(rows)}, 1) give {numbers.shape}, not (points, R, 1)"
        require(numbers.ndim == 3 and numbers.shape[2] == 1, cause)
        are_rows = len(np.intersect1d(numbers, rows)) == numbers.size
        require(are_rows, "it repeats rows, or returns others than it was given")
        batches.append(trial.asked[-1][numbers[:, :, 0].astype(int)])
        return values

    for size in (trial.quadrature.pilot, trial.quadrature.pilot + _MANY // 4):
        trial.grow(size, record)
    counts = sorted({batch.shape[1] for batch in batches})
    require(len(counts) == 1, f"the number of replications, on axis 1, varies: {counts}")
    points, joint = np.concatenate(batches), trial.task.inputs
    for replication in points.swapaxes(0, 1) if len(points) else ():
        for column, reference in zip(
            joint.to_reference(replication).T, joint.references, strict=True
        ):
            # Kolmogorov's distance: independent points exceed 4/√n with probability 2 exp(−32).
            distance = np.abs(np.sort(reference.cdf(column)) - np.linspace(0, 1, len(column))).max()
            require(
                distance <= 4 / len(column) ** 0.5,
                "a replication is not distributed like the inputs",
            )


@law(inputs=_INPUTS, trials=3)
def interpolants_follow_the_values(subject: Subject, inputs: Table) -> None:
    """If it has interpolants, they take reference variables, apply `change`, and are near."""
    trial = _Trial.start(subject, inputs, pointwise=True)
    joint = trial.task.inputs
    if not builds_surrogate(trial.sampler, joint):
        raise NotApplicable("it builds no interpolants")
    trial.grow(max(trial.quadrature.pilot, 200))
    interpolants = trial.sampler.interpolants([trial.quadrature], lambda values: -values)
    points = joint.quantiles(np.random.default_rng(0).uniform(0.05, 0.95, (32, len(joint))))
    (found,), expected = interpolants(points), -trial.integrand(joint.from_reference(points))
    require(found.shape == expected.shape, f"32 points and one output give shape {found.shape}")
    error = np.sqrt(np.mean((found - expected) ** 2))
    cause = f"they err by {error:.3g}, but state {interpolants.error:.3g}"
    require(error <= 10 * interpolants.error + 0.05, cause)


def _require_well_formed(estimate: Estimate, inputs: int, outputs: int) -> None:
    mean, error = estimate.mean, estimate.error
    require(isinstance(estimate.size, Integral), f"the size, {estimate.size!r}, is no integer")
    is_row = isinstance(mean, np.ndarray) and mean.shape == (outputs,)
    require(is_row, f"the mean should be an array of shape ({outputs},), not {mean!r:.80}")
    require(np.isfinite(mean), f"the mean is {mean}")
    require(np.ndim(error) == 0, f"the error should be one number, not {error!r:.80}")
    require(error >= 0, f"the error is {error}; it should be 0 or more, and inf if unknown")
    for size, earlier in estimate.earlier:
        require(1 <= size <= estimate.size and not earlier < 0, f"`earlier` has {size, earlier}")
    require(not isinstance(estimate.warnings, str), "`warnings` is a text, not a tuple of them")
    for name, width in (("replications", outputs), ("outliers", inputs)):
        if (rows := getattr(estimate, name)) is not None:
            shape = np.shape(rows)
            require(shape[1:] == (width,), f"`{name}` has shape {shape}, not (rows, {width})")


def _euclidean(values: Array) -> Array:
    return np.asarray(np.linalg.norm(values, axis=1))


@dataclass
class _Trial:
    """A quadrature of cos(1 + Σ z) by the sampler under test, which records the points asked for.

    Each z is an input, scaled to be uniform on [−1, 1] or normal with standard deviation ½.
    """

    sampler: Any
    task: SamplingTask
    quadrature: Quadrature
    inputs: Table
    asked: list[Array] = field(default_factory=list)
    estimate: Estimate | None = None

    @classmethod
    def start(cls, subject: Subject, table: Table, level: int = 0, **more: Any) -> "_Trial":
        inputs = read_inputs(table)
        task = replace(SamplingTask(inputs, level, _euclidean), **more)
        try:
            sampler = subject.make(inputs)
            return cls(sampler, task, sampler.start(task), table)
        except ConfigError:
            reject()

    @property
    def exact(self) -> float:
        """The true mean, cos(1) Π E[cos z]. A factor is sin(1) if uniform, exp(−1/8) if normal."""
        factors = [np.sin(1) if "low" in y else np.exp(-1 / 8) for y in self.inputs.values()]
        return float(np.cos(1) * np.prod(factors))

    def admissible(self, size: int) -> int:
        """The first admissible size from `size`, or else the largest."""
        sizes = self.quadrature.sizes
        return sizes[min(bisect_left(sizes, size), len(sizes) - 1)]

    def grow(self, size: int, transform: Callable[[Array], Array] = np.asarray) -> Estimate:
        """Ask and tell up to the first admissible size from `size`, with transformed values."""
        size, idle_calls, idle_points = self.admissible(size), 0, 0
        while len(points := self.quadrature.ask(size)):
            require(isinstance(points, np.ndarray), "`ask` should return an array")
            require(points.shape[1:] == (len(self.inputs),), f"points of shape {points.shape}")
            self.asked.append(points.copy())
            before = self.estimate.size if self.estimate else 0
            self.estimate = self.quadrature.tell(transform(self.integrand(points)))
            require(isinstance(self.estimate, Estimate), "`tell` should return an `Estimate`")
            if before >= size or not self.estimate.size > before:
                idle_calls, idle_points = idle_calls + 1, idle_points + len(points)
            require(
                idle_calls <= _MAX_IDLE_CALLS and idle_points <= _MAX_IDLE_POINTS,
                f"it never stops asking: `ask({size})` must return an empty array at that size, "
                f"and `Estimate.size`, now {self.estimate.size}, must count all samples so far",
            )
        if self.estimate is None:
            raise AssertionError(f"it asks for no points on the way to size {size}")
        return self.estimate

    def integrand(self, points: Array) -> Array:
        """Its values (M, 1) at `points` in the inputs' own units."""
        scaled = [
            (2 * y - each["low"] - each["high"]) / (each["high"] - each["low"])
            if "low" in each
            else (y - each["mean"]) / (2 * each["std"])
            for y, each in zip(points.T, self.inputs.values(), strict=True)
        ]
        return np.asarray(np.cos(1 + np.sum(scaled, axis=0))[:, None])
