"""The choice of a one-dimensional rule for each input, from a sampler's options."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import TypeAlias

from mlframe import ConfigError, Inputs, Reference
from mlframe_samplers.rules import node_tables
from mlframe_samplers.rules.base import Rule
from mlframe_samplers.rules.discrete import DiscreteLeja
from mlframe_samplers.rules.hats import Hats, LocalHats, NormalHats
from mlframe_samplers.rules.polynomial import CentreOnly, ClenshawCurtis, Leja

RuleOption: TypeAlias = str | dict[str, str] | None
"""The option `rule`: one rule's name for all inputs, or a table of such names for some of them."""

_POLYNOMIAL_RULES: dict[str, tuple[Callable[[Reference], Rule], bool | None]] = {
    "clenshaw-curtis": (ClenshawCurtis, True),
    "gauss-patterson": (lambda distribution: Leja(distribution, node_tables.PATTERSON), True),
    "genz-keister": (lambda distribution: Leja(distribution, node_tables.GENZ_KEISTER), False),
    "leja": (Leja, None),
}
"""Each rule's factory, and whether its input must be bounded (True), unbounded or either (None)."""


def polynomial_rules(
    inputs: Inputs,
    option: RuleOption,
    defaults: tuple[str, str] | None = None,
    may_fix: bool = False,
) -> list[Rule]:
    """Return a polynomial rule for each of the `inputs`, in their order.

    An input that `option` does not cover gets the first of the `defaults` if it is bounded, and the
    second if it is not. Without `defaults` it gets a rule that grows in small steps. A discrete
    input gets `DiscreteLeja`, whatever the `option`. A seed or a dependent discrete input has no
    table of values and probabilities for that rule. If `may_fix` is true it is held at its median,
    by `CentreOnly`, and otherwise it is refused.

    Raises:
        ConfigError: If a name is unknown, or no rule or not the named one suits an input.
    """
    chosen = dict.fromkeys(inputs.names, option) if isinstance(option, str) else option or {}
    check_input_names(inputs, chosen, "sampler.rule")
    rules = []
    for name, distribution in zip(inputs.names, inputs.references, strict=True):
        if distribution.discrete:
            rules.append(_discrete_rule(name, distribution, may_fix))
            continue
        rule_name = chosen.get(name, defaults[not distribution.bounded] if defaults else None)
        if rule_name is None:
            rules.append(_cached_rule(_in_small_steps, distribution))
            continue
        kind = rule_name.lower().replace("_", "-")
        if kind not in _POLYNOMIAL_RULES:
            raise ConfigError.unknown("sampler.rule", "rule", rule_name, _POLYNOMIAL_RULES)
        factory, must_be_bounded = _POLYNOMIAL_RULES[kind]
        if must_be_bounded not in (None, distribution.bounded):
            which = "bounded" if distribution.bounded else "unbounded"
            raise ConfigError("sampler.rule", f"{kind} cannot serve {name}, which is {which}")
        rules.append(_cached_rule(factory, distribution))
    return rules


def hat_rules(inputs: Inputs, local: bool) -> list[Rule]:
    """Return a piecewise-linear rule for each of the `inputs`, refined hat by hat if `local`.

    Raises:
        ConfigError: If no rule suits a discrete input, or if an input is unbounded and the hats
            are `local`.
    """
    rules = []
    for name, distribution in zip(inputs.names, inputs.references, strict=True):
        if distribution.discrete:
            rules.append(_discrete_rule(name, distribution, may_fix=False))
            continue
        if local and not distribution.bounded:
            raise ConfigError("sampler.local", f"cannot serve {name}, which is unbounded")
        bounded_factory = LocalHats if local else Hats
        factory = bounded_factory if distribution.bounded else NormalHats
        rules.append(_cached_rule(factory, distribution))
    return rules


def check_input_names(inputs: Inputs, table: Mapping[str, object], key: str) -> None:
    """Raise a `ConfigError` at the config's `key` if `table` has a name that is no input's."""
    for name in table.keys() - inputs.names:
        raise ConfigError.unknown(key, "input", name, inputs.names)


def _discrete_rule(name: str, distribution: Reference, may_fix: bool) -> Rule:
    if not (distribution.steps or may_fix):
        cause = (
            f"a grid cannot serve {name}, which is drawn from a seed, or is discrete and dependent"
        )
        raise ConfigError("sampler", f"{cause}; name no sampler, and give a tolerance")
    return _cached_rule(DiscreteLeja if distribution.steps else CentreOnly, distribution)


def _in_small_steps(distribution: Reference) -> Rule:
    table = node_tables.PATTERSON_BY_PAIRS if distribution.bounded else ()
    return Leja(distribution, table, ends=False)


@lru_cache(maxsize=1024)
def _cached_rule(factory: Callable[[Reference], Rule], distribution: Reference) -> Rule:
    """Return one rule object for equal distributions, so that grids can batch their increments."""
    return factory(distribution)
