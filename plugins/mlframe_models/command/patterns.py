"""Picks an output from a log by a regular expression."""

import re
from collections import deque
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import PositiveInt

from mlframe import Array, ConfigError
from mlframe_models.command import numerals
from mlframe_models.command.text import check_size, ending, lines, quoted

_DIGITS = r"(?:\d+(?:\.\d+|\.(?=[eEdD][-+]?\d))?|(?<!\.)\.\d+)"
_EXPONENT = r"(?: ?[eEdD][-+]\d+|[eEdD]\d+|[-+]\d{3}(?![\d.]))?"  # Fortran drops the E of E-100
_NUMERAL = re.compile(rf"[-+−]?{_DIGITS}{_EXPONENT}")
_NUMERAL_WITH_COMMAS = re.compile(rf"[-+−]?(?:\d+,(?=\d))*{_DIGITS}{_EXPONENT}")
_LEADERS = re.compile(r"^[ \t=:]*\.{3,}(?!\d)")
"""The dots that lead from a label to its number. If they touch it, the last may be its own."""


class Pattern:
    """The numbers that a regular expression finds in the lines of a file.

    Args:
        pattern: Its groups capture the numbers. If it has none, it is a label: the numbers follow
            it, after any = or :, and may go on over the next lines.
        file: The file to search, if not the command's `output` or stdout.
        count: How many numbers there must be.
        take: Which match counts where there are several. By default that is an error.
    """

    def __init__(
        self,
        pattern: str,
        file: str | None = None,
        count: PositiveInt = 1,
        take: Literal["first", "last", "all"] | None = None,
    ) -> None:
        try:
            self._pattern = re.compile(pattern)
        except re.error as error:
            raise ConfigError("pattern", f"is no regular expression: {error}") from None
        self.file, self.count, self._take = file, count, take
        self.meaning = ["pattern", pattern, file, count, take]

    def read(self, path: Path) -> Array:
        """Return the `count` numbers in the file `path`, or raise `ValueError`."""
        matches = self._matches(path)
        if self._take == "last":
            found = list(deque(matches, maxlen=1))
        else:
            found = list(islice(matches, {"first": 1, "all": self.count + 1, None: 2}[self._take]))
        if not found:
            self._refuse_plain_text(path)
            raise ValueError(
                f"no line of {path.name} matches '{self._pattern.pattern}'; "
                f"it ends {quoted(ending(path))}"
            )
        if self._take == "all":
            text = "\n".join(self._on_its_line(match) for _, match in found)
            if len(found) > self.count:
                raise ValueError(f"expected {self.count} number(s), but more match: {quoted(text)}")
            if len(found) == self.count:
                return np.concatenate([numerals.parse(self._on_its_line(m), 1) for _, m in found])
            return numerals.parse(text, self.count)
        if len(found) > 1:
            first, second = (quoted(match.string) for _, match in found)
            raise ValueError(
                f"'{self._pattern.pattern}' matches both {first} and {second}; narrow the pattern, "
                'or set `take` to "first", "last" or "all"'
            )
        return numerals.parse(self._continued(path, *found[0]), self.count)

    def _refuse_plain_text(self, path: Path) -> None:
        """Raise `ValueError` with the remedy, if the pattern occurs in the file as plain text."""
        text = self._pattern.pattern
        escaped = re.sub(r"[][(){}*+?|^$\\]", r"\\\g<0>", text)
        if escaped != text and any(text in line for line in lines(path)):
            raise ValueError(f"'{text}' is a regular expression; for that text write '{escaped}'")

    def _matches(self, path: Path) -> Iterator[tuple[int, re.Match[str]]]:
        """Yield each match with the number of its line. The label T1 does not match T10."""
        for number, line in enumerate(lines(path), 1):
            if self._pattern.search(line):
                for match in self._pattern.finditer(line):
                    around_end = line[max(match.end() - 1, 0) : match.end() + 1]
                    if self._pattern.groups or not re.fullmatch(r"\w\w", around_end):
                        yield number, match

    def _on_its_line(self, match: re.Match[str]) -> str:
        """Return the text of the numbers that `match` captures, or that follow it on its line."""
        line = match.string
        if self._pattern.groups:
            groups = range(1, self._pattern.groups + 1)
            spans = [match.span(group) for group in groups if match[group] is not None]
        else:
            start = len(line) - len(_LEADERS.sub("", line[match.end() :]).lstrip(" \t=:"))
            spans = [(start, start + len(numerals.leading(line[start:])))]
            if line[start:] and not line[slice(*spans[0])]:
                raise ValueError(f"no number follows '{self._pattern.pattern}' in {quoted(line)}")
        self._check_cuts(line, spans)
        return " ".join(line[start:end] for start, end in spans)

    def _check_cuts(self, line: str, spans: list[tuple[int, int]]) -> None:
        """Raise `ValueError` if one of the `spans` begins or ends inside a number.

        Where two groups touch they describe fixed-width columns, so that cut is allowed.
        """
        cuts = {start for start, _ in spans} ^ {end for _, end in spans}
        numeral = _NUMERAL if "," in self._pattern.pattern else _NUMERAL_WITH_COMMAS
        for found in numeral.finditer(line):
            if any(found.start() < cut < found.end() for cut in cuts):
                raise ValueError(
                    f"'{self._pattern.pattern}' takes only part of {found[0]} in {quoted(line)}; "
                    r"capture a whole number, as (\S+) does"
                )

    def _continued(self, path: Path, number: int, match: re.Match[str]) -> str:
        """Return the text of the match on line `number`, with the lines that continue its list."""
        text = self._on_its_line(match)
        depth = numerals.open_brackets(text)
        is_complete = depth == 0 and numerals.count_words(text) >= self.count
        is_complete &= not numerals.has_ambiguous_comma(text)
        if self._pattern.groups or is_complete or not match.string.endswith(text):
            return text
        taken, size = [text], len(text)
        for line in islice(lines(path), number, None):
            if not numerals.is_numeric(line):
                break
            taken.append(line)
            depth, size = depth + numerals.open_brackets(line), size + len(line) + 1
            check_size(size, "the list of numbers")
            if "]" in line and depth == 0:
                break
        if not numerals.count_words(text := "\n".join(taken)):
            raise ValueError(f"no number follows {quoted(match.string)}")
        return text
