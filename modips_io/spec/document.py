"""A YAML file as a tree that remembers its lines and how each scalar was typed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import yaml

from modips_engine.errors import InputError

MAX_DEPTH = 20
MAX_VALUES = 500_000  # with every alias written out

KeyPath = tuple[str | int, ...]


@dataclass(frozen=True)
class Node:
    """The line is that of the node's key, where it has one."""

    line: int
    content: "str | list[Node] | dict[str, Node]"
    quoted: bool = False
    size: int = 1
    depth: int = 0

    def child(self, key: str | int) -> "Node | None":
        if isinstance(self.content, dict):
            return self.content.get(str(key))
        inside = isinstance(self.content, list) and isinstance(key, int) and 0 <= key < len(self.content)
        return self.content[key] if inside else None  # type: ignore[index, return-value]

    def at(self, *keys: str | int) -> "Node | None":
        node: Node | None = self
        for key in keys:
            node = node and node.child(key)
        return node


def placed(file: object, error: InputError) -> list[str]:
    """Each fault after the name of the file that has it."""
    return [f"{file}{',' if fault.startswith('line ') else ':'} {fault}" for fault in error.faults]


def parse(text: str) -> tuple[Node, list[tuple[int, str]]]:
    """The tree, and the faults that did not stop its reading, each with its line."""
    builder = _Builder(yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))
    try:
        return builder.document(), builder.faults
    except yaml.MarkedYAMLError as error:
        marks = [mark.line + 1 for mark in (error.problem_mark, error.context_mark) if mark]
        begun = f", in what begins on line {marks[-1]}" if len(set(marks)) > 1 else ""
        fault = f"line {marks[0]}: not valid YAML ({error.problem}{begun})"
    except yaml.YAMLError:
        fault = "not valid YAML (it holds a control character)"
    raise InputError(f"{fault}; indent with spaces, close brackets, and quote text that has any of : # ? % * & ! >")


class _Builder:
    def __init__(self, events: Iterator[Any]) -> None:
        self._events = events
        self._anchors: dict[str, Node] = {}
        self._seen = 0
        self.faults: list[tuple[int, str]] = []

    def document(self) -> Node:
        roots = [self._node(next(self._events), 0) for one in self._events if isinstance(one, yaml.DocumentStartEvent)]
        roots = [root for root in roots if root.content != ""]
        if len(roots) > 1:
            raise InputError(f"line {roots[1].line}: a spec is one YAML document; remove the `---` above")
        if not roots or not isinstance(roots[0].content, dict):
            raise InputError("a spec is a mapping with `name`, `source`, `privacy` and `columns`; see `modips init`")
        return roots[0]

    def _node(self, event: Any, depth: int) -> Node:
        line = event.start_mark.line + 1
        alias = isinstance(event, yaml.AliasEvent)
        if alias and event.anchor not in self._anchors:
            raise InputError(f"line {line}: no anchor is named {event.anchor!r}; quote text that starts with *")
        known = self._anchors[event.anchor] if alias else Node(line, "")
        self._seen += known.size
        if depth + known.depth > MAX_DEPTH or self._seen > MAX_VALUES:
            raise InputError(f"line {line}: a spec may nest {MAX_DEPTH} deep and hold {MAX_VALUES:,} values")
        if alias:
            return known
        if event.tag not in (None, "tag:yaml.org,2002:str"):
            self.faults.append((line, "YAML tags have no meaning in a spec; quote text that starts with !"))
        if isinstance(event, yaml.ScalarEvent):
            node = Node(line, event.value, quoted=bool(event.style or event.tag))
        else:
            before, children = self._seen, []
            while not isinstance(inner := next(self._events), yaml.CollectionEndEvent):
                children.append(self._node(inner, depth + 1))
            content = children if isinstance(event, yaml.SequenceStartEvent) else self._mapping(children)
            below = max((child.depth for child in children), default=0)
            node = Node(line, content, size=self._seen - before + 1, depth=below + 1)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _mapping(self, children: list[Node]) -> dict[str, Node]:
        own: dict[str, Node] = {}
        merged: dict[str, Node] = {}
        for key, value in zip(children[::2], children[1::2], strict=True):
            parents = value.content if isinstance(value.content, list) else [value]
            if not isinstance(key.content, str):
                self.faults.append((key.line, "a key must be plain text"))
            elif key.content == "<<" and all(isinstance(parent.content, dict) for parent in parents):
                for parent in reversed(parents):
                    merged.update(parent.content)  # type: ignore[arg-type]
            elif key.content in own:
                first = own[key.content].line
                self.faults.append((key.line, f"the key `{key.content}` is repeated (first on line {first}); keep one"))
            else:
                own[key.content] = replace(value, line=key.line)
        return merged | own
