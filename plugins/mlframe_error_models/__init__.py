"""The built-in error models."""

from collections.abc import Callable

from mlframe import ErrorModel, hookimpl
from mlframe_error_models.power_laws import Algebraic, LogAlgebraic


@hookimpl
def mlframe_error_models() -> dict[str, Callable[..., ErrorModel]]:
    return {"default": Algebraic, "algebraic": Algebraic, "log-algebraic": LogAlgebraic}
