"""The sparse-grid samplers that a config can name. Each pairs rules with a kind of index set."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from pydantic import PositiveFloat

from mlframe import Array, ConfigError, Inputs, SamplingTask
from mlframe_samplers.rules.base import Rule
from mlframe_samplers.rules.selection import (
    RuleOption,
    check_input_names,
    hat_rules,
    polynomial_rules,
)
from mlframe_samplers.sparse_grids.adaptive import AdaptiveIndexSet
from mlframe_samplers.sparse_grids.control_variate import ControlVariateQuadrature
from mlframe_samplers.sparse_grids.fixed_size import FixedSizeQuadrature
from mlframe_samplers.sparse_grids.grid import GrowingGrid, IndexSet, max_grid_size
from mlframe_samplers.sparse_grids.interpolants import GridInterpolants
from mlframe_samplers.sparse_grids.smolyak import SmolyakIndexSet

GridQuadrature = ControlVariateQuadrature | FixedSizeQuadrature

_MAX_LOCAL_HATS = 200_000
"""Each local hat is an increment of its own, and costs far more to keep than another point."""


class _GridSampler:
    """The base of the three sparse-grid samplers, each an `mlframe.InterpolatingSampler`.

    The terms take the same random points, and their nodes from the same nested rules, so the coarse
    half of a correction can reuse solves.
    """

    shares_points = True
    independent_levels = False

    def interpolants(
        self, quadratures: Sequence[Any], change: Callable[[Array], Array]
    ) -> GridInterpolants:
        """Return the interpolants of these `quadratures`, with the linear `change` of each row."""
        bases = [quadrature.grid.basis for quadrature in quadratures]
        surpluses = [quadrature.surpluses for quadrature in quadratures]
        error = sum(quadrature.interpolation_error for quadrature in quadratures)
        return GridInterpolants(bases, surpluses, error, change)


@dataclass(frozen=True)
class Adaptive(_GridSampler):
    """A sparse grid on the inputs that matter, with random points for what it misses: any output.

    It interpolates by Lagrange polynomials on an `AdaptiveIndexSet`. `ControlVariateQuadrature`
    adds the random points, unless `samples` fix the sizes.

    Args:
        rule: "gauss-patterson", "clenshaw-curtis", "genz-keister" or "leja", or a table of these by
            input. By default bounded inputs get Patterson's nodes and others get Leja points, a few
            at a time. Under fixed `samples` they get whole Gauss-Patterson or Genz-Keister rules.

    Of ten inputs uniform on [0, 1], only the first matters here. The mean is e − 1:

    >>> import math, mlframe
    >>> result = mlframe.estimate({
    ...     "inputs": {"y": {"kind": "uniform", "low": 0, "high": 1, "count": 10}},
    ...     "model": {"kind": "function", "function": lambda y, level: math.exp(y[0])},
    ...     "sampler": "adaptive",
    ...     "samples": [40],
    ...     "workers": 1,
    ... })
    >>> print(f"{result.mean:.10f}")
    1.7182818285
    """

    rule: RuleOption = None

    max_surrogate_inputs: ClassVar[int] = 1000
    """Up to so many, the first term starts with two nodes on every axis, as a surrogate needs."""

    def start(self, task: SamplingTask) -> GridQuadrature:
        """Return a new quadrature for `task`, or raise `ConfigError` for unsuitable inputs."""
        fixed = _has_fixed_size(task)
        defaults = ("gauss-patterson", "genz-keister") if fixed else None
        rules = polynomial_rules(task.inputs, self.rule, defaults, may_fix=not fixed)
        all_axes = fixed or self.serves_as_surrogate(task.inputs)
        return _quadrature(task, rules, _adaptive_set(task, rules, max_grid_size(rules), all_axes))

    def serves_as_surrogate(self, inputs: Inputs) -> bool:
        """Return whether the grid has nodes along every one of the `inputs`."""
        held = any(each.discrete and not each.steps for each in inputs.references)
        return len(inputs) <= self.max_surrogate_inputs and not held


class Default(Adaptive):
    """`Adaptive` for a config that names no sampler. It spends fewer solves on a surrogate."""

    max_surrogate_inputs = 200


@dataclass(frozen=True)
class Smolyak(_GridSampler):
    """Lagrange polynomials on a nested sparse grid, for smooth outputs of up to about 10 inputs.

    The grid grows grid level by level, as `SmolyakIndexSet` describes. For its convergence on
    Clenshaw-Curtis nodes, see Barthelmann, Novak and Ritter, "High dimensional polynomial
    interpolation on sparse grids", Advances in Computational Mathematics 12, 2000.

    Args:
        rule: As for `Adaptive`, except that the default for bounded inputs is Clenshaw-Curtis.
        weights: A list with a weight for each input, or a table by name in which the others have
            the weight 1. An input whose weight is twice another's is refined half as often.

    The 13 points of grid level 2 integrate (y₁ y₂)² on the unit square exactly, to 1/9:

    >>> import mlframe
    >>> result = mlframe.estimate({
    ...     "inputs": {"y": {"kind": "uniform", "low": 0, "high": 1, "count": 2}},
    ...     "model": {"kind": "function", "function": lambda y, level: (y[0] * y[1]) ** 2},
    ...     "sampler": "smolyak",
    ...     "samples": [13],
    ...     "workers": 1,
    ... })
    >>> print(f"{result.mean:.10f}")
    0.1111111111
    """

    rule: RuleOption = None
    weights: list[PositiveFloat] | dict[str, PositiveFloat] | None = None

    def start(self, task: SamplingTask) -> GridQuadrature:
        """Return a new quadrature for `task`, or raise `ConfigError` for unsuitable inputs."""
        inputs, weights = task.inputs, self.weights or []
        if isinstance(weights, dict):
            check_input_names(inputs, weights, "sampler.weights")
            weights = [weights.get(name, 1.0) for name in inputs.names]
        if weights and len(weights) != len(inputs):
            cause = f"should have {len(inputs)} entries, one for each input"
            raise ConfigError("sampler.weights", cause)
        rules = polynomial_rules(inputs, self.rule, ("clenshaw-curtis", "genz-keister"))
        return _quadrature(task, rules, SmolyakIndexSet(rules, weights))


@dataclass(frozen=True)
class PiecewiseLinear(_GridSampler):
    """Hierarchical hats on a sparse grid: second order, and unharmed by kinks along an axis.

    With bounded mixed second derivatives in N inputs, the interpolation error from M points is of
    the order M^−2 log(M)^(3(N − 1)) (Bungartz and Griebel, "Sparse grids", Acta Numerica 13, 2004).

    Args:
        local: If true, each hat is refined on its own where its surplus is large, and all inputs
            must be bounded. Otherwise the grid grows by whole grid levels, as for `Smolyak`.

    Five nodes on [0, 1] include the kink of |y − ¼|, and so give its mean 5/16 exactly:

    >>> import mlframe
    >>> result = mlframe.estimate({
    ...     "inputs": {"y": {"kind": "uniform", "low": 0, "high": 1}},
    ...     "model": {"kind": "function", "function": lambda y, level: abs(y[0] - 0.25)},
    ...     "sampler": "piecewise-linear",
    ...     "samples": [5],
    ...     "workers": 1,
    ... })
    >>> print(f"{result.mean:.10f}")
    0.3125000000
    """

    local: bool = False

    def start(self, task: SamplingTask) -> GridQuadrature:
        """Return a new quadrature for `task`, or raise `ConfigError` for unsuitable inputs."""
        rules = hat_rules(task.inputs, self.local)
        if not self.local:
            return _quadrature(task, rules, SmolyakIndexSet(rules))
        max_size = min(max_grid_size(rules), _MAX_LOCAL_HATS)
        return _quadrature(task, rules, _adaptive_set(task, rules, max_size, all_axes=True))


def _has_fixed_size(task: SamplingTask) -> bool:
    return task.fixed_size or not task.certify


def _adaptive_set(
    task: SamplingTask, rules: Sequence[Rule], max_size: int, all_axes: bool
) -> AdaptiveIndexSet:
    """Return the index set of a term. `all_axes` concerns only the first term of the sum."""
    below = task.previous.grid.index_set if isinstance(task.previous, GridQuadrature) else None
    if isinstance(below, AdaptiveIndexSet):
        return AdaptiveIndexSet(rules, max_size, below, all_axes=False)
    return AdaptiveIndexSet(rules, max_size, None, all_axes)


def _quadrature(task: SamplingTask, rules: Sequence[Rule], index_set: IndexSet) -> GridQuadrature:
    kind = FixedSizeQuadrature if _has_fixed_size(task) else ControlVariateQuadrature
    return kind(task, GrowingGrid(task, rules, index_set))
