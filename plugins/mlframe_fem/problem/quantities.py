"""The quantities of interest G(u) that a config can ask for.

These classes only read and check the options. `discretisation.functionals` computes each of them on
a mesh, so a new quantity needs a class here, listed in `Quantity` and `KINDS`, and a case there.

A constructor's parameters are the keys of the quantity's table. The exception is `inputs`, which
`mlframe.choose` does not take for a key, and which here receives the equation.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from mlframe import ConfigError, choose
from mlframe_fem.meshes import inner_surfaces
from mlframe_fem.meshes.domain import Domain
from mlframe_fem.problem.equation import Equation
from mlframe_fem.problem.expressions.smoothness import is_affine
from mlframe_fem.problem.expressions.tree import Node, product, total
from mlframe_fem.problem.symbols import Formula

SOLUTION_NAMES = {"u": None, "ux": 0, "uy": 1, "uz": 2}
"""An integrand's names for the solution and its derivatives, with the axis of each derivative."""


@dataclass(frozen=True)
class Field:
    """The solution itself, as its values at the nodes.

    Attributes:
        norm: The norm in which errors are measured. "h1" is the L² norm of the gradient.
    """

    norm: Literal["l2", "h1"] = "l2"


class Point:
    """The value of the solution at the point `at`.

    Attributes:
        coordinates: The point, (dim, 1).
    """

    def __init__(self, inputs: Equation, at: float | list[float]) -> None:
        self.coordinates = np.reshape(at, (-1, 1)).astype(float)
        if len(self.coordinates) != inputs.symbols.dimension:
            raise ConfigError("at", f"should have {inputs.symbols.dimension} coordinates")


class Integral:
    """The integral of a formula, which may also use u, its derivatives and a scalar coefficient a.

    Args:
        of: The integrand, in which the derivatives are called ux, uy and uz.
        region: One of the mesh's regions, or a condition on the coordinates such as "x < 0.5". The
            default is the whole domain.

    Attributes:
        integrand: The tree of `of`, with each of its terms multiplied by the region's indicator.
    """

    def __init__(
        self, inputs: Equation, of: Formula = "u", region: str | int | None = None
    ) -> None:
        symbols = inputs.symbols
        extra_names = list(SOLUTION_NAMES)[: symbols.dimension + 1]
        if sum(term.diffusive for term in inputs.terms) == 1:
            extra_names.append("a")
        self.integrand = symbols.read(of, "of", extra_names)
        if region is not None:
            if re.search("[<>]", str(region)) and str(region) not in symbols.domain.regions:
                inside = symbols.read(region, "region")
            else:
                inside = symbols.read_region(region, "region")
            self.integrand = total(product([inside, term]) for term in self.integrand.terms)


class Flux:
    """The flux ∫ −a ∇u·n through the part `boundary`.

    On the domain's boundary, n points outward. On a surface inside the domain it points along the
    axis that the surface faces most. If that surface has a boundary condition, the flux is what it
    takes out of the domain on both sides together.

    Args:
        out_of: A region on one side of the part. Then n points out of that region.

    Attributes:
        part: The mesh's spelling of that part's name.
        region: The mesh's spelling of `out_of`, or None.
        axis: The axis along which n points, or None if `region` or the domain gives its direction.
    """

    def __init__(
        self, inputs: Equation, boundary: str | int, out_of: str | int | None = None
    ) -> None:
        domain = inputs.symbols.domain
        self.part = domain.part_named(boundary, "boundary")
        self.region = None if out_of is None else domain.region_named(out_of, "out_of")
        self.axis: int | None = None
        crossed = domain.facets(self.part) & ~domain.boundary & ~inputs.prescribed_facets(domain)
        if out_of is None and crossed.any():
            self.axis = inner_surfaces.main_axis(domain, self.part)
        self.leaving_facets(domain)

    def leaving_facets(self, domain: Domain) -> Any:
        """Return the mask of the part's facets in the cells that n points out of.

        It is None if the flux leaves the domain.
        """
        if self.region is not None:
            return inner_surfaces.out_of_region(domain, self.part, self.region)
        if self.axis is not None:
            return inner_surfaces.along_axis(domain, self.part, self.axis)
        return None


@dataclass(frozen=True)
class NamedQuantities:
    """Several scalar quantities from the same solve, which become the outputs in this order."""

    by_name: Mapping[str, "Quantity"]


Quantity: TypeAlias = Field | Point | Integral | Flux | NamedQuantities
"""Anything that a model's `quantity` option can describe."""

KINDS: dict[str, Callable[..., Quantity]] = {
    "field": Field,
    "integral": Integral,
    "point": Point,
    "flux": Flux,
}
"""The class for each value of a quantity's `kind`."""


def read_quantity(entry: Any, equation: Equation) -> Quantity:
    """Read the option `quantity` for this `equation`: one quantity, or a table of them by name."""
    if not isinstance(entry, Mapping) or "kind" in entry or not entry:
        return choose(KINDS, entry, "quantity", inputs=equation)
    by_name = {
        str(name): choose(KINDS, table, f"quantity.{name}", inputs=equation)
        for name, table in entry.items()
    }
    for name, quantity in by_name.items():
        if isinstance(quantity, Field):
            raise ConfigError(f"quantity.{name}", "a field cannot stand beside other quantities")
    return NamedQuantities(by_name)


def integrands(quantity: Quantity) -> list[Node]:
    """Return the integrands of all the integrals in `quantity`."""
    return [member.integrand for member in members(quantity) if isinstance(member, Integral)]


def has_flux(quantity: Quantity) -> bool:
    """Return whether `quantity`, or any of several, is a flux."""
    return any(isinstance(member, Flux) for member in members(quantity))


def sign_conventions(quantity: Quantity) -> list[str]:
    """Return a sentence for each flux in `quantity` whose direction the config left open."""
    return [
        f"the flux through {member.part} is positive towards larger {'xyz'[member.axis]}"
        for member in members(quantity)
        if isinstance(member, Flux) and member.axis is not None
    ]


def is_linear(quantity: Quantity) -> bool:
    """Return whether each output is an affine function of the solution."""
    return all(is_affine(node, SOLUTION_NAMES.keys()) for node in integrands(quantity))


def members(quantity: Quantity) -> list[Quantity]:
    """Return the single quantities that make up `quantity`, in the order of their outputs."""
    return [*quantity.by_name.values()] if isinstance(quantity, NamedQuantities) else [quantity]
