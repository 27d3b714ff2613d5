"""Solves in an SQLite file. A run resumes by starting afresh, and finding its solves there.

Format 1 has the `user_version` 1 and two tables:

- ``problem(part, fingerprint)``, as JSON, for the parts "model" and "inputs";
- ``batches(id, level, count, points, outputs, seconds, checksum)``: `count` rows of little-endian
  doubles in each blob, and a CRC-32 of "level count", the points and the outputs.
"""

import errno
import itertools
import json
import math
import sqlite3
import sys
import tempfile
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mlframe.arrays import Array
from mlframe.errors import ConfigError
from mlframe.execution.fingerprints import Problem
from mlframe.execution.point_index import PointIndex, numbered
from mlframe.execution.solving import Solved

FORMAT = 1

AFRESH = "`--set checkpoint.resume=afresh` renames the file and starts a new one"
"""The remedy that ends a refusal."""

_ROWS = 2**32
_APPLICATION = b"mlfr"
_TABLES = (
    "CREATE TABLE problem (part TEXT PRIMARY KEY, fingerprint TEXT NOT NULL)",
    "CREATE TABLE batches (id INTEGER PRIMARY KEY, level INTEGER NOT NULL, count INTEGER NOT NULL, "
    "points BLOB NOT NULL, outputs BLOB NOT NULL, seconds REAL NOT NULL, "
    "checksum INTEGER NOT NULL)",
)
_COMPANIONS = "-wal", "-journal"
"""The endings of the files that SQLite leaves beside a checkpoint when it is killed."""

_DAMAGED = f"is damaged, and was left as it is. {AFRESH}"
_NO_LOCKS = (
    "is on a file system without locks, which keep two runs from damaging it; choose a path on a "
    "local disk, or mount this one with locks"
)
_CAUSES = {
    "SQLITE_BUSY": "is in use by another run",
    "SQLITE_FULL": "cannot grow, because the disk is full; what it holds is safe",
    "SQLITE_CANTOPEN": "cannot be opened; check the permissions of the file and of its folder",
    "SQLITE_READONLY": "cannot be written to; check the permissions of the file and of its folder",
    "SQLITE_CORRUPT": _DAMAGED,
    "SQLITE_NOTADB": _DAMAGED,
    "SQLITE_ERROR": _DAMAGED,
}

_EXCERPT_ROWS, _EXCERPT_NUMBERS = 256, 2**22
"""The most solves in an `Excerpt`, and the most outputs in all if they are large."""


@dataclass(frozen=True)
class Excerpt:
    """Some of the `count` stored solves of a level.

    The first `impartial` rows are taken at equal steps from the oldest solve to the newest. The
    rest are those with the least and the greatest sum of outputs, unless they are among the first.
    """

    points: Array
    outputs: Array
    impartial: int
    count: int


def input_names(path: Path) -> list[str]:
    """The names of the inputs in the checkpoint at `path`, which is neither locked nor changed.

    There are none if the file is missing or unreadable. `Checkpoint.opened` reports that.
    """
    query = "SELECT fingerprint FROM problem WHERE part = 'inputs'"
    with suppress(sqlite3.Error, OSError, ValueError, TypeError, LookupError):
        if path.is_file():
            address = f"{path.resolve().as_uri()}?immutable=1"
            with closing(sqlite3.connect(address, uri=True)) as file:
                return list(map(str, json.loads(file.execute(query).fetchone()[0])[0]))
    return []


