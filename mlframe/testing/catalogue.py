"""Finds the laws of a kind of plugin."""

from mlframe.config.options import spelling
from mlframe.errors import ConfigError
from mlframe.testing import allocators, error_models, models, samplers
from mlframe.testing.law import Law

_MODULES = {
    "sampler": samplers,
    "model": models,
    "error-model": error_models,
    "allocator": allocators,
}


def laws_of(kind: str) -> dict[str, Law]:
    """By name, in the order in which they are checked."""
    if spelling(kind) not in _MODULES:
        raise ConfigError.unknown("", "kind of plugin", kind, _MODULES)
    members = vars(_MODULES[spelling(kind)])
    return {name: member for name, member in members.items() if isinstance(member, Law)}
