"""The built-in models that wrap a user's own solver."""

from collections.abc import Callable
from pathlib import Path

from mlframe import SpatialModel, hookimpl
from mlframe_models.function import Function


@hookimpl
def mlframe_models() -> dict[str, Callable[..., SpatialModel]]:
    return {"function": Function}


@hookimpl
def mlframe_examples() -> dict[str, Path]:
    return {"oscillator": Path(__file__).with_name("oscillator.toml")}
