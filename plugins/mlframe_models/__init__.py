"""The built-in models that wrap a user's own solver."""

from collections.abc import Callable
from pathlib import Path

from mlframe import SpatialModel, hookimpl
from mlframe_models.command import Command
from mlframe_models.function import Function
from mlframe_models.umbridge import UmBridge


@hookimpl
def mlframe_models() -> dict[str, Callable[..., SpatialModel]]:
    return {"command": Command, "function": Function, "umbridge": UmBridge}


@hookimpl
def mlframe_examples() -> dict[str, Path]:
    return {"oscillator": Path(__file__).with_name("oscillator.toml")}
