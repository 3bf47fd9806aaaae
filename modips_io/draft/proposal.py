"""What a draft proposes for one column."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Proposal:
    name: str
    keys: dict[str, Any] = field(default_factory=dict)  # none if the column is left out
    note: str | None = None  # why it is left out, or else what was read off the rows
    decimal: str | None = None  # given only if the column needs it
    date_format: str | None = None
    rare: tuple[str, ...] = field(default=(), repr=False)  # for the terminal alone


def joined(marks: Iterable[str]) -> str | None:
    return " and ".join(marks) or None
