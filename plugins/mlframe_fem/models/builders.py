"""Makes a model from its checked options, on any hierarchy of meshes and at any order.

A builder stays with its model, so that `alternatives` can make the same problem another way.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from mlframe import Inputs
from mlframe_fem.discretisation.adaptive_meshes import AdaptiveHierarchy
from mlframe_fem.discretisation.levels import SpaceHierarchy
from mlframe_fem.meshes.hierarchy import MeshHierarchy, read_meshes
from mlframe_fem.models.base import FiniteElementModel, Setting
from mlframe_fem.models.diffusion import Diffusion, DiffusionField
from mlframe_fem.models.pilot_samples import PilotSamples, latin_hypercube, standard_scores
from mlframe_fem.models.user_pde import UserCode, UserField, UserPde
from mlframe_fem.problem import quantities
from mlframe_fem.problem.equation import read_equation
from mlframe_fem.problem.symbols import GrowingField, Symbols
from mlframe_fem.random_fields.karhunen_loeve import Expansion
from mlframe_fem.random_fields.reading import read_fields


class Builder(ABC):
    """The options that `diffusion` and `pde` share. Their factories say what each means."""

    def __init__(
        self,
        inputs: Inputs,
        quadrature: int | None,
        fields: Any,
        folder: Path,
        checkpoint_inputs: Sequence[str],
    ) -> None:
        self._names, self._pilot_points = inputs.names, latin_hypercube(inputs)
        self._quadrature, self._fields, self._folder = quadrature, fields, folder
        self._checkpoint_inputs = checkpoint_inputs
        self._expansions: Mapping[str, Expansion] = {}
        """The first model's Karhunen-Loève expansions. Alternatives reuse them, and so solve the
        same problem."""
        self._order_is_free = self._is_adaptive = False

    def first(self, mesh: Any, refinement: int | str, order: int | str) -> FiniteElementModel:
        """Return the model as these options of a config state it."""
        self._is_adaptive, self._order_is_free = refinement == "adaptive", order == "auto"
        meshes = read_meshes(mesh, refinement if isinstance(refinement, int) else 2, self._folder)
        return self.on(meshes, order if isinstance(order, int) else 1)

    def on(self, meshes: MeshHierarchy, order: int) -> FiniteElementModel:
        """Return the model on these `meshes` at this `order`. Adaptive ones are refined anew."""
        meshes = AdaptiveHierarchy(meshes) if self._is_adaptive else meshes
        degree = self._quadrature
        if degree and self._order_is_free:
            degree = max(degree, 2 * order - 2)
        spaces = SpaceHierarchy(meshes, order, degree)
        random = read_fields(
            self._fields, spaces, self._folder, self._checkpoint_inputs, self._expansions
        )
        self._expansions = random.truncated
        distributions = [each.law for each in random.truncated.values() for _ in each.eigenvalues]
        if distributions:  # the modes take memory, which may lower the finest level
            spaces = SpaceHierarchy(meshes, order, degree, modes=len(distributions))

        def model(with_remainders: bool) -> FiniteElementModel:
            growing: dict[str, GrowingField] = {**random.whole}
            growing |= random.remainders(spaces) if with_remainders else {}
            symbols = Symbols(self._names, spaces.common_domain(), random.truncated, growing)
            pilot = PilotSamples(symbols, self._pilot_points, standard_scores(distributions))
            untruncated = partial(model, True) if distributions and not with_remainders else None
            return self._model(
                Setting(spaces, symbols, pilot, untruncated, self.on, self._order_is_free)
            )

        made = model(with_remainders=False)
        if isinstance(meshes, AdaptiveHierarchy):
            meshes.indicators = made.indicators
        return made

    @abstractmethod
    def _model(self, setting: Setting) -> FiniteElementModel:
        """Return the model of this kind in `setting`."""


class DiffusionBuilder(Builder):
    """Builds a `Diffusion` from the options in `equation` and the `quantity`."""

    def __init__(
        self, equation: Mapping[str, Any], quantity: Any, solver_tolerance: float, *shared: Any
    ) -> None:
        super().__init__(*shared)
        self._equation, self._quantity, self._tolerance = equation, quantity, solver_tolerance

    def _model(self, setting: Setting) -> Diffusion:
        equation = read_equation(setting.symbols, **self._equation)
        output = quantities.read_quantity(self._quantity, equation)
        model_class = DiffusionField if isinstance(output, quantities.Field) else Diffusion
        return model_class(setting, equation, output, self._tolerance)


class PdeBuilder(Builder):
    """Builds a `UserPde` from its user's `code`."""

    def __init__(self, code: UserCode, *shared: Any) -> None:
        super().__init__(*shared)
        self._code = code

    def _model(self, setting: Setting) -> UserPde:
        return (UserPde if callable(self._code.quantity) else UserField)(setting, self._code)
