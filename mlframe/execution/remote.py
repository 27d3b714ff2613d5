"""What crosses between a run and another process, and what runs over there."""

import sys
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType

import numpy as np

from mlframe.arrays import Array
from mlframe.errors import ConfigError, describe
from mlframe.execution.solving import Solved, solve
from mlframe.protocols import SpatialModel

_LARGEST_PIPED = 2**13
"""A batch with more output numbers than this returns them through a file, since a pipe takes the
GIL from the caller for every 64 kB."""

_LARGEST_PIPED_MODEL = 2**16
"""A serialised model of more bytes than this, the capacity of a pipe, goes through a file."""

_MODELS_KEPT = 4

unpacked: dict[str, SpatialModel] = {}
"""By token. A worker unpacks a model once, and so keeps what the model sets up."""

_unpacking = threading.Lock()


@dataclass(frozen=True)
class Package:
    """A model serialised by cloudpickle, which also handles lambdas and a notebook's functions."""

    token: str
    """A unique name, under which a worker keeps the unpacked model."""
    content: bytes | Path
    """The serialised model, or the file that holds it."""

    @classmethod
    def of(cls, model: SpatialModel) -> "Package":
        """Serialise `model`, or raise a `ConfigError` if it cannot be."""
        import cloudpickle

        try:
            return cls(uuid.uuid4().hex, cloudpickle.dumps(model))
        except Exception as error:
            cause = f"the model cannot be sent to workers ({describe(error)}); set workers = 1"
            raise ConfigError("workers", cause) from error

    def spooled(self, folder: Path) -> "Package":
        """The same model as a file in `folder`, so that it is not piped with every batch.

        If it is small, or the file cannot be written, this is the package itself.
        """
        if isinstance(self.content, bytes) and len(self.content) > _LARGEST_PIPED_MODEL:
            with suppress(OSError):
                (path := folder / f"{self.token}.model").write_bytes(self.content)
                return replace(self, content=path)
        return self

    def open(self) -> SpatialModel:
        """The model. A process unpacks it on first use, and keeps the few most recent ones."""
        import cloudpickle

        with _unpacking:
            if self.token not in unpacked:
                for old in list(unpacked)[: 1 - _MODELS_KEPT]:
                    del unpacked[old]
                try:
                    content = self.content
                    content = content.read_bytes() if isinstance(content, Path) else content
                    unpacked[self.token] = cloudpickle.loads(content)
                except Exception as error:
                    cause = f"a worker cannot load the model ({describe(error)})"
                    raise ConfigError("workers", cause) from error
            return unpacked[self.token]


@dataclass(frozen=True)
class Spooled:
    """A `Solved` whose outputs are in the file `path`, and whose other fields are in `rest`."""

    rest: Solved
    path: Path

    def open(self) -> Solved:
        """Read the outputs and delete their file, so this can be called only once."""
        solved = replace(self.rest, outputs=np.load(self.path))
        self.path.unlink()
        return solved


def solve_package(
    package: Package, level: int, points: Array, spool: Path | None = None
) -> Solved | Spooled:
    """Solve the model in `package` at `points` on mesh `level`. This is a worker's task.

    Large outputs are returned through a file in the folder `spool`, if one is given.
    """
    solved = solve(package.open(), level, points)
    if spool and solved.outputs.size > _LARGEST_PIPED:
        with suppress(OSError):
            np.save(path := spool / f"{uuid.uuid4().hex}.npy", solved.outputs)
            return Spooled(replace(solved, outputs=np.empty(0)), path)
    return solved


def load(package: Package) -> None:
    """Unpack `package` in a worker before its first batch. Returning shows that it is ready."""
    package.open()


@contextmanager
def script_hidden() -> Iterator[None]:
    """Keeps new processes from running the user's script again, which would need a main guard."""
    script, stand_in = sys.modules["__main__"], ModuleType("__main__")
    vars(stand_in).update(
        {name: item for name, item in vars(script).items() if name not in ("__file__", "__spec__")}
    )
    sys.modules["__main__"] = stand_in
    try:
        yield
    finally:
        sys.modules["__main__"] = script
