"""Tells from an expression's tree whether it is sure to be smooth in some of its names.

The test is cautious. It admits sums and products of a few analytic functions, whose arguments must
be affine in those names. So exp(−1000 (x − Y)²), which is analytic but a narrow peak, fails it.
"""

from collections.abc import Set

import numpy as np

from mlframe_fem.problem.expressions.tree import Node, add, at_places, multiply, series

_ANALYTIC = np.exp, np.sin, np.cos, np.sinh, np.cosh, np.reciprocal, np.power, np.pow


def is_smooth(node: Node, names: Set[str]) -> bool:
    """Return whether `node` is analytic in `names`, with no narrow feature.

    Poles and branch points, as in 1 / k and k^0.5, pass this test. `has_no_pole` finds those.

    >>> from mlframe_fem.problem.expressions.parser import parse
    >>> [is_smooth(parse(text), {"k"}) for text in ("exp(k * abs(x))", "abs(k - x)")]
    [True, False]
    """
    if is_affine(node, names):
        return True
    if node.function in (add, multiply) or _is_fixed_choice(node, names):
        return all(is_smooth(each, names) for each in node.arguments)
    return node.function in _ANALYTIC and all(is_affine(each, names) for each in node.arguments)


def has_no_pole(node: Node, names: Set[str]) -> bool:
    """Return whether nothing that depends on `names` is divided by, or raised to a fraction."""
    if node.names.isdisjoint(names):
        return True
    if node.function in (np.power, np.pow):
        exponent = node.arguments[1]
        is_whole = (
            exponent.function is None and exponent.name is None and exponent.number in range(99)
        )
        return is_whole and has_no_pole(node.arguments[0], names)
    return node.function is not np.reciprocal and all(has_no_pole(a, names) for a in node.arguments)


def is_affine(node: Node, names: Set[str]) -> bool:
    """Return whether `node` is sure to be an affine function of `names`."""
    varying = [each for each in node.arguments if not each.names.isdisjoint(names)]
    if not varying:
        return True
    linear = node.function in (add, series, at_places) or _is_fixed_choice(node, names)
    scaled = node.function is multiply and len(varying) == 1
    return (linear or scaled) and all(is_affine(each, names) for each in varying)


def _is_fixed_choice(node: Node, names: Set[str]) -> bool:
    return node.function is np.where and node.arguments[0].names.isdisjoint(names)
