"""The built-in finite element models `diffusion` and `pde`, and the examples that use them.

The folders are layers, and each imports only from those listed below it:

    models           The factories, and the model objects that a run evaluates.
    random_fields    Gaussian random fields: untruncated ("whole"), conditioned or truncated.
    discretisation   Finite element spaces, assembly, and the quantities of a discrete solution.
    problem          The problem as stated: expressions, the weak form and the quantities.
    solvers          Linear solvers for many samples at once. They import no other folder.
    meshes           Meshes with named parts and regions, and their refinement.

From the core the plugin imports only the names of `mlframe` itself.

Every run imports this module, whatever its model. So it loads only `models.factories`, and
scikit-fem, numba, meshio and scipy.sparse are not imported until they are needed.
"""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from mlframe import Canvas, SpatialModel, hookimpl
from mlframe_fem.models.factories import diffusion, pde


@hookimpl
def mlframe_models() -> dict[str, Callable[..., SpatialModel]]:
    """Return the factory for each value of a model's `kind`."""
    return {"diffusion": diffusion, "pde": pde}


@hookimpl
def mlframe_restorers() -> dict[str, Callable[..., object]]:
    """Return the function that rebuilds a saved result's mesh, under the name in the file."""
    return {"lagrange-space-1": _restore_canvas}


@hookimpl
def mlframe_examples() -> dict[str, Path]:
    """Return the path of each example config, by name."""
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("examples/*.toml"))}


def _restore_canvas(arrays: Mapping[str, Any]) -> Canvas:
    from mlframe_fem.discretisation.canvas import restore

    return restore(arrays)
