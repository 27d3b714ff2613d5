"""The built-in allocators."""

from collections.abc import Callable

from mlframe import Allocator, hookimpl
from mlframe_allocators.binned import Binned
from mlframe_allocators.equilibration import Equilibration
from mlframe_allocators.lagrange import Lagrange


@hookimpl
def mlframe_allocators() -> dict[str, Callable[..., Allocator]]:
    return {
        "default": Binned,
        "binned": Binned,
        "equilibration": Equilibration,
        "lagrange": Lagrange,
    }
