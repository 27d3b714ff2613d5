"""Puts a sample's values in place of {NAME} and {NAME:FORMAT}, in arguments and in input decks.

Other braces belong to the program, as in awk and JSON, and are left alone. Those that look like a
mistyped placeholder are reported, since many programs would read them as 0 and carry on.
"""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import TypeAlias

from mlframe import ConfigError

Value: TypeAlias = float | int | str

_BRACES = re.compile(r"\{([^{}]*)\}")
_FORMAT = re.compile(
    r"(?:[^\s]?[<>^])?(?:[-+]| (?=[\d.]))?#?0?(?P<width>\d*)(?P<digits>(?:\.\d+)?[deEfFgGs]?)"
)
"""The part of Python's format specifications that prints a plain number or a label."""

_PYTHON_STRING = re.compile(
    r"""(?<![\w-])(?i:r?f|fr)(?:'[^'\n]*'|"[^"\n]*")|(?:'[^'\n]*'|"[^"\n]*")\.format\b"""
)
"""Strings whose braces Python fills in, in an argument that is a Python program."""

_VARIABLE = re.compile(r"[$@%]\w*$|->$")
"""What precedes the braces of ${HOME} in a shell, or of $table{key} in Perl."""

_AWK_STATEMENTS = "break", "continue", "exit", "getline", "next", "nextfile", "print", "return"
_WORD = r"[^\W\d]\w*"
_ARITHMETIC = re.compile(r" *-?[\w.]+(?: *(?:\*\*|[-+*/^]) *[\w.]+)* *")

_COARSEST_ROUNDING = 0.01
"""A format gets a warning if it rounds a value by more than this fraction of the input's range.
The number is arbitrary."""


@dataclass(frozen=True)
class Placeholder:
    """The place of the value `name`, to be printed in the Python format `spec`."""

    name: str
    spec: str = ""
    width: int = 0
    """The columns that the value must fit, or 0 if it may take any number."""

    def __str__(self) -> str:
        return f"{{{self.name}:{self.spec}}}" if self.spec else f"{{{self.name}}}"

    def fill(self, value: Value) -> str:
        """Return `value` as text, or raise `ValueError` if it does not suit the format.

        >>> Placeholder("k").fill(0.1), Placeholder("n", "4d").fill(209)
        ('0.1', ' 209')
        """
        if self.spec.endswith("d") and isinstance(value, float) and value.is_integer():
            value = int(value)
        try:
            text = format(value, self.spec)
        except ValueError:
            raise ValueError(f"{self} cannot print {value!r}; change the format") from None
        if 0 < self.width < len(text):
            raise ValueError(
                f"{text} does not fit the {self.width} columns of {self}; change the format"
            )
        return text


