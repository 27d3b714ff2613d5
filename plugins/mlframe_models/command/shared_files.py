"""Detects samples that interfere with each other through files outside their own folders."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NoReturn

from mlframe import ConfigError

_TIME_RESOLUTION_NS = 2 * 10**9
"""The coarsest resolution of modification times among common file systems, which is FAT's."""


class SharedOutput:
    """An `output` file outside the sample's folder. It is sound for one sample at a time only."""

    def __init__(self, name: str) -> None:
        self._name, self._in_use = name, threading.Lock()
        self._cause = (
            f"all samples write to {name}, and would read each other's results; give a name inside "
            "the sample's own folder, such as 'result.txt'"
        )

    def __reduce__(self) -> NoReturn:
        """Refuse to go to other processes, where the lock would not hold."""
        raise ConfigError("model.output", self._cause)

    @contextmanager
    def reserved(self) -> Iterator[None]:
        """Hold the file for one sample, or raise `ConfigError` if another has it."""
        if not self._in_use.acquire(blocking=False):
            raise ConfigError("model.output", f"{self._cause}, or set workers = 1")
        try:
            yield
        finally:
            self._in_use.release()

    @contextmanager
    def rewritten(self, folder: Path) -> Iterator[None]:
        """Raise `ValueError` if the block leaves the file as an earlier sample wrote it."""
        path = folder / self._name
        before = _version(path)
        yield
        if (after := _version(path)) is None:
            return
        if after == before:
            raise ValueError(f"the command wrote no new {self._name}")
        with suppress(OSError):  # so that the next write shows, however soon it comes
            os.utime(path, ns=(after[0], after[0] - _TIME_RESOLUTION_NS))


@contextmanager
def watching(files: Sequence[Path], warn: Callable[[str], None]) -> Iterator[None]:
    """Warn if one of the user's `files`, which the program got as arguments, changes meanwhile."""
    before = [_version(file) for file in files]
    yield
    for file, version in zip(files, before, strict=True):
        if _version(file) != version:
            warn(
                f"{file} changed while the command ran, and all samples share it; if the command "
                "writes to it, list it in `files`, so that each sample gets a copy"
            )


def _version(path: Path) -> tuple[int, int] | None:
    """Return the file's modification time and size, or None if there is no such file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size
