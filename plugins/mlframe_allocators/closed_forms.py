"""The paper's two closed forms for the sample sizes, in their corrected form.

Where squares of errors add, the same formulas hold for the squared curves.
"""

import math

import numpy as np

from mlframe import AllocationProblem, Array, ConfigError, PowerLawCurve

_LARGEST_LOGARITHM = 700.0


def closed_form(problem: AllocationProblem) -> list[float]:
    magnitudes, decay_rate, log_power = _common_law(problem)
    costs = np.array([demand.cost for demand in problem.demands])
    sizes, uncertain = np.ones(len(costs)), magnitudes > 0
    if uncertain.any():
        arguments = costs[uncertain] / costs.max(), magnitudes[uncertain], decay_rate
        sizes[uncertain] = (
            logarithmic(*arguments, log_power) if log_power else algebraic(*arguments)
        )
    return list(sizes)


def algebraic(costs: Array, magnitudes: Array, decay_rate: float) -> Array:
    """The M that minimise Σ C M subject to Σ φ M^−μ₂ = 1."""
    return _exp(_log_algebraic_sizes(costs, magnitudes, decay_rate))


def logarithmic(costs: Array, magnitudes: Array, decay_rate: float, log_power: float) -> Array:
    """Sizes with Σ φ log(M)^μ₁ M^−μ₂ ≤ 1: a bound, and often far from the optimum.

    Lemma 2 gives each level the error that it has in the algebraic optimum. The lemma needs
    ε ≤ 1/e, so levels with a larger ε take the size for 1/e, and err less than their share.
    """
    exponent = decay_rate + 1
    log_inverse = exponent * _log_algebraic_sizes(costs, magnitudes, decay_rate)
    log_inverse -= log_lemma_constant(log_power, decay_rate, log_power, exponent)
    sizes = lemma_size(np.maximum(log_inverse, 1), decay_rate, log_power, exponent)
    return np.maximum(sizes, _exp(np.array(log_power / decay_rate)))


def lemma_size(log_inverse: Array, decay_rate: float, log_power: float, exponent: float) -> Array:
    """Lemma 2: M = ⌈ε^(−1/μ̃₂) log(1/ε)^(μ̃₁/μ₂)⌉, from log(1/ε), μ₂, μ̃₁ and μ̃₂."""
    return np.ceil(_exp(log_inverse / exponent + log_power / decay_rate * np.log(log_inverse)))


def log_lemma_constant(
    log_power: float, decay_rate: float, upper_log_power: float, exponent: float
) -> float:
    """log K₁, where K₁ ε in place of ε takes the constant out of Lemma 2's bound."""
    base = 1 + 1 / exponent + upper_log_power / decay_rate
    return -log_power * exponent / decay_rate * math.log(base)


def _log_algebraic_sizes(costs: Array, magnitudes: Array, decay_rate: float) -> Array:
    proportions = (np.log(magnitudes) - np.log(costs)) / (decay_rate + 1)
    return np.asarray(proportions + np.log(costs @ np.exp(proportions)) / decay_rate)


def _exp(logarithms: Array) -> Array:
    return np.asarray(np.exp(np.minimum(logarithms, _LARGEST_LOGARITHM)))


def _common_law(problem: AllocationProblem) -> tuple[Array, float, float]:
    """φ relative to the budget, μ₂ and μ₁, of the curves raised to the problem's power."""
    curves = [d.curve for d in problem.demands if isinstance(d.curve, PowerLawCurve)]
    rates = {(curve.decay_rate, curve.log_power) for curve in curves}
    if len(curves) < len(problem.demands) or len(rates) > 1:
        raise ConfigError(
            "allocator.method",
            "the closed form needs power laws with the same rates on all levels; use 'numerical'",
        )
    ((decay_rate, log_power),), power = rates, problem.power
    magnitudes = np.array([curve.magnitude for curve in curves]) / problem.budget
    return magnitudes**power, decay_rate * power, log_power * power
