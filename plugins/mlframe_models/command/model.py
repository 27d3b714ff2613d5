"""The model of the kind `command`: its options, and the steps that solve one sample."""

import json
import os
import shutil
import tempfile
import warnings
from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat

from mlframe import Array, ConfigError, Inputs, MlframeWarning, ModelError
from mlframe_models.command.outputs import Outputs, OutputsOption
from mlframe_models.command.placeholders import Template, Value
from mlframe_models.command.processes import Processes
from mlframe_models.command.program import check_program
from mlframe_models.command.shared_files import SharedOutput, watching
from mlframe_models.command.staging import SAMPLE, STDERR, FilesOption, Staging, is_outside
from mlframe_models.command.text import ending
from mlframe_models.costs import Cost, cost_at

_STDERR_SHOWN = 2000
"""An error message quotes so many bytes from the end of a failed program's stderr."""

_TYPICAL_QUANTILES = 0.05 + 0.9 * (np.arange(1, 9) * np.sqrt(2) % 1)
"""Formats are tested at these quantiles of each input. They are irrational, so that a format
with too few digits visibly rounds the values."""


class Command:
    """A program that runs once a sample, in a folder of its own, and never through a shell.

    The program finds the sample in the file input.json and on stdin, as a JSON object with the keys
    "level", "inputs" (the values by name) and "point" (the values in order). In its arguments and
    templates, {level} and {NAME} are replaced by the level and by the value of the input NAME,
    which may have a format, as in {k:.6f}. {seed} is replaced by the sample's own seed, a whole
    number from 1 to 2³⁰ that is the same on every level, unless an input has that name.

    Args:
        inputs: The run's inputs, none of which may be named "level". The run supplies them.
        command: The program and its arguments. Files beside the config may be named relative to it.
        output: The file in which the program leaves its results. By default that is stdout, where
            they are on the last line unless `outputs` says otherwise.
        cost: The work of a solve: its growth factor from level to level, a list, or a function.
        finest_level: The last level that the program accepts. By default there is none.
        timeout: The seconds after which the program and its children are ended, and the sample
            fails. By default there is no limit.
        retries: How often a sample that fails is tried again.
        workdir: Where the samples' folders are made, by default among the temporary files. Only
            those of failed samples are kept.
        folder: The config's folder. The run supplies it.
        outputs: The number of results, or their names, or a table that picks each by name: with a
            `pattern`, from a `column` of a table, or at a `key` of a JSON document.
        templates: Input decks, which are written into the sample's folder with their placeholders
            filled in. A list of files, or a table of them by their names in that folder.
        files: Files and folders that are copied into the sample's folder, given likewise.
        stdin: The one of `templates` or `files` that is the program's stdin, instead of input.json.
        verbatim: Texts in braces, such as "{step}", that are no placeholders and reach the program.
        levels: A table of values for each level, such as [{steps = 16}, {steps = 32}]. Each name is
            a placeholder. The last table is the finest level.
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
        outputs: OutputsOption | None = None,
        templates: FilesOption | None = None,
        files: FilesOption | None = None,
        stdin: str | None = None,
        verbatim: list[str] | None = None,
        levels: Annotated[list[dict[str, int | float | str]], Field(min_length=1)] | None = None,
    ) -> None:
        if "level" in inputs.names:
            raise ConfigError("command", "{level} has a meaning of its own here; rename that input")
        self._levels, verbatim = levels or [], verbatim or []
        names = dict.fromkeys([*inputs.names, "level", "seed"])
        names |= dict.fromkeys(_names_by_level(self._levels, names))
        self._inputs, self._cost, self._stdin = inputs, cost, stdin or SAMPLE
        self.notes: list[str] = []
        self._workdir = workdir and folder / workdir
        self._processes = Processes(timeout)
        self._outputs = Outputs(output, outputs)
        self._shared_output = SharedOutput(output) if output and is_outside(output) else None
        self._staging = Staging(files or [], templates or [], names, verbatim, folder)
        self._staging.check(self._outputs.files, self._workdir or Path(tempfile.gettempdir()))
        if self._stdin != SAMPLE and not self._staging.source(self._stdin):
            raise ConfigError("stdin", f"{stdin!r} should be one of `templates` or `files`")

        located = [self._users_file(argument, folder) for argument in command]
        self._arguments = [
            Template(str(file)) if file else Template(argument, names, verbatim)
            for argument, file in zip(command, located, strict=True)
        ]
        self._users_files = [
            file
            for argument, file in zip(command, located, strict=True)
            if file and not Path(argument).is_absolute()
        ]
        self._program_is_staged = bool(self._staging.source(command[0]))
        program, *rest = (
            file or self._staging.source(argument)
            for argument, file in zip(command, located, strict=True)
        )
        scripts = [file for file in rest if file]
        check_program(command[0], str(program or command[0]), scripts, self._warn)

        texts = [*self._arguments, *self._staging.decks.values()]
        used = {placeholder.name for text in texts for placeholder in text.placeholders}
        self.takes_seed = "seed" in used and "seed" not in inputs.names
        unneeded = ("seed", "level") if levels else ("seed",)
        self._check_placeholders([name for name in names if name not in (*used, *unneeded)])
        if levels:
            if ignored := levels[0].keys() - used:
                raise ConfigError("levels", f"no argument or template has {{{min(ignored)}}}")
            finest_level = min(
                len(levels) - 1, len(levels) if finest_level is None else finest_level
            )

        self.concurrency = 1 if self._shared_output else _usable_cores()
        self.finest_level, self.retries = finest_level, retries
        self.output_names = self._outputs.names
        further: dict[str, Any] = {
            "outputs": self._outputs.meaning,
            "files": self._staging.meaning(self._outputs.files),
            "stdin": self._stdin != SAMPLE and f"from {self._stdin}",
            "levels": levels,
            "verbatim": sorted(text for text in verbatim if text[1:-1] in names),
        }
        self.fingerprint = {"command": command, "output": output} | {
            key: value for key, value in further.items() if value
        }

    def cost(self, level: int) -> float:
        """Return the work of one solve on `level`, from the option `cost`."""
        return cost_at(self._cost, level)

    def evaluate(self, level: int, points: Array) -> Array:
        """Run the program on `level` at each of `points` (M, N), and return (M, outputs)."""
        rows: list[Array] = []
        for point in np.asarray(points, dtype=float):
            with self._shared_output.reserved() if self._shared_output else nullcontext():
                rows.append(self._solve(level, point))
            if len(rows[-1]) != len(rows[0]):
                cause = f"its number of outputs varies: {len(rows[0])}, and here {len(rows[-1])}"
                raise ModelError(level, point, cause)
        return np.array(rows)

    def cancel(self) -> None:
        """End the programs that are running. Their solves then raise `CancelledError`."""
        self._processes.cancel()

    def _warn(self, message: str) -> None:
        """Warn once, and keep the `message` among the notes that a result shows and stores."""
        if message not in self.notes:
            warnings.warn(message, MlframeWarning, stacklevel=2)
            self.notes.append(message)

    def _users_file(self, argument: str, folder: Path) -> Path | None:
        """Return the full path of the file in the config's `folder` that `argument` names, if any.

        The name of a result, a deck or a copy means the one in the sample's folder.
        """
        results = [os.path.normpath(name) for name in self._outputs.files]
        if os.path.normpath(argument) in results or self._staging.source(argument):
            return None
        path = folder / argument
        if not os.path.isfile(path):  # noqa: PTH113  # Path.is_file raises on too long a name
            return None
        if os.path.normpath(argument) == SAMPLE:
            self._warn(
                f"model.command: {argument} stands for {path}, and not for the sample's own file "
                "of that name; rename or remove the one beside the config"
            )
        return path.absolute()

    def _check_placeholders(self, unused: list[str]) -> None:
        """Report doubtful braces and unsuitable formats before anything is solved."""
        decks = {f"templates.{name}": deck for name, deck in self._staging.decks.items()}
        texts = [*(("command", argument) for argument in self._arguments), *decks.items()]
        for key, text in texts:
            text.check_braces(key, unused, self._warn)
        for key, deck in decks.items():
            if not deck.placeholders:
                cause = "has no placeholder such as {level}; add one, or list the file in `files`"
                raise ConfigError(key, cause)
        if any(placeholder.spec for _, text in texts for placeholder in text.placeholders):
            unit = np.repeat(_TYPICAL_QUANTILES[:, None], len(self._inputs), axis=1)
            points = self._inputs.from_unit(unit) if len(self._inputs) else unit
            settings = {"level": 0, "seed": 2**30, **(self._levels[-1] if self._levels else {})}
            samples = [settings | self._named(point) for point in points]
            for key, text in texts:
                text.check_formats(key, samples, self._warn)

    def _named(self, point: Array) -> dict[str, Value]:
        """Return the inputs' values at `point` by name, as the program gets them."""
        point = point[: len(self._inputs)]  # without the seed
        return self._inputs.named(point)

    def _solve(self, level: int, point: Array) -> Array:
        """Run one sample in a new folder, which is removed afterwards unless the sample fails."""
        if self._workdir:
            self._workdir.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix=f"mlframe-level-{level}-", dir=self._workdir))
        try:
            self._run(level, point, folder)
            numbers = self._outputs.read(folder, self._warn)
        except (CancelledError, KeyboardInterrupt):
            shutil.rmtree(folder, ignore_errors=True)
            raise
        except (OSError, ValueError) as error:
            cause = f"{error}; see {folder}"
            if stderr := ending(folder / STDERR, _STDERR_SHOWN):
                cause += f"; its stderr ends:\n{stderr}"
            raise ModelError(level, point, cause) from None
        shutil.rmtree(folder, ignore_errors=True)
        return numbers

    def _run(self, level: int, point: Array, folder: Path) -> None:
        """Fill `folder` and run the program there. Raises `ValueError` if that fails."""
        inputs = self._named(point)
        settings = {"level": level, "seed": int(point[-1])} if self.takes_seed else {"level": level}
        sample = {**settings, "inputs": inputs, "point": list(inputs.values())}
        (folder / SAMPLE).write_text(json.dumps(sample) + "\n")
        values = inputs | settings | (self._levels[level] if self._levels else {})
        self._staging.fill(folder, values, self._outputs.files)
        arguments = [argument.fill(values) for argument in self._arguments]
        if self._program_is_staged:
            arguments[0] = str(folder.absolute() / arguments[0])
        with (
            self._shared_output.rewritten(folder) if self._shared_output else nullcontext(),
            watching(self._users_files, self._warn),
        ):
            self._processes.run(arguments, folder, folder / self._stdin)


def _names_by_level(levels: Sequence[Mapping[str, Value]], taken: Collection[str]) -> list[str]:
    """Return the names that all the tables of `levels` have. None may be `taken` already."""
    names = list(levels[0]) if levels else []
    for level, table in enumerate(levels):
        if table.keys() != set(names):
            raise ConfigError(f"levels[{level}]", f"should have the same keys as level 0: {names}")
    if twice := [name for name in names if name in taken]:
        raise ConfigError("levels", f"{{{twice[0]}}} has a meaning already; choose another name")
    return names


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
