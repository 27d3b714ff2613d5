"""Formulas in the coordinates and the inputs, given as text or as callables."""

import inspect
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mlframe import Array, ConfigError
from mlframe_fem.expressions.binding import Bound, Values, bind
from mlframe_fem.expressions.parser import parse
from mlframe_fem.expressions.tree import Node


@dataclass(frozen=True)
class Vocabulary:
    """The names that a model's formulas may use."""

    input_names: Sequence[str]
    dimension: int

    @property
    def coordinates(self) -> str:
        return "xyz"[: self.dimension]

    @cached_property
    def inputs(self) -> list[str]:
        """Spelt as Python's parser spells them."""
        return [unicodedata.normalize("NFKC", name) for name in self.input_names]

    def read(
        self, given: float | str | Callable[..., Any], key: str, more: Sequence[str] = ()
    ) -> Node:
        """The formula at `key` of the config, which may use `more` names than usual."""
        own = [*self.coordinates, *more]
        try:
            node = (
                _from_callable(given, [*own, *self.inputs])
                if callable(given)
                else parse(str(given))
            )
        except ConfigError as error:
            raise error.under(key) from None
        for name in sorted(node.names):
            if name in own and name in self.inputs:
                raise ConfigError(key, f"{name!r} has a meaning of its own here; rename that input")
            if name not in own and name not in self.inputs:
                raise ConfigError.unknown(key, "name", name, [*own, "pi", *self.inputs])
        return node

    def at(self, places: Array) -> dict[str, Array]:
        """The coordinates of `places` (dim, n), by name."""
        return dict(zip(self.coordinates, places, strict=True))

    def of(self, points: Array) -> Values:
        """The inputs at `points` (samples, N), by name, as columns."""
        return dict(zip(self.inputs, points.T[:, :, None], strict=True))

    def bind(self, node: Node, places: Array) -> Bound:
        """A function of the inputs whose result broadcasts to (samples, places)."""
        return bind(node, self.at(places), frozenset(self.inputs))


def _from_callable(function: Callable[..., Any], known: Sequence[str]) -> Node:
    """A callable gets the values that its parameters name, or all if it takes ``**values``."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError as error:
        raise ConfigError("", f"cannot tell which names the callable takes: {error}") from None
    names = [p.name for p in parameters if p.name in known or p.default is p.empty]
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        names = list(known)

    def call(*values: Any) -> Array:
        return np.asarray(function(**dict(zip(names, values, strict=True))), dtype=float)

    return Node(call, tuple(Node(name=name) for name in names))
