"""Reads YAML with the plain values of version 1.2, and within limits on its size.

PyYAML follows version 1.1, in which 1e-3 is text, `on` is true and 1:30 is 90.
"""

import re
from collections.abc import Iterable
from functools import cache
from typing import Any

import yaml

_TAG = "tag:yaml.org,2002:"

_MERGE = object()
"""Stands for the key ``<<``, which in quotes is a key like any other."""

_PLAIN_VALUES = {
    "null": r"~|null|Null|NULL|",
    "bool": r"(?i:true|false)",
    "int": r"[-+]?(?:0|[1-9][0-9]*)|0x[0-9a-fA-F]+|0o[0-7]+",
    "float": r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
    r"|[-+]?\.(?:inf|Inf|INF)|\.(?:nan|NaN|NAN)",
    "merge": "<<",
}
"""The pattern of each tag, tried in this order. So 010 is the float ten, where PyYAML would read an
octal integer."""


def load(text: str, max_depth: int, max_values: int) -> Any:
    """The data in `text`. Raises `ValueError` for bad syntax, a repeated key or too large a text.

    The size is checked in a first pass that builds nothing. libyaml parses where it is installed,
    being over ten times faster. PyYAML's own parser decides on a text that libyaml rejects, because
    it accepts more, such as ``{cells:[4, 4]}``.
    """
    try:
        loader = _loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader), max_values)
        try:
            _check_size(yaml.parse(text, loader), max_depth, max_values)
        except yaml.YAMLError:
            loader = _loader(yaml.SafeLoader, max_values)
            _check_size(yaml.parse(text, loader), max_depth, max_values)
        return yaml.load(text, loader)
    except (yaml.YAMLError, TypeError, AttributeError, LookupError) as error:
        raise ValueError(" ".join(re.sub(r":\n.*\n *\^", "", str(error)).split())) from None


def _check_size(events: Iterable[Any], max_depth: int, max_values: int) -> None:
    """Stop at the first of the parser's `events` that is past a limit. An alias counts as one."""
    anchors: list[str | None] = []  # of the lists and tables that are open
    weights = [0.0]  # of a node in each: in a table, a key and its value count as one together
    values = 0.0
    for event in events:
        if isinstance(event, yaml.NodeEvent):
            if (values := values + weights[-1]) > max_values:
                raise ValueError(f"it holds more than {max_values:,} values")
            if isinstance(event, yaml.ScalarEvent):
                continue
            if isinstance(event, yaml.CollectionStartEvent):
                anchors.append(event.anchor)
                weights.append(0.5 if isinstance(event, yaml.MappingStartEvent) else 1.0)
            contains_itself = isinstance(event, yaml.AliasEvent) and event.anchor in anchors
            if contains_itself or len(anchors) > max_depth:
                raise ValueError(f"it is nested more than {max_depth} deep")
        elif isinstance(event, yaml.CollectionEndEvent):
            anchors.pop()
            weights.pop()


def _refuse_stray_digits(key: Any, value: Any) -> None:
    """In ``{low: 1,5}`` a decimal comma makes the 5 a key, whose node has no value."""
    if value.value == "" and re.fullmatch(r"\d+([eE][-+]?\d+)?", str(key.value)):
        raise ValueError(f"a stray {key.value} on line {key.start_mark.line + 1}")


@cache
def _loader(safe_loader: Any, max_values: int) -> Any:
    """A subclass of either `safe_loader`, whose merges copy at most `max_values` values."""

    class Loader(safe_loader):  # type: ignore[misc]
        yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012
        merged_values = 0

        def construct_document(self, node: Any) -> Any:
            self.deep_construct = True  # a table is complete before another merges it
            return super().construct_document(node)

        def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
            """The keys that ``<<`` brings, and then the table's own, which override them.

            PyYAML merges by rewriting nodes, after which an overridden key looks repeated.
            """
            if not isinstance(node, yaml.MappingNode):
                raise ValueError(f"the value on line {node.start_mark.line + 1} should be a table")
            own: dict[Any, Any] = {}
            for key_node, value_node in node.value:
                line = key_node.start_mark.line + 1
                _refuse_stray_digits(key_node, value_node)
                key = _MERGE if key_node.tag == f"{_TAG}merge" else self.construct_object(key_node)
                if key in own:
                    raise ValueError(f"the key {key_node.value!r} is repeated on line {line}")
                own[key] = self.construct_object(value_node)
            sources = own.pop(_MERGE, [])
            merged: dict[Any, Any] = {}
            for source in reversed(sources) if isinstance(sources, list) else [sources]:
                if not isinstance(source, dict):
                    line = node.start_mark.line + 1
                    raise ValueError(f"<< can merge only tables, in the table from line {line}")
                self.merged_values += len(source)
                if self.merged_values > max_values:
                    raise ValueError(f"it holds more than {max_values:,} values")
                merged |= source
            return merged | own

    for tag, pattern in _PLAIN_VALUES.items():
        Loader.add_implicit_resolver(_TAG + tag, re.compile(rf"(?:{pattern})\Z"), None)
    return Loader
