"""The model of the kind `pde`: any PDE that its user can solve on one mesh with scikit-fem."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np
import skfem

from mlframe import Array, ConfigError, ImportFolder, ModelError
from mlframe_fem.discretisation.cell_norms import relative_gradient_errors
from mlframe_fem.discretisation.spaces import Space
from mlframe_fem.meshes.domain import Domain, LazyMesh
from mlframe_fem.models.base import FiniteElementModel, NodalField, Setting
from mlframe_fem.problem.expressions.evaluation import BoundExpression

Solve = Callable[[Any, dict[str, Any]], Array]
"""Maps a scikit-fem basis and one sample's inputs by name to the solution's nodal values."""

NORMS = "l2", "h1"

_SAMPLES_FOR_INDICATORS = 3
"""Fewer than `diffusion` takes, since these are solved one by one."""


@dataclass(frozen=True)
class Forms:
    """A `Solve` that finds u with bilinear(u, v) = linear(v) for all test functions v.

    Attributes:
        bilinear: A scikit-fem `BilinearForm`, which gets the inputs by name in its argument w.
        linear: A scikit-fem `LinearForm`, which gets them likewise.
        fixed: The boundary parts on which u = 0.
    """

    bilinear: Any
    linear: Any
    fixed: Sequence[str]

    def __call__(self, basis: Any, inputs: dict[str, Any]) -> Array:
        system = (form.assemble(basis, **inputs) for form in (self.bilinear, self.linear))
        dirichlet_nodes = basis.get_dofs(list(self.fixed)).all() if self.fixed else np.empty(0, int)
        return np.asarray(skfem.solve(*skfem.condense(*system, D=dirichlet_nodes)))


class UserCode:
    """The options of a `pde` that hold code, with each "module:name" imported from `folder`.

    Attributes:
        callables: By option, the solver or the two forms, and the quantity.
    """

    def __init__(
        self,
        options: Mapping[str, Any],
        fixed: Sequence[str | int] | None,
        components: int,
        folder: Path,
    ) -> None:
        named = {key for key, value in options.items() if isinstance(value, str)}
        named -= {"quantity"} if options["quantity"] in NORMS else set()
        # Set before the callables, so that a worker unpickles it first and then finds the modules.
        self.folder = ImportFolder(folder) if named else None
        self.callables = dict(options)
        for key in sorted(named):
            self.callables[key] = ImportFolder(folder).resolve(options[key], key)
        self.quantity, self.components = self.callables["quantity"], components
        self._fixed = ["all"] if fixed is None else fixed
        is_form = [hasattr(self.callables[key], "assemble") for key in ("bilinear", "linear")]
        if not (all(is_form) if self.callables["solve"] is None else not any(is_form)):
            raise ConfigError(
                "", "needs either `solve`, or the scikit-fem forms `bilinear` and `linear`"
            )
        for key, other in (("bilinear", skfem.LinearForm), ("linear", skfem.BilinearForm)):
            if isinstance(self.callables[key], other):
                raise ConfigError(key, f"should be a {key} form, not a {other.__name__}")

    def solver(self, domain: Domain) -> Solve:
        """Return the user's solver, or the one of the forms with the fixed parts of `domain`."""
        given = self.callables
        if given["solve"] is not None:
            return cast(Solve, given["solve"])
        parts = [domain.part_named(name, "fixed") for name in self._fixed]
        return Forms(given["bilinear"], given["linear"], parts)


