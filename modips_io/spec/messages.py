"""Pydantic's errors as a curator should read them: the line, the key, the rule and the remedy."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, get_args, get_origin

from pydantic import BaseModel
from pydantic_core import ErrorDetails

from modips_engine.domain.spelling import nearest
from modips_engine.errors import InputError
from modips_io.spec.document import KeyPath, Node
from modips_io.spec.model import Spec

_WORDING = {
    "missing": "is required; add it",
    "string_type": "must be text",
    "union_tag_not_found": "needs a `family`",
    "finite_number": "must be a finite number",
    **dict.fromkeys(["tuple_type", "list_type"], "must be a list, such as [a, b]"),
    **dict.fromkeys(["dict_type", "model_type", "model_attributes_type"], "must be a mapping, such as {key: value}"),
    **dict.fromkeys(["int_type", "int_parsing", "int_from_float"], "must be a whole number"),
    **dict.fromkeys(
        ["float_type", "float_parsing", "decimal_type", "decimal_parsing"], "must be a number, such as 0.5"
    ),
    **dict.fromkeys(["bool_type", "bool_parsing"], "must be true or false"),
}
_SHAPES: dict[KeyPath, str] = {
    ("privacy", "unit"): "must be a mapping, such as {column: household, max_rows: 6}",
    ("preserve",): "must be a list of tables, each a list of columns, such as [[sex, age]]",
}


@dataclass(frozen=True)
class Fault:
    path: KeyPath
    text: str

    def line(self, root: Node) -> int:
        """That of the key, or else of the block that lacks it."""
        nodes = (root.at(*self.path[:end]) for end in range(len(self.path), -1, -1))
        return next(node for node in nodes if node).line

    def __str__(self) -> str:
        return f"{'.'.join(map(str, self.path))}: {self.text}" if self.path else self.text


def path_of(error: ErrorDetails, root: Node) -> KeyPath:
    """Where an error is in the file. Pydantic's locations also name the members of unions, which are no keys."""
    path: KeyPath = ()
    absent = error["loc"][-1:] if error["type"] == "missing" else ()
    for part in error["loc"][: len(error["loc"]) - len(absent)]:
        if root.at(*path, part):
            path = (*path, part)
    return (*path, *absent)


def explain(errors: Sequence[ErrorDetails], root: Node) -> list[Fault]:
    """One fault for each key: a union fails once for each member, and the most telling failure is kept."""
    placed = [(path_of(error, root), error) for error in errors]
    above = {path[:end] for path, _ in placed for end in range(len(path))}
    chosen: dict[KeyPath, ErrorDetails] = {}
    for path, error in sorted(placed, key=lambda pair: pair[1]["type"] != "value_error"):
        if path not in above or (error["type"] == "value_error" and error["loc"] == path):
            chosen.setdefault(path, error)
    return [fault for path, error in chosen.items() for fault in _faults(path, error, root)]


def _faults(path: KeyPath, error: ErrorDetails, root: Node) -> Iterator[Fault]:
    context, kind = error.get("ctx", {}), error["type"]
    if isinstance(cause := context.get("error"), InputError):
        yield from (_beneath(path, text, root) for text in cause.faults)
    elif cause is not None:
        yield Fault(path, str(cause))
    elif kind == "extra_forbidden":
        yield Fault(path, f"unknown key; {_suggestion(path[-1], _keys_at(path[:-1], root))}")
    elif kind == "literal_error" and (options := re.findall("'([^']*)'", context["expected"])):
        start = "unknown key" if error["loc"][-1] == "[key]" else "is not a valid choice"
        yield Fault(path, f"{start}; {_suggestion(error['input'], options)}")
    elif kind == "union_tag_invalid":
        options = re.findall("'([^']*)'", context["expected_tags"])
        yield Fault((*path, "family"), f"is not a valid choice; {_suggestion(context['tag'], options)}")
    elif kind in ("model_type", "tuple_type") and (key := path[:1] if path[:1] in _SHAPES else path) in _SHAPES:
        yield Fault(key, _SHAPES[key])
    else:
        reworded = re.sub(r"^\w+ should", "must", error["msg"]).split(" after validation")[0]
        yield Fault(path, _WORDING.get(kind, reworded))


def _beneath(path: KeyPath, text: str, root: Node) -> Fault:
    """A validator's fault may begin with the keys that it is about, as in `rules.0: …`."""
    keys, colon, rest = text.partition(": ")
    if not (colon and re.fullmatch(r"[a-z_]+(\..+)?", keys)):
        return Fault(path, text)
    return Fault((*path, *(int(key) if re.fullmatch("0|[1-9][0-9]*", key) else key for key in keys.split("."))), rest)


def _suggestion(given: object, options: Sequence[str]) -> str:
    close = nearest(given, options)
    return f"did you mean `{close}`?" if close else f"use one of {', '.join(f'`{option}`' for option in options)}"


def _keys_at(path: KeyPath, root: Node) -> list[str]:
    """The keys that the mapping at `path` may have."""
    kinds: list[Any] = [Spec]
    for key in path:
        inner = []
        for kind in kinds:
            if get_origin(kind) in (dict, tuple, list):
                inner.append(get_args(kind)[get_origin(kind) is dict])
            elif _is_model(kind) and key in kind.model_fields:
                inner.append(kind.model_fields[key].annotation)
        kinds = [member for kind in inner for member in _members(kind)]
    kinds += [member for kind in kinds if get_origin(kind) is tuple for member in _members(get_args(kind)[0])]
    models = list(filter(_is_model, kinds))
    if family := root.at(*path, "family"):
        tagged = [model for model in models if "family" in model.model_fields]
        models = [model for model in tagged if family.content in get_args(model.model_fields["family"].annotation)]
    return list(dict.fromkeys(key for model in models for key in model.model_fields))


def _members(kind: Any) -> list[Any]:
    if get_origin(kind) in (None, dict, tuple, list):
        return [kind]
    inner = get_args(kind)[:1] if get_origin(kind) is Annotated else get_args(kind)
    return [member for one in inner for member in _members(one)]


def _is_model(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, BaseModel)