class Checkpoint:
    """The solves of a `problem`, kept in the SQLite file `path`.

    Only an index of the points is held in memory. Use the other methods within `opened`, and have
    `resuming` decide whether the solves are the problem's. Every fault of the file is raised as a
    `ConfigError`.
    """

    def __init__(self, path: Path, problem: Problem) -> None:
        self.path, self.problem = path, problem
        self.fingerprints: dict[str, Any] = {}
        """The fingerprints that the file holds."""
        self.counts: Counter[int] = Counter()
        """The solves on each level when the file was opened."""
        self.seconds: defaultdict[int, float] = defaultdict(float)
        """The time that they took."""
        self.notes: list[str] = []
        """Sentences for `result.notes`."""
        self._index: dict[int, PointIndex] = {}
        """By level. A point's place is its batch × `_ROWS` + its row."""
        self._unsaved: list[tuple[Any, ...]] = []
        self._first_use = True

    @contextmanager
    def opened(self, afresh: bool, recurring: bool) -> Iterator[None]:
        """Open or create the file, and lock it against other runs until the block ends.

        With `afresh`, a file from before the first opening is renamed. With `recurring`, points
        are known in the form that `numbered` gives them. Nothing is written to an existing file
        before all of it has been checked.
        """
        with self._explained():
            self._check_header()
            if afresh and self._first_use:
                self._set_aside()
            self._first_use = False
            self._file = self._connect()
        with closing(self._file):
            with self._explained():
                _lock(self._file)
                if not self._file.execute("SELECT 1 FROM sqlite_master").fetchone():
                    self._create()
                self._read(recurring)
                self._file.execute("COMMIT")
                self._file.execute("PRAGMA journal_mode = WAL")
                self._file.execute("PRAGMA synchronous = NORMAL")
            yield

    def set_aside(self) -> None:
        """Rename the file as `opened` does for a fresh start, without making a new one."""
        with self._explained():
            self._check_header()
            self._set_aside()

    def relabel(self, fingerprints: Mapping[str, Any]) -> None:
        """Make these the file's fingerprints."""
        if fingerprints != self.fingerprints:
            with self._explained():
                self._file.execute("BEGIN")
                self._write_fingerprints(fingerprints)
                self._file.execute("COMMIT")
            self.fingerprints = dict(fingerprints)

    def find(self, level: int, keys: Sequence[bytes]) -> Iterator[tuple[list[bytes], Solved]]:
        """Yield the stored solves on mesh `level` among `keys`, which come from `keys_of`.

        Each item has the keys that were found in one stored batch, and their solves in that order.
        """
        wanted = defaultdict[int, dict[bytes, int]](dict)
        for key, place in self._index[level].places(keys).items() if self.counts[level] else ():
            batch, wanted[batch][key] = divmod(place, _ROWS)
        for batch, rows in wanted.items():
            with self._explained():
                query = "SELECT count, outputs, seconds FROM batches WHERE id = ?"
                count, blob, seconds = self._file.execute(query, [batch]).fetchone()
                outputs = _rows(blob, count)[list(rows.values())]
            yield list(rows), Solved(outputs.astype(float), seconds * len(rows) / count)

    def excerpt(self, level: int) -> Excerpt:
        """Some of the solves on mesh `level`, which must have at least one."""
        query = "SELECT count, points, outputs FROM batches WHERE level = ? ORDER BY id"
        taken: dict[int, tuple[Array, Array]] = {}
        extremes: dict[int, tuple[float, int, Array, Array]] = {}
        start, steps = 0, None
        with self._explained():
            for count, *blobs in self._file.execute(query, [level]):
                points, outputs = (_rows(blob, count) for blob in blobs)
                if steps is None:
                    most = min(max(_EXCERPT_NUMBERS // outputs.shape[1], 4), _EXCERPT_ROWS)
                    steps = np.unique(np.linspace(0, self.counts[level] - 1, most).astype(int))
                for row in steps[(start <= steps) & (steps < start + count)] - start:
                    taken[start + row] = points[row].copy(), outputs[row].copy()
                totals = outputs.sum(axis=1)
                for sign, row in ((1, totals.argmax()), (-1, totals.argmin())):
                    if sign not in extremes or sign * totals[row] > extremes[sign][0]:
                        extremes[sign] = sign * totals[row], start + row, points[row], outputs[row]
                start += count
            impartial = len(taken)
            taken |= {row: (point, output) for _, row, point, output in extremes.values()}
            points, outputs = (np.array(part) for part in zip(*taken.values(), strict=True))
        return Excerpt(points, outputs, impartial, self.counts[level])

    def add(self, level: int, points: Array, solved: Solved) -> None:
        """Append a batch: the outputs `solved` at `points` on mesh `level`.

        If the write fails, the next `flush` tries it again.
        """
        blobs = [np.asarray(each, "<f8").tobytes() for each in (points, solved.outputs)]
        checksum = _checksum(level, len(points), *blobs)
        self._unsaved.append((level, len(points), *blobs, solved.seconds, checksum))
        self.flush()

    def flush(self) -> None:
        """Write the batches that are not written yet."""
        with self._explained():
            while self._unsaved:
                self._file.execute(
                    "INSERT INTO batches VALUES (NULL, ?, ?, ?, ?, ?, ?)", self._unsaved[-1]
                )
                self._unsaved.pop()

    def error(self, cause: str) -> ConfigError:
        """An error whose `cause` goes on from the file's name."""
        return ConfigError("checkpoint", f"{self.path} {cause}")

    def _connect(self) -> sqlite3.Connection:
        return sqlite3.connect(self.path, timeout=1, isolation_level=None)

    def _check_header(self) -> None:
        """Refuse another program's file, before SQLite has a chance to change it."""
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise self.error(f"needs a folder that cannot be made: {error}") from None
        if self.path.is_dir():
            raise self.error("is a folder; name a file in it")
        try:  # from Python 3.14, `exists` hides a name that is too long
            if not self.path.stat().st_size:
                return
        except FileNotFoundError:
            return
        address = f"{self.path.resolve().as_uri()}?immutable=1"
        try:  # through SQLite, since closing the file any other way would drop this process's locks
            with closing(sqlite3.connect(address, uri=True)) as file:
                (owner,) = file.execute("PRAGMA application_id").fetchone()
        except sqlite3.DatabaseError as error:
            if _code(error) != "SQLITE_NOTADB":
                return
            owner = 0
        if owner != int.from_bytes(_APPLICATION):
            raise self.error("is no checkpoint of mlframe, and was left as it is")

    def _set_aside(self) -> None:
        """Rename a.sqlite to the first free name of a.1.sqlite, a.2.sqlite, …, unless in use."""
        old = self.path.resolve()
        if not (old.exists() and old.stat().st_size):
            return
        try:
            with closing(self._connect()) as file:
                _lock(file)
        except (sqlite3.DatabaseError, ValueError) as error:
            if isinstance(error, sqlite3.Error) and _CAUSES.get(_code(error)) != _DAMAGED:
                raise
        for number in itertools.count(1):
            new = old.with_name(f"{old.stem}.{number}{old.suffix}")
            moves = [(Path(f"{old}{end}"), Path(f"{new}{end}")) for end in ("", *_COMPANIONS)]
            if not any(target.exists() for _, target in moves):
                break
        for source, target in moves:
            if source.exists():
                source.rename(target)
        self.notes.append(f"the run started afresh, and the earlier checkpoint is now {new}")

    def _create(self) -> None:
        for statement in _TABLES:
            self._file.execute(statement)
        self._file.execute(f"PRAGMA application_id = {int.from_bytes(_APPLICATION)}")
        self._file.execute(f"PRAGMA user_version = {FORMAT}")
        self._write_fingerprints(self.problem.fingerprints)

    def _write_fingerprints(self, fingerprints: Mapping[str, Any]) -> None:
        rows = [(part, json.dumps(value)) for part, value in fingerprints.items()]
        self._file.executemany("REPLACE INTO problem VALUES (?, ?)", rows)

    def _read(self, recurring: bool) -> None:
        if (version := self._file.execute("PRAGMA user_version").fetchone()[0]) > FORMAT:
            raise self.error(
                f"has format {version}, but this mlframe knows only {FORMAT}; upgrade it"
            )
        intact = self._file.execute("PRAGMA integrity_check(1)").fetchone()[0] == "ok"
        with closing(sqlite3.connect(":memory:")) as blank:
            blank.executescript(";".join(_TABLES))
            intact = intact and _columns(self._file) == _columns(blank)
        if not intact or version != FORMAT:
            raise self.error(_DAMAGED)
        stored = dict(self._file.execute("SELECT part, fingerprint FROM problem"))
        self.fingerprints = {part: json.loads(stored[part]) for part in self.problem.fingerprints}
        names, *_ = self.fingerprints["inputs"]
        self._index, self.counts, self.seconds = {}, Counter(), defaultdict(float)
        spreads = np.append(self.problem.spreads, [0.0] * recurring)
        seen = defaultdict[int, Counter[bytes]](Counter)
        query = "SELECT * FROM batches ORDER BY id"
        for batch, level, count, blob, outputs, seconds, checksum in self._file.execute(query):
            if checksum != _checksum(level, count, blob, outputs) or not 0 <= seconds < math.inf:
                raise self.error(_DAMAGED)
            points = np.frombuffer(blob, "<f8").reshape(count, len(names))
            if level not in self._index:
                self._index[level] = PointIndex(spreads)
            indexed = numbered(points, seen[level]) if recurring else points
            self._index[level].add(indexed, batch * _ROWS)
            self.counts[level] += count
            self.seconds[level] += seconds

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Turn a failure of SQLite or of the disk into a `ConfigError` that gives the cause."""
        try:
            yield
        except OSError as error:
            raise self.error(f"cannot be used: {error.strerror}. What it holds is safe") from None
        except sqlite3.Error as error:
            code = _code(error)
            if code in ("SQLITE_BUSY", "SQLITE_IOERR") and _lacks_locks(self.path.resolve().parent):
                raise self.error(_NO_LOCKS) from None
            cause = (
                f"cannot be used ({error}); is its disk full or read-only? What it holds is safe"
            )
            raise self.error(_CAUSES.get(code, cause)) from None
        except (ValueError, TypeError, KeyError):
            raise self.error(_DAMAGED) from None


def _lock(file: sqlite3.Connection) -> None:
    """Begin a transaction, whose lock lasts until `file` is closed."""
    file.execute("PRAGMA locking_mode = EXCLUSIVE")
    file.execute("BEGIN EXCLUSIVE")


def _columns(file: sqlite3.Connection) -> list[Any]:
    """The name, type and constraints of each column of the two tables."""
    return [file.execute(f"PRAGMA table_info({t})").fetchall() for t in ("problem", "batches")]


def _code(error: sqlite3.Error) -> str:
    """SQLite's primary result code. Python's own errors, as for undecodable text, have none."""
    return "_".join(getattr(error, "sqlite_errorname", "SQLITE_ERROR").split("_")[:2])


def _lacks_locks(folder: Path) -> bool:
    """Whether no file in `folder` can be locked. SQLite reports that as a busy file or bad disk."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)
    return False


def _rows(blob: bytes, count: int) -> Array:
    return np.frombuffer(blob, "<f8").reshape(count, -1)


def _checksum(level: int, count: int, points: bytes, outputs: bytes) -> int:
    return zlib.crc32(outputs, zlib.crc32(points, zlib.crc32(f"{level} {count}".encode())))
