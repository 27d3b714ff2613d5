"""Reads the numbers with which a program's stdout ends."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice, pairwise
from pathlib import Path

from mlframe import Array
from mlframe_models.command import numerals
from mlframe_models.command.text import check_size, lines_backwards, quoted

_REMEDY = "give the number of results as `outputs`"
_COLUMN_HEADING = re.compile(r"\s*Columns? \d+( (through|and) \d+)?:?\s*")  # MATLAB and Octave
_COUNTER = re.compile(r"\s*\d+(?![^\s,])")

_TABLE_ROWS = 4
"""This many rows with a rising first column are taken for time steps. The number is arbitrary."""


def read_last_lines(path: Path, count: int | None, warn: Callable[[str], None]) -> Array:
    """Return the numbers on the last line of the file, or in the array that ends there.

    With a `count`, as many whole lines are read as hold so many numbers. Without one, the line
    before must not look like the start of the same list. Raises `ValueError` otherwise.
    """
    earlier = lines_backwards(path)
    text = _last_array(earlier)
    if count is not None:
        return _read_count(text, earlier, count)
    numbers = numerals.parse(text)
    _check_is_whole(list(islice(earlier, _TABLE_ROWS)), text, len(numbers), warn)
    return numbers


def _last_array(earlier: Iterator[str]) -> str:
    """Take a line from `earlier`, and as many more as it takes to open its closing brackets."""
    taken, depth, size = [], 0, 0
    for line in earlier:
        taken.append(line)
        depth, size = depth + numerals.open_brackets(line), size + len(line)
        check_size(size, "the last array")
        if depth >= 0 or not numerals.is_numeric(line.replace("...", "")):
            break
    return "\n".join(reversed(taken))


def _read_count(last: str, earlier: Iterator[str], count: int) -> Array:
    """Extend the `last` line backwards until it has `count` numbers.

    Where commas may be part of the numbers, that may take more lines. Only one reading may fit.
    """
    shortest = _extended(last, earlier, count, numerals.count_words)
    if not numerals.has_ambiguous_comma(shortest):
        return numerals.parse(shortest, count)
    longest = _extended(shortest, earlier, count, lambda text: len(text.replace(";", " ").split()))
    readings = []
    for text in {shortest, longest}:
        with suppress(ValueError):
            readings.append(numerals.parse(text, count))
    if len(readings) > 1:
        raise ValueError(
            f"a comma in {quoted(longest)} may be a decimal one, or group thousands; print the "
            "results on one line, after a line of text"
        )
    return readings[0] if readings else numerals.parse(longest, count)


def _extended(text: str, earlier: Iterator[str], count: int, words: Callable[[str], int]) -> str:
    """Put lines of numbers from `earlier` before `text`, until it has `count` `words`."""
    taken, found, size = [text], words(text), len(text)
    while found < count and (line := next(earlier, "")) and numerals.is_numeric(line):
        taken.append(line)
        found, size = found + words(line), size + len(line)
        check_size(size, "the list of numbers")
    return "\n".join(reversed(taken))


def _check_is_whole(before: list[str], last: str, count: int, warn: Callable[[str], None]) -> None:
    """Report a `last` line of `count` numbers that may continue the lines `before`, nearest first.

    Where those look more like a log than like the start of a list, it is only a warning.
    """
    if not before:
        return
    is_numeric = numerals.is_numeric(before[0]) and numerals.count_words(before[0]) > 0
    if (is_numeric and not _is_log(before, last)) or _COLUMN_HEADING.fullmatch(before[0]):
        shown = quoted(f"{before[0]}\n{last}")
        raise ValueError(f"the results in {shown} may start before the last line; {_REMEDY}")
    if is_numeric or _follows_labelled_row(before[0], last, count):
        warn(f"the command prints several lines of numbers, and only the last is read; {_REMEDY}")


def _is_log(before: list[str], last: str) -> bool:
    """Return whether the lines `before` are iterations, rising times or falling residuals."""
    if _COUNTER.match(before[0]) and not _COUNTER.match(last):
        return True
    try:
        rows = [numerals.parse(line, numerals.count_words(before[0])) for line in before]
    except ValueError:
        return False
    if len(rows[0]) == 1:
        halving = (0 < later[0] <= sooner[0] / 2 for later, sooner in pairwise(rows))
        return numerals.count_words(last) > 1 or (len(rows) > 1 and all(halving))
    return len(rows) == _TABLE_ROWS and all(
        later[0] > sooner[0] for later, sooner in pairwise(rows)
    )


def _follows_labelled_row(before: str, last: str, count: int) -> bool:
    """Return whether `before` is a label and numbers that the indented `last` line may continue."""
    if last.lstrip().startswith("[") or not last[:1].isspace():
        return False
    least = max(count, 2)
    row = before.rsplit(maxsplit=least)[1:]
    return len(row) == least and all(map(numerals.is_numeric, row))
