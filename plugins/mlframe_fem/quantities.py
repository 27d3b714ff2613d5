"""What is taken from each solution: the paper's G₁."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import numpy as np

from mlframe import Array, ConfigError, MlframeError
from mlframe_fem import assembly
from mlframe_fem.expressions import Vocabulary
from mlframe_fem.expressions.binding import evaluate, separate
from mlframe_fem.expressions.tree import Node
from mlframe_fem.options import Given
from mlframe_fem.spaces import Space
from mlframe_fem.system import Solution

Extract = Callable[[Solution], Array]
"""Gives (samples, outputs)."""

_DERIVATIVES = {"u": None, "ux": 0, "uy": 1, "uz": 2}


class Quantity(Protocol):
    def on(self, space: Space, basis: Any) -> Extract: ...


@dataclass(frozen=True)
class Field:
    """The solution itself. "h1" is the seminorm, the L² norm of the gradient."""

    norm: Literal["l2", "h1"] = "l2"

    def on(self, space: Space, basis: Any) -> Extract:
        return lambda solution: solution.u


@dataclass(frozen=True)
class Point:
    """The solution at one place."""

    at: float | list[float]

    def on(self, space: Space, basis: Any) -> Extract:
        place = np.reshape(self.at, (-1, 1)).astype(float)
        if len(place) != space.mesh.dim():
            raise ConfigError("model.quantity.at", f"should have {space.mesh.dim()} coordinates")
        try:
            row = space.interpolation(place, strict=True)
        except MlframeError as error:
            raise ConfigError("model.quantity.at", str(error)) from None
        return lambda solution: (solution.u[:, row.indices] @ row.data)[:, None]


class Integral:
    """The integral of a formula, which also knows u, its derivatives and the coefficient a."""

    def __init__(self, inputs: Vocabulary, of: Given = "u") -> None:
        self._words = inputs
        self._integrand = inputs.read(of, "of", [*list(_DERIVATIVES)[: inputs.dimension + 1], "a"])

    def on(self, space: Space, basis: Any) -> Extract:
        places, weights = assembly.places(basis), basis.dx.ravel()
        used = self._integrand.names & (_DERIVATIVES.keys() - self._words.inputs)
        operators = {name: assembly.at_quadrature(basis, _DERIVATIVES[name]) for name in used}
        coordinates = self._words.at(places)
        terms = [separate(term, coordinates.keys()) for term in self._integrand.terms]
        if all(rest.name in operators for _, rest in terms):
            return _linear(terms, operators, coordinates, weights)
        integrand = self._words.bind(self._integrand, places)

        def extract(solution: Solution) -> Array:
            fields = {name: (operator @ solution.u.T).T for name, operator in operators.items()}
            values = integrand({"a": solution.coefficient, **fields, **solution.inputs})
            return np.asarray(np.broadcast_to(values, (len(solution.u), len(weights))) @ weights)[
                :, None
            ]

        return extract


KINDS: dict[str, Callable[..., Quantity]] = {"field": Field, "integral": Integral, "point": Point}


def _linear(
    terms: list[tuple[Node, Node]], operators: dict[Any, Any], coordinates: Any, weights: Array
) -> Extract:
    """An integrand that is linear in u comes down to one fixed vector."""
    parts = ((weights * evaluate(factor, coordinates)) @ operators[u.name] for factor, u in terms)
    functional = np.reshape(sum(parts), (-1, 1))
    return lambda solution: solution.u @ functional