# Checkpoints of a model object record the names `UserPde`, `UserField`, `_solve` and `_quantity`.
# Renaming one would keep them from opening: see `base`.
class UserPde(FiniteElementModel):
    """An `mlframe.SpatialModel` that calls its user's `code` once for each sample.

    Its quantity is a function of (basis, u, inputs) that returns the outputs; or the name of a
    norm, in which case the outputs are the nodal values.
    """

    def __init__(self, setting: Setting, code: UserCode) -> None:
        self._folder = code.folder
        super().__init__(setting)
        self.components = code.components
        self.norm_name = code.quantity if isinstance(code.quantity, str) else ""
        self._solve, self._quantity = code.solver(setting.symbols.domain), code.quantity
        self._field_trees = {
            name: setting.symbols.read(name, f"fields.{name}") for name in self.fields
        }

    def problem_statement(self) -> list[str]:
        """Return where u = 0, unless the user's own solver sets the boundary conditions."""
        if not isinstance(self._solve, Forms):
            return []
        return [f"boundary parts with u = 0: {', '.join(self._solve.fixed) or 'none'}"]

    def evaluate(self, level: int, points: Array) -> Array:
        """Solve on `level` for each row of `points`, (M, inputs), and return (M, outputs)."""
        basis, fields = self._cache.get(level, lambda: self._set_up(self.spaces[level]))
        outputs = []
        for point in self._checked_points(level, points):
            u, inputs = self._solution(level, basis, fields, point)
            outputs.append(self._quantity(basis, u, inputs) if callable(self._quantity) else u)
        return np.array([np.ravel(each) for each in outputs])

    def indicators(self, mesh: LazyMesh, level: int) -> Array:
        """Return each cell's part of the squared relative error in the solution's gradient.

        A user's solver has no dual problem to offer, so the quantity plays no part.
        """
        space = self.spaces.for_indicators(mesh)
        basis, fields = self._set_up(space)
        points = self._setting.pilot_samples.on(level).points[:_SAMPLES_FOR_INDICATORS]
        solutions = np.array([self._solution(level, basis, fields, each)[0] for each in points])
        by_component = solutions.reshape(len(points), -1, self.components).transpose(0, 2, 1)
        errors = relative_gradient_errors(space, by_component[:, :, space.cell_nodes])
        return np.asarray(errors.mean(axis=0))

    def _set_up(self, space: Space) -> tuple[Any, dict[str, BoundExpression]]:
        """Return the basis, and each random field at its quadrature points."""
        basis, symbols = _basis(space, self.components), self._setting.symbols
        places = np.reshape(basis.global_coordinates(), (self.spaces.dimension, -1))
        return basis, {name: symbols.bind(tree, places) for name, tree in self._field_trees.items()}

    def _solution(
        self, level: int, basis: Any, fields: Mapping[str, BoundExpression], point: Array
    ) -> tuple[Array, dict[str, Any]]:
        """Return the nodal values at `point`, and the inputs as the user's code got them."""
        inputs = dict(zip(self._setting.symbols.config_inputs, point.tolist(), strict=False))
        if fields:
            values = self._batch(level, point[None]).inputs
            inputs |= {
                name: field(values).reshape(basis.dx.shape) for name, field in fields.items()
            }
        if self._folder:
            self._folder.enter()
        u = self._solve(basis, inputs)
        if np.shape(u) != (basis.N,):
            raise ModelError(level, point, f"`solve` gave shape {np.shape(u)}, not ({basis.N},)")
        return u, inputs


class UserField(UserPde, NodalField):
    """A `UserPde` whose quantity is the solution itself, and so an `mlframe.FieldModel`."""


def _basis(space: Space, components: int) -> Any:
    """Return scikit-fem's basis with the space's numbering, on a mesh with the domain's names."""
    domain, mesh, element = space.domain, space.mesh, space.element
    masks = {"all": domain.boundary, **domain.parts}
    mesh = mesh.with_boundaries({name: np.unique(mesh.t2f[mask]) for name, mask in masks.items()})
    mesh = mesh.with_subdomains(
        {name: np.flatnonzero(mask) for name, mask in domain.regions.items()}
    )
    element = skfem.ElementVector(element, components) if components > 1 else element
    dofs = skfem.Dofs(mesh, element)
    nodes = space.cell_nodes[:, None] * components + np.arange(components)[:, None]
    dofs.element_dofs = nodes.reshape(-1, mesh.nelements)
    return skfem.CellBasis(mesh, element, intorder=space.degree, dofs=dofs)
