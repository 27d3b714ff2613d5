"""Adopts chaospy and scipy.stats distributions, giving each the reference variable that suits it.

Neither library is imported here: a distribution is known by its methods.
"""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mlframe.arrays import Array
from mlframe.errors import ConfigError, MlframeWarning, describe
from mlframe.inputs import discrete, distributions
from mlframe.inputs.joint import NORMAL, UNIFORM, Group, Map, Reference

_PROBES = np.r_[1e-6, 1e-3, np.linspace(0.01, 0.99, 99), 1 - 1e-3, 1 - 1e-6]
"""The probabilities at whose quantiles a distribution is examined."""

_LEAST_TAIL = 1e-14
"""scipy adds up a discrete distribution's probabilities, and a smaller tail is lost in rounding."""

_NOT_FINITE = "the distribution has no finite quantiles; check its parameters"

_WIDEST_SUPPORT = 6.0
"""The widest support, in interquartile ranges, of an input that gets a bounded reference variable.
On a wider one, most quadrature nodes would lie where there is little mass."""


def adopt(distribution: Any) -> list[Group]:
    """The mutually independent groups of inputs that make up `distribution`.

    It may be a `Group`, a chaospy distribution, or from scipy.stats a frozen univariate
    distribution, an `rv_histogram`, an `rv_discrete` with values, a random variable or a
    multivariate normal. Anything else raises `ConfigError`.

    >>> import scipy.stats
    >>> (group,) = adopt(scipy.stats.uniform(2, 4))
    >>> group.references[0].uniform
    True
    """
    if isinstance(distribution, Group):
        return [distribution]
    try:
        with np.errstate(all="ignore"):  # the ends of a support may be infinite
            if is_chaospy(distribution):
                return _from_chaospy(distribution)
            return [_from_scipy(distribution)]
    except ConfigError:
        raise
    except Exception as error:
        cause = f"the distribution cannot be sampled ({describe(error):.200}); check its parameters"
        raise ConfigError("", cause) from error


def is_chaospy(distribution: Any) -> bool:
    """Whether `distribution` is one of chaospy's."""
    return hasattr(distribution, "stochastic_dependent")


def chaospy_variables(distribution: Any) -> set[tuple[int, int]]:
    """Keys for the random variables of which a chaospy `distribution` is a function.

    Two distributions depend on each other if they share a key. chaospy's own number for a variable
    survives copying and is given out anew in each process, so a key also has the object's `id`.
    """
    numbers = set().union(*distribution._dependencies)
    return {
        (int(number), id(part))
        for part in _chaospy_parts(distribution)
        for number in numbers.intersection(set().union(*part._dependencies))
    }


def _from_scipy(distribution: Any) -> Group:
    if hasattr(distribution, "cov_object"):
        mean, covariance = distribution.mean.tolist(), distribution.cov.tolist()
        return distributions.multivariate_normal(mean, covariance)
    if hasattr(distribution, "xk") and hasattr(distribution, "pk"):  # rv_discrete(values=…)
        return discrete.weighted(np.asarray(distribution.xk, float), np.asarray(distribution.pk))
    if _needs_no_parameters(distribution):
        distribution = distribution.freeze()
    if hasattr(distribution, "ppf") and hasattr(distribution, "dist"):
        quantile, upper_quantile = distribution.ppf, distribution.isf
    elif hasattr(distribution, "icdf"):
        quantile, upper_quantile = distribution.icdf, distribution.iccdf
    else:
        raise ConfigError(
            "",
            "should be a table with a `kind`, a chaospy distribution or a frozen scipy.stats one; "
            f"got {distribution!r:.80}",
        )
    if (size := np.size(median := quantile(0.5))) != 1:
        raise ConfigError(
            "", f"its parameters are arrays, which make {size} distributions; give each an entry"
        )
    # Only discrete frozen distributions have a `pmf`. A continuous random variable's is 0.
    if hasattr(distribution, "pmf") and (
        hasattr(distribution, "dist") or distribution.pmf(median) > 0
    ):
        return _stepped(quantile, upper_quantile, distribution.cdf)
    return _marginal(quantile, upper_quantile, distribution.cdf)


