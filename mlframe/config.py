"""Turns a config into components."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mlframe.errors import ConfigError
from mlframe.input_table import read_inputs
from mlframe.inputs import Inputs
from mlframe.options import configure, parameters
from mlframe.protocols import Allocator, ErrorModel, Sampler, SpatialModel
from mlframe.registry import DEFAULT, PROTOCOLS, installed
from mlframe.settings import Settings

_COMPONENTS = {kind.replace("-", "_"): kind for kind in PROTOCOLS}


@dataclass(frozen=True)
class Components:
    inputs: Inputs
    model: SpatialModel
    sampler: Sampler
    error_model: ErrorModel
    allocator: Allocator


def assemble(table: Mapping[str, Any], folder: Path) -> tuple[Components, Settings]:
    """Check the whole config and build what it names. Nothing is solved yet."""
    known = ["inputs", *_COMPONENTS, *parameters(Settings)]
    for key in table:
        if key not in known:
            raise ConfigError.unknown(str(key), "key", key, known)
    for key in ("inputs", "model"):
        if key not in table:
            raise ConfigError(key, "is required")
    settings = configure(Settings, {k: table[k] for k in parameters(Settings) if k in table}, "")
    inputs = read_inputs(table["inputs"])
    parts = {
        key: installed().create(kind, table.get(key, DEFAULT), inputs=inputs, folder=folder)
        for key, kind in _COMPONENTS.items()
    }
    return Components(inputs, **parts), settings
