"""Reads an .npz archive whole, or refuses it.

NumPy alone can return other content from a damaged archive. It reads as many bytes of a member as
the array's header asks for, and `zipfile` compares the checksum only at the member's end. Nor does
`zipfile` notice when a damaged length in the directory hides the members after it.
"""

import errno
import os
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

_END_SIGNATURE, _END_BYTES, _COUNT_OFFSET = b"PK\x05\x06", 22, 10
"""The record that ends a zip file's directory: its signature, its length, and the offset of its
two-byte count of members."""

_LARGEST_TWO_BYTES = 0xFFFF


def read(source: Path | IO[bytes]) -> dict[str, NDArray[Any]]:
    """The arrays in the file `source` by name. None is unpickled.

    Raises `OSError` if the system cannot read the file, and `ValueError` if it is damaged.
    """
    with source.open("rb") if isinstance(source, Path) else source as file:
        try:
            _check(file)
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                return {name: np.asarray(archive[name]) for name in archive}
        except MemoryError:
            raise
        except Exception as error:  # zipfile and each decompressor have several of their own
            if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
                raise  # EINVAL is a seek to a damaged offset
            raise ValueError(str(error)) from error


def _check(file: IO[bytes]) -> None:
    """Raise unless every member is listed, and matches its checksum."""
    with zipfile.ZipFile(file) as archive:
        if damaged := archive.testzip():
            raise ValueError(f"{damaged} does not match its checksum")
        listed = len(archive.infolist())
    file.seek(max(0, file.seek(0, os.SEEK_END) - _END_BYTES - _LARGEST_TWO_BYTES))
    tail = file.read()  # a comment may follow the record
    start = tail.rindex(_END_SIGNATURE) + _COUNT_OFFSET
    if int.from_bytes(tail[start : start + 2], "little") != min(listed, _LARGEST_TWO_BYTES):
        raise ValueError("members are missing from the directory")