def _needs_no_parameters(distribution: Any) -> bool:
    """Whether this is a histogram or a user's own distribution, and complete without freezing.

    A bare `scipy.stats.norm` is not: its parameters were more likely forgotten.
    """
    if not hasattr(distribution, "freeze") or getattr(distribution, "numargs", None) != 0:
        return False
    family = type(distribution)
    return family.__name__ == "rv_histogram" or not family.__module__.startswith("scipy.")


def _from_chaospy(joint: Any) -> list[Group]:
    dependent = joint.stochastic_dependent
    parts = [joint] if dependent or len(joint) == 1 else [joint[i] for i in range(len(joint))]
    for part in parts:
        _check_chaospy(part)
    if dependent:
        return [_rosenblatt(joint)]
    return [(_chaospy_integers if p.interpret_as_integer else _chaospy_marginal)(p) for p in parts]


def _check_chaospy(part: Any) -> None:
    """Refuse what chaospy cannot invert, or inverts as if a discrete variable were continuous."""
    has_integers = any(each.interpret_as_integer for each in _chaospy_parts(part))
    if has_integers and (part.stochastic_dependent or not part.interpret_as_integer):
        raise ConfigError(
            "",
            "chaospy treats a discrete distribution as continuous inside a formula, a truncation "
            "or a dependent joint distribution; give it an entry of its own, and apply the "
            "formula in the model or join it to others by `correlation`",
        )
    try:
        median = part.inv(np.full((len(part), 2), 0.5))
    except Exception as error:
        raise ConfigError(
            "",
            f"chaospy cannot invert this distribution ({describe(error):.200}); make each random "
            "variable in it a component of one chaospy.J, and compute the rest in the model",
        ) from error
    if not np.isfinite(median).all():
        raise ConfigError("", _NOT_FINITE)
    if not part.stochastic_dependent and part.lower[0] > part.upper[0]:  # it would be a constant
        raise ConfigError("", "its lower bound is above its upper one; is a scale negative?")


def _chaospy_parts(distribution: Any) -> Iterator[Any]:
    """`distribution` and all those that it is made of. chaospy has no public way to them."""
    yield distribution
    for part in (*distribution._parameters.values(), getattr(distribution, "_dist", None)):
        if is_chaospy(part):
            yield from _chaospy_parts(part)


def _chaospy_integers(marginal: Any) -> Group:
    """chaospy spreads the probability of each integer k over the interval k ± 1/2."""
    low, high = np.ceil(marginal.lower[0]), np.floor(marginal.upper[0])

    def quantile(probabilities: Array) -> Array:
        values = np.reshape(marginal.inv(np.ravel(probabilities)), np.shape(probabilities))
        return np.asarray(np.clip(np.round(values), low, high))

    def cdf(values: Array) -> Array:
        return np.reshape(marginal.fwd(np.ravel(values) + 0.5), np.shape(values))

    return _stepped(quantile, lambda tail: quantile(1 - tail), cdf)


def _chaospy_marginal(marginal: Any) -> Group:
    def quantile(probabilities: Array) -> Array:
        values = np.reshape(marginal.inv(np.ravel(probabilities)), np.shape(probabilities))
        return np.asarray(values, float)

    def cdf(values: Array) -> Array:
        return np.reshape(marginal.fwd(np.ravel(values)), np.shape(values))

    return _marginal(quantile, lambda tail: quantile(1 - np.maximum(tail, 2.0**-53)), cdf)


