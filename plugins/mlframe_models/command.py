"""Any executable as a model."""

import json
import os
import re
import shutil
import signal
import subprocess
import tempfile
from concurrent.futures import CancelledError
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat

from mlframe import Array, ConfigError, Inputs, ModelError
from mlframe_models.costs import Cost, cost_at

_STDERR_SHOWN = 2000


class Command:
    """A program that runs once a sample, in a folder of its own, and never through a shell.

    It finds the sample in input.json, on stdin, and in place of {level} and {NAME} in its
    arguments. It leaves numbers in the file `output`, or else on the last line of stdout.
    """

    def __init__(
        self,
        inputs: Inputs,
        command: Annotated[list[str], Field(min_length=1)],
        output: str | None = None,
        cost: Cost = 2.0,
        finest_level: NonNegativeInt | None = None,
        timeout: PositiveFloat | None = None,
        retries: NonNegativeInt = 1,
        workdir: Path | None = None,
        folder: Path = Path(),
    ) -> None:
        if "level" in inputs.names:
            raise ConfigError("command", "{level} has a meaning of its own here; rename that input")
        self._arguments = [_located(argument, folder) for argument in command]
        if not shutil.which(self._arguments[0]):
            raise ConfigError("command", f"{command[0]!r} is no program that can be run")
        self.concurrency = (
            len(os.sched_getaffinity(0))
            if hasattr(os, "sched_getaffinity")
            else os.cpu_count() or 1
        )
        self.finest_level, self.retries = finest_level, retries
        self.fingerprint = {"command": command, "output": output}
        self._names, self._output, self._cost, self._timeout = inputs.names, output, cost, timeout
        self._workdir = workdir and folder / workdir
        self._running: set[int] = set()

    def cost(self, level: int) -> float:
        return cost_at(self._cost, level)

    def evaluate(self, level: int, points: Array) -> Array:
        return np.array([self._solve(level, point) for point in np.asarray(points, dtype=float)])

    def cancel(self) -> None:
        for process in list(self._running):
            self._running.discard(process)
            _end(process)

    def _solve(self, level: int, point: Array) -> list[float]:
        """The folder of a sample that fails is kept."""
        if self._workdir:
            self._workdir.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix=f"mlframe-level-{level}-", dir=self._workdir))
        try:
            self._run(level, dict(zip(self._names, point.tolist(), strict=True)), folder)
            numbers = self._read(folder)
        except CancelledError:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        except (OSError, ValueError) as error:
            said = _text(folder / "stderr.txt").strip()[-_STDERR_SHOWN:]
            cause = f"{error}; see {folder}" + f"; its stderr ends:\n{said}" * bool(said)
            raise ModelError(level, point, cause) from None
        shutil.rmtree(folder, ignore_errors=True)
        return numbers

    def _run(self, level: int, values: dict[str, float], folder: Path) -> None:
        sample = {"level": level, "inputs": values, "point": list(values.values())}
        (folder / "input.json").write_text(json.dumps(sample) + "\n")
        fields = {f"{{{name}}}": repr(value) for name, value in {**values, "level": level}.items()}
        arguments = [
            re.sub(r"\{[^{}]*\}", lambda m: fields.get(m[0], m[0]), a) for a in self._arguments
        ]
        with (
            (folder / "input.json").open() as i,
            (folder / "stdout.txt").open("w") as o,
            (folder / "stderr.txt").open("w") as e,
        ):
            process = subprocess.Popen(
                arguments, cwd=folder, stdin=i, stdout=o, stderr=e, start_new_session=True
            )
        self._running.add(process.pid)
        try:
            code = process.wait(self._timeout)
        except subprocess.TimeoutExpired:
            raise ValueError(f"the command timed out after {self._timeout:g} s") from None
        finally:
            cancelled = process.pid not in self._running
            self._running.discard(process.pid)
            _end(process.pid)
            process.wait()
        if cancelled:
            raise CancelledError
        if code:
            raise ValueError(f"the command ended with code {code}")

    def _read(self, folder: Path) -> list[float]:
        if self._output and not (folder / self._output).is_file():
            raise ValueError(f"the command wrote no {self._output}")
        text = _text(folder / (self._output or "stdout.txt")).strip()
        text = text if self._output else text.rpartition("\n")[2]
        if re.search(r"\d,\d", text) and not re.search(r"[.\[]", text):
            raise ValueError(
                f"a comma in {text!r:.80} may be a decimal one; part numbers by spaces"
            )
        try:
            words = (
                re.sub(r"(?<=[\d.])[dD](?=[-+\d])", "e", text).strip("[]").replace(",", " ").split()
            )
            return [float(word) for word in words or [""]]
        except ValueError:
            raise ValueError(f"the command should give numbers, not {text!r:.80}") from None


def _located(argument: str, folder: Path) -> str:
    """A file beside the config is named in full, since the program runs elsewhere."""
    return str((folder / argument).absolute()) if os.path.isfile(folder / argument) else argument  # noqa: PTH113  # never raises


def _text(path: Path) -> str:
    return path.read_text("utf-8-sig", errors="replace") if path.is_file() else ""


def _end(process: int) -> None:
    """With all its children, which are in its process group."""
    with suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(process, signal.SIGKILL)
        else:
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(process)], capture_output=True)
