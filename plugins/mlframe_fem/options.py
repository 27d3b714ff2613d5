"""The options of the `diffusion` model."""

from collections.abc import Callable
from typing import Annotated, Any, TypeAlias

from pydantic import Field, PositiveInt

from mlframe import Inputs, SpatialModel, choose

Given: TypeAlias = float | str | Callable[..., Any]
"""A number, an expression, or a callable whose parameters are named as in an expression."""


def diffusion(
    inputs: Inputs,
    mesh: Any,
    order: PositiveInt = 1,
    refinement: Annotated[int, Field(ge=2)] = 2,
    coefficient: Given = 1.0,
    source: Given = 0.0,
    quantity: Any = "field",
    solver_tolerance: Annotated[float, Field(ge=1e-14, le=1e-2)] = 1e-10,
) -> SpatialModel:
    """−div(coefficient grad u) = source, by Lagrange finite elements."""
    from mlframe_fem import quantities
    from mlframe_fem.expressions import Vocabulary
    from mlframe_fem.meshes import read_meshes
    from mlframe_fem.model import model_for
    from mlframe_fem.spaces import Spaces
    from mlframe_fem.system import Equation

    spaces = Spaces(read_meshes(mesh, refinement), order)
    words = Vocabulary(inputs.names, spaces.dimension)
    equation = Equation(
        words,
        words.read(coefficient, "coefficient"),
        words.read(source, "source"),
        solver_tolerance,
    )
    wanted = choose(quantities.KINDS, quantity, "quantity", inputs=words)
    return model_for(spaces, equation, wanted)
