"""What a spec's scalars mean. Levels and names are taken as typed, and `1e-9` is a number."""

import contextlib
import datetime
import re
from collections.abc import Set
from typing import Any

from modips_io.spec.document import KeyPath, Node

_NULLS = ("", "~", "null", "Null", "NULL")
_BOOLEANS = {spell(word): word == "true" for word in ("true", "false") for spell in (str, str.title, str.upper)}
_DIGITS = r"[0-9]{1,300}(_[0-9]{3}){0,50}"
_INTEGER = re.compile(rf"[+-]?{_DIGITS}")
_FLOAT = re.compile(rf"[+-]?({_DIGITS}\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_ENDS = (["min"], ["max"])  # of a range


def plain_data(root: Node, as_text: Set[KeyPath] = frozenset()) -> dict[str, Any]:
    """The tree as dicts and lists. Scalars at the paths in `as_text` stay text, whatever they look like."""

    def convert(node: Node, path: KeyPath) -> Any:
        if isinstance(node.content, dict):
            return {key: convert(child, (*path, key)) for key, child in node.content.items()}
        if isinstance(node.content, list):
            return [convert(child, (*path, index)) for index, child in enumerate(node.content)]
        return node.content if node.quoted or path in as_text else _scalar(node.content, path, root)

    return {key: value for key, value in convert(root, ()).items() if value is not None}  # an empty block is absent


def _scalar(text: str, path: KeyPath, root: Node) -> Any:
    match path:
        case ("columns", _, "levels" | "missing", int()) | ("columns", _, "groups", _, int()):
            return as_level(text)
        case ("period", "values", int()):
            return as_level(text)
        case ("columns", _, "missing"):
            return _BOOLEANS.get(text, as_level(text))
        case ("columns" | "derived", _, "labels" | "missing", _):
            return text
        case ("rules", _, "when" | "then", name) | ("rules", _, "when" | "then", name, int()) if text not in _NULLS:
            return _choice(text, root.at("columns", name, "type"))
        case ("household", "members", _, "where", name, *rest) if text not in _NULLS and rest[-1:] not in _ENDS:
            return _choice(text, root.at("columns", name, "type"))
        case ("derived", name, "levels", _) | ("derived", name, "levels", _, int()) if text not in _NULLS:
            of = root.at("derived", name, "of")
            return _choice(text, of and root.at("columns", str(of.content), "type"))
        case ("expectations", _, "kwargs", str(key), *_) if key.startswith("column") and key != "column_index":
            return text
        case ("expectations", _, "kwargs", "value_set", _):
            return _BOOLEANS.get(text, as_level(text))
        case ("expectations", _, "kwargs", *_):
            return _BOOLEANS.get(text, _value(text))
    return _value(text)


def _choice(text: str, kind: Node | None) -> Any:
    """A value of a column of this type."""
    return as_level(text) if kind and kind.content == "categorical" else _BOOLEANS.get(text, _value(text))


def as_level(text: str) -> int | float | str:
    """A number only if it would be written back the same: `02116`, `1.10` and `NO` stay text."""
    value = _value(text)
    return value if type(value) in (int, float) and str(value) == text else text


def _value(text: str) -> Any:
    """`true` stays text, which a yes-or-no key accepts and a number's key does not take for 1."""
    if text in _NULLS:
        return None
    if _INTEGER.fullmatch(text):
        return int(text)
    if len(text) < 400 and _FLOAT.fullmatch(text):
        return float(text)
    if _DATE.fullmatch(text):
        with contextlib.suppress(ValueError):
            return datetime.date.fromisoformat(text)
    return text
