"""The built-in models that wrap a user's own solver as an `mlframe.SpatialModel`.

- `function` calls a Python function, which may be given as "module:name".
- `named_arguments` passes the inputs to such a function as keyword arguments.
- `command` runs an executable.
- `umbridge` sends requests to a UM-Bridge server, through `server`.
- `costs` has the `cost` option that the three share.
- `oscillator` is the solver of the example with that name.

Each model has a `fingerprint`, by which a checkpoint recognises its problem. If its keys or values
change, the checkpoints of earlier releases are checked on every level, or refused.

Like any plugin, the package may import only the top-level names of `mlframe`, and no other plugin.
"""

from collections.abc import Callable
from pathlib import Path

from mlframe import SpatialModel, hookimpl
from mlframe_models.command import Command
from mlframe_models.function import Function
from mlframe_models.umbridge import UmBridge


@hookimpl
def mlframe_models() -> dict[str, Callable[..., SpatialModel]]:
    """Return the models' factories, by the `kind` that selects each in a config."""
    return {"command": Command, "function": Function, "umbridge": UmBridge}


@hookimpl
def mlframe_examples() -> dict[str, Path]:
    """Return the config file of each example, by the name that `mlframe run` accepts."""
    return {"oscillator": Path(__file__).with_name("oscillator.toml")}