def _rosenblatt(joint: Any) -> Group:
    """Dependent inputs from normal variables z, by the inverse Rosenblatt transform.

    The nth input is y_n = F_n⁻¹(Φ(z_n) | y_1, …, y_(n−1)), with F_n its conditional distribution
    function (Rosenblatt, "Remarks on a multivariate transformation", Ann. Math. Statist. 23, 1952).
    Starting from normal variables keeps the map smooth up to the edge of the support.
    """
    return Group(
        (NORMAL,) * len(joint),
        lambda z: (
            joint.inv(np.clip(NORMAL.cdf(z.T), 2.0**-53, 1 - 2.0**-53)).reshape(len(joint), -1).T
        ),
        lambda y: NORMAL.quantile(joint.fwd(y.T).reshape(len(joint), -1).T),
        dependent=True,
    )


def _marginal(quantile: Map, upper_quantile: Map, cdf: Map) -> Group:
    """One input, with the reference variable of which it is the simplest function.

    Uniform, normal and lognormal distributions are recognised by their quantiles, and get their
    exact maps. Another continuous one on a narrow enough interval is its own reference, scaled to
    [−1, 1]. All others are functions of a normal variable. `upper_quantile(p)` is the quantile at 1
    − p, computed without cancellation.
    """
    values = quantile(_PROBES).astype(float)
    if not np.isfinite(values).all():
        raise ConfigError("", _NOT_FINITE)
    low, lower, upper, high = quantile(np.array([0, 0.25, 0.75, 1])).tolist()
    if np.all(np.diff(values) > 0):
        if _line(UNIFORM, values):
            return distributions.uniform(low, high)
        if line := _line(NORMAL, values):
            return distributions.normal(*line)
        if values[0] > 0 and (line := _line(NORMAL, np.log(values))):
            return distributions.lognormal(*line)
        if high - low <= _WIDEST_SUPPORT * (upper - lower):
            return _on_support(quantile, cdf, low, high)
    group = distributions.through_normal(quantile, upper_quantile, cdf)
    if np.any(np.diff(values[2:-2]) == 0) or np.all(values == np.round(values)):
        reference = discrete.reference_of(group.from_reference, cdf, whole_gaps=False)
        return replace(group, references=(reference,))
    return group


def _stepped(quantile: Map, upper_quantile: Map, cdf: Map) -> Group:
    """One input that is known to be discrete. The arguments are those of `_marginal`."""
    lower, upper = quantile(np.array([0.25, 0.75])).tolist()
    if not np.isfinite([lower, upper]).all():
        raise ConfigError("", _NOT_FINITE)
    if max(-lower, upper) > discrete.LARGEST_INTEGER:
        message = "an input's integers go beyond 2**53, and so lose their last digits"
        warnings.warn(f"{message}; use a smaller range", MlframeWarning, stacklevel=2)
    quantile, upper_quantile = partial(_inside, quantile), partial(_inside, upper_quantile)
    if discrete.is_fine(upper - lower):
        return discrete.finely_stepped(quantile, cdf)
    group = distributions.through_normal(quantile, upper_quantile, cdf)
    return discrete.stepped(group.from_reference, cdf)


def _inside(quantile: Map, probabilities: Array) -> Array:
    """The `quantile`, kept off 0 and 1, where scipy's discrete ones leave the support."""
    return quantile(np.clip(probabilities, _LEAST_TAIL, 1 - _LEAST_TAIL))


def _line(reference: Reference, values: Array) -> tuple[float, float] | None:
    """Offset and slope, if the quantiles `values` are those of `reference`, moved and stretched."""
    standard = reference.quantile(_PROBES)
    slope, offset = np.polyfit(standard, values, 1)
    straight = np.abs(offset + slope * standard - values).max() <= 1e-11 * slope
    return (float(offset), float(slope)) if straight else None


def _on_support(quantile: Map, cdf: Map, low: float, high: float) -> Group:
    """An input whose reference has the input's own distribution, scaled to [−1, 1]."""
    middle, radius = (low + high) / 2, (high - low) / 2
    reference = Reference(
        bounded=True,
        quantile=lambda probabilities: (quantile(probabilities) - middle) / radius,
        cdf=lambda z: cdf(middle + radius * z),
    )
    return distributions.on_interval(reference, low, high)