class Template:
    """A text with placeholders.

    Args:
        text: An argument, or the content of a deck.
        names: The names that have values.
        verbatim: Texts in braces, such as "{step}", that are the program's own.
        is_deck: In a deck, a value must fit the width of its format, and all doubtful braces are
            refused. An argument is often a program in another language, so there most only earn a
            warning.
    """

    def __init__(
        self,
        text: str,
        names: Collection[str] = (),
        verbatim: Collection[str] = (),
        is_deck: bool = False,
    ) -> None:
        self._names, self._is_deck = names, is_deck
        self._parts: list[str | Placeholder] = []
        self._doubtful: list[str] = []
        strings = [] if is_deck else [each.span() for each in _PYTHON_STRING.finditer(text)]
        done = 0
        for found in _BRACES.finditer(text) if names else ():
            if found[0] in verbatim:
                continue
            before = text[max(found.start() - 40, 0) : found.start()]
            is_doubled = before.endswith("{") and text.startswith("}", found.end())
            if found[1] in names:
                if before.endswith("$") or (is_doubled and is_deck):
                    self._doubtful.append(before[-1] + found[0] + "}" * is_doubled)
            elif _VARIABLE.search(before) or any(a < found.start() < b for a, b in strings):
                continue
            if placeholder := self._placeholder(found[1]):
                self._parts += [text[done : found.start()], placeholder]
                done = found.end()
            else:
                self._doubtful.append(found[0])
        self._parts.append(text[done:])

    @property
    def placeholders(self) -> list[Placeholder]:
        """The placeholders, in the order of the text."""
        return [part for part in self._parts if isinstance(part, Placeholder)]

    def fill(self, values: Mapping[str, Value]) -> str:
        """Return the text with the `values` in it, or raise `ValueError` if one does not fit.

        >>> Template("BEGIN { print {k:.2f} * {n} }", ["k", "n"]).fill({"k": 1 / 3, "n": 4})
        'BEGIN { print 0.33 * 4 }'
        """
        return "".join(
            part if isinstance(part, str) else part.fill(values[part.name]) for part in self._parts
        )

    def check_braces(self, key: str, unused: Collection[str], warn: Callable[[str], None]) -> None:
        """Refuse or warn of braces that may be meant as placeholders, as the config's `key`.

        An unknown word is suspect in an argument only if it resembles a name, or if some names are
        `unused` in all arguments and decks.
        """
        for braces in dict.fromkeys(self._doubtful):
            cause, is_certain = self._suspicion(braces, unused)
            if cause and (is_certain or self._is_deck):
                raise ConfigError(key, cause)
            if cause:
                warn(f"model.{key}: {cause}")

    def check_formats(
        self, key: str, samples: Sequence[Mapping[str, Value]], warn: Callable[[str], None]
    ) -> None:
        """Refuse formats that cannot print typical `samples`, and warn of too few digits."""
        for placeholder in dict.fromkeys(each for each in self.placeholders if each.spec):
            values = [sample[placeholder.name] for sample in samples]
            try:
                printed = [placeholder.fill(value) for value in values]
            except ValueError as error:
                raise ConfigError(key, str(error)) from None
            for value, text in zip(values, printed, strict=True):
                if _is_blurred(value, text, values):
                    cause = f"{placeholder} prints {value!r} as {text.strip()}; give it more digits"
                    warn(f"model.{key}: {cause}")
                    break

    def _placeholder(self, content: str) -> Placeholder | None:
        """Return the placeholder that has this `content` between its braces, if there is one."""
        if content in self._names:
            return Placeholder(content)
        name, _, spec = content.rpartition(":")
        if name not in self._names or not (found := _FORMAT.fullmatch(spec)):
            return None
        if self._is_deck:
            return Placeholder(name, spec, int(found["width"] or 0))
        return Placeholder(name, spec) if found["digits"] else None  # {k: 1} is a dict

    def _suspicion(self, braces: str, unused: Collection[str]) -> tuple[str, bool]:
        """Return what may be wrong with `braces`, or "", and whether it is surely a mistake."""
        own = braces.removeprefix("$")
        own = own[1:-1] if own.startswith("{{") else own
        content, escape = own[1:-1], f"or list {own!r} in `verbatim` if it is the program's own"
        if own != braces:
            return f"{braces} keeps its outer marks around the value; write {own}, {escape}", False
        name, separator, spec = re.split(r"([:!]|$)", content, maxsplit=1)
        name, unchanged = name.strip(), f"{braces} would reach the program as it is"
        if name in self._names and separator:
            is_format = re.fullmatch(r"[\w.%,+<>^#-]*", spec) or (self._is_deck and ": " not in own)
            remedy = f"give a format such as {{{name}:.6f}}, {{{name}:12.5E}} or {{{name}:d}}"
            return f"{unchanged}; {remedy}, {escape}" if is_format else "", False
        if re.fullmatch(_WORD, name) and (not separator or _FORMAT.fullmatch(spec)):
            same = [each for each in self._names if _folded(each) == _folded(name)]
            near = same or get_close_matches(name, list(self._names), 1, 0.75)
            is_code = name in _AWK_STATEMENTS or ": " in content  # {K: 1} is a dict
            is_bare = content == content.strip()
            if not is_code and (same or (is_bare and (near or unused or self._is_deck))):
                meant = ", ".join(f"{{{each}}}" for each in [*(near or unused or self._names)][:8])
                return f"{unchanged}; write {meant}, {escape}", bool(same)
        elif _ARITHMETIC.fullmatch(content):
            words = re.findall(rf"(?<![\w.]){_WORD}", content)
            if words and all(word in self._names for word in words):
                rule = "a placeholder holds one name and no formula (but see the option `levels`)"
                return f"{unchanged}; {rule}, {escape}", False
        return "", False


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _is_blurred(value: Value, text: str, values: Sequence[Value]) -> bool:
    """Return whether `text` is far from `value`, compared with the range of the `values`."""
    numbers = [each for each in values if not isinstance(each, str)]
    if isinstance(value, str) or min(numbers) == max(numbers):
        return False
    try:
        return abs(float(text) - value) > _COARSEST_ROUNDING * (max(numbers) - min(numbers))
    except ValueError:  # it is padded with something other than spaces or zeros
        return False
