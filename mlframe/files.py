"""Checks and writes the files that users ask for."""

import csv
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TypeAlias

from mlframe.errors import ConfigError

PathLike: TypeAlias = str | os.PathLike[str]


def is_file(path: object) -> bool:
    """Whether `path` names a file. It may be any value, even a text too long to be a path."""
    return isinstance(path, str | os.PathLike) and os.path.isfile(path)  # noqa: PTH113


def claim(folder: Path, names: Iterable[str], overwrite: bool) -> None:
    """Create `folder`, and check before any work that the files `names` can be written there.

    Raises `ConfigError` if they cannot, or if one exists and `overwrite` is false.
    """
    if not overwrite and (taken := [name for name in names if (folder / name).exists()]):
        raise ConfigError(str(folder / taken[0]), "exists; choose another folder or pass --force")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ConfigError(str(folder), f"cannot be made: {error.strerror}") from None
    if not os.access(folder, os.W_OK):
        raise ConfigError(str(folder), "cannot be written to")


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Open a temporary file, which atomically replaces `path` if the block ends without error.

    Raises `ConfigError` if it cannot be written.
    """
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())  # or a power cut could leave the new name on an empty file
        partial.replace(path)
    except OSError as error:
        raise ConfigError(str(path), f"cannot be written: {error.strerror}") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def write_csv(path: PathLike, titles: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """Write a header of `titles` and then `rows` to `path`, as CSV in UTF-8.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    with Path(path).open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(map(_inert, row) for row in (titles, *rows))


def _inert(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    risky = isinstance(cell, str) and cell.lstrip(" ").startswith(tuple("=+-@\t\r\n"))
    return f"'{cell}" if risky else cell
