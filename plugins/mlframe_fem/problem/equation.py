"""The diffusion equation and its boundary conditions, as the terms of a weak form.

The problem is −div(a ∇u) + c u = f, with u = g on the Dirichlet parts of the boundary, a ∇u·n = h
on the Neumann parts, and a ∇u·n = r (s − u) on the Robin parts. Its weak form is

    ∫ a ∇u·∇v + ∫ c u v + ∫_Robin r u v  =  ∫ f v + ∫_Neumann h v + ∫_Robin r s v

for all v that vanish on the Dirichlet parts. Each integral is a `Term`, except that a matrix
coefficient a gives one term for each entry of its upper triangle.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, TypeAlias

import numpy as np

from mlframe import ConfigError, choose
from mlframe_fem.meshes import geometry
from mlframe_fem.meshes.domain import Domain
from mlframe_fem.problem.expressions.tree import ZERO, Node, product
from mlframe_fem.problem.symbols import Formula, Symbols

Derivatives: TypeAlias = tuple[tuple[int | None, int | None], ...]
"""The pairs (i, j) in a sum Σ ∂ᵢv ∂ⱼu. Each is an axis, or None for the function itself."""

MASS: Derivatives = ((None, None),)
"""The derivatives of a term ∫ factor u v."""

LOAD: Derivatives = ()
"""Marks a term ∫ factor v of the right-hand side."""


@dataclass(frozen=True)
class Term:
    """One integral of the weak form: ∫ factor Σ ∂ᵢv ∂ⱼu in the matrix, or ∫ factor v in the load.

    Attributes:
        name: What messages call the factor.
        factor: The formula that multiplies the test and trial functions.
        derivatives: The pairs (i, j), or `LOAD`.
        part: The boundary part over which to integrate, or None for the domain.
    """

    name: str
    factor: Node
    derivatives: Derivatives
    part: str | None = None

    @property
    def diffusive(self) -> bool:
        """Whether the term belongs to ∫ a ∇u·∇v."""
        return self.derivatives not in (MASS, LOAD)

    @property
    def is_on_diagonal(self) -> bool:
        """Whether it has a scalar diffusion coefficient, or a diagonal entry of a matrix one."""
        return self.diffusive and all(i == j for i, j in self.derivatives)


@dataclass(frozen=True)
class Equation:
    """A weak form with its Dirichlet conditions.

    Attributes:
        symbols: The names that the formulas use.
        terms: The integrals. The diffusion coefficient comes first: as a scalar, or as its diagonal
            and then the entries above that. A term whose factor is the number 0 is left out.
        dirichlet: Pairs of a boundary part (None for the whole boundary) and the value of u there.
            Where two parts meet, the later one holds.
    """

    symbols: Symbols
    terms: Sequence[Term]
    dirichlet: Sequence[tuple[str | None, Node]]

    def dirichlet_facets(self, domain: Domain) -> Any:
        """Return the facet mask of all Dirichlet parts on the mesh of `domain`."""
        none = np.zeros((len(domain.mesh.refdom.facets), domain.mesh.nelements), bool)
        return np.any([none, *(domain.facets(part) for part, _ in self.dirichlet)], axis=0)

    def prescribed_facets(self, domain: Domain) -> Any:
        """Return the facet mask of all Dirichlet, Neumann and Robin parts."""
        natural = (domain.facets(term.part) for term in self.terms if term.part is not None)
        return np.any([self.dirichlet_facets(domain), *natural], axis=0)


def read_equation(
    symbols: Symbols,
    coefficient: Any,
    reaction: Any,
    source: Any,
    boundary: Mapping[Any, Any] | None,
) -> Equation:
    """Read the equation from the options of the `diffusion` model that have these names.

    Raises:
        ConfigError: If an option is malformed, or the solution cannot be unique.
    """
    terms = _coefficient_terms(symbols, coefficient)
    terms.append(Term("reaction", symbols.read_piecewise(reaction, "reaction"), MASS))
    terms.append(Term("source", symbols.read_piecewise(source, "source"), LOAD))
    dirichlet: list[tuple[str | None, Node]] = [(None, ZERO)] if boundary is None else []
    for name, entry in (boundary or {}).items():
        key = f"boundary.{name}"
        part = symbols.domain.part_named(name, key)
        if not isinstance(entry, Mapping) or len(entry) != 1 or "kind" in entry:
            raise ConfigError(
                key, "should be a table with one of `dirichlet`, `neumann` or `robin`"
            )
        ((kind, data),) = entry.items()
        options = data if isinstance(data, Mapping) else {"value": data}
        condition = choose(_CONDITIONS, {"kind": kind, **options}, f"{key}.{kind}", inputs=symbols)
        if isinstance(condition, Node):
            dirichlet.append((part, condition))
        else:
            for what, factor, derivatives in condition:
                terms.append(Term(f"{what} on {part}", factor, derivatives, part))
    nonzero = [term for term in terms if term.diffusive or term.factor != ZERO]
    equation = Equation(symbols, nonzero, dirichlet)
    _check_unique(equation, symbols.domain)
    return equation


# The symbols arrive as `inputs`, because `choose` does not take that parameter for a config key.


def _dirichlet(inputs: Symbols, value: Formula) -> Node:
    """Read the condition u = value."""
    return inputs.read(value, "")


def _neumann(inputs: Symbols, value: Formula) -> list[tuple[str, Node, Derivatives]]:
    """Read the condition a ∇u·n = value."""
    return [("Neumann value", inputs.read(value, ""), LOAD)]


def _robin(
    inputs: Symbols, coefficient: Formula, value: Formula = 0.0
) -> list[tuple[str, Node, Derivatives]]:
    """Read the condition a ∇u·n = coefficient × (value − u)."""
    rate, ambient = inputs.read(coefficient, "coefficient"), inputs.read(value, "value")
    return [("Robin coefficient", rate, MASS), ("Robin value", product([rate, ambient]), LOAD)]


_CONDITIONS: dict[str, Any] = {"dirichlet": _dirichlet, "neumann": _neumann, "robin": _robin}


def _coefficient_terms(symbols: Symbols, coefficient: Any) -> list[Term]:
    """Return the terms of ∫ a ∇u·∇v, for a scalar or a matrix a that may be given by region."""
    axes = range(symbols.dimension)
    diagonal = tuple((i, i) for i in axes)
    entries = coefficient if isinstance(coefficient, Mapping) else {None: coefficient}
    if not any(isinstance(entry, list | tuple | np.ndarray) for entry in entries.values()):
        return [Term("coefficient", symbols.read_piecewise(coefficient, "coefficient"), diagonal)]
    matrices = {region: _matrix(entry, symbols.dimension) for region, entry in entries.items()}
    terms = []
    for i, j in [*diagonal, *combinations(axes, 2)]:
        by_region = {region: matrix[i][j] for region, matrix in matrices.items()}
        factor = symbols.read_piecewise(by_region.get(None, by_region), "coefficient")
        name = f"coefficient's {'xyz'[i]}{'xyz'[j]} entry"
        if i == j:
            terms.append(Term(name, factor, ((i, i),)))
        elif factor != ZERO:
            terms.append(Term(name, factor, ((i, j), (j, i))))
    return terms


def _matrix(entry: Any, size: int) -> list[list[Any]]:
    """Return the rows of a symmetric matrix that is given as one value, a diagonal, or rows."""
    entry = entry.tolist() if isinstance(entry, np.ndarray) else entry
    rows = entry if isinstance(entry, list | tuple) else [entry] * size
    if not any(isinstance(row, list | tuple) for row in rows):
        rows = [[value if i == j else 0 for j in range(size)] for i, value in enumerate(rows)]
    if [len(row) if isinstance(row, list | tuple) else 0 for row in rows] != [size] * size:
        raise ConfigError(
            "coefficient", f"should be one value, {size} values, or {size} rows of {size}"
        )
    if any(rows[i][j] != rows[j][i] for i, j in combinations(range(size), 2)):
        raise ConfigError("coefficient", "should be symmetric, with mirrored entries written alike")
    return [list(row) for row in rows]


def _check_unique(equation: Equation, domain: Domain) -> None:
    """Require a Dirichlet part, a Robin part or a reaction in every component of the mesh."""
    constrained = equation.dirichlet_facets(domain).any(axis=0)
    for term in equation.terms:
        if term.derivatives == MASS:
            constrained |= True if term.part is None else domain.facets(term.part).any(axis=0)
    if constrained.all():
        return
    components = geometry.connected_components(domain.mesh.t)
    singular = ~np.isin(components, components[constrained])
    if singular.any():
        corners = domain.mesh.p[:, domain.mesh.t[:, singular.argmax()]]
        centre = corners.mean(axis=1).round(6).tolist()
        where = f" in the piece of the mesh around {centre}" if constrained.any() else ""
        raise ConfigError(
            "boundary",
            f"the solution is not unique{where}: with no Dirichlet or Robin part and no reaction, "
            "any constant can be added to it",
        )
