"""What a codebook, or a file's own metadata, says of a column."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from modips_io.sources.parts import Field

Bound = float | datetime.date
Kind = Literal["categorical", "integer", "continuous", "number", "boolean", "date"]


@dataclass(frozen=True)
class Declared:
    name: str
    label: str | None = None
    kind: Kind | None = None  # a `number` may be an amount or a code
    labels: Mapping[str, str] = field(default_factory=dict)  # by code; empty for a code that is only listed
    missing: Mapping[str, str] = field(default_factory=dict)  # likewise
    missing_ranges: tuple[tuple[float, float], ...] = ()
    nullable: bool = False
    low: Bound | None = None
    high: Bound | None = None
    decimals: int | None = None
    span: tuple[int, int] | None = None  # its first and last character in a fixed-width file
    date_format: str | None = None
    decimal: str | None = None
    key: bool = False  # it identifies the rows
    nested: bool = False
    public: bool = False  # whether all this is from a codebook
    computes_ranges: bool = False  # whether the codebook's program takes bounds from the rows unless it is told them

    @property
    def numeric(self) -> bool:
        return self.kind in ("integer", "continuous", "number")


def declared_by(own: Field, entry: Declared | None) -> Declared:
    """The codebook's entry. A file's own labels may have been made from its rows, so they are never public."""
    kind: Kind | None = "date" if own.dated else None
    of_file = Declared(own.name, own.label, kind, own.labels, own.missing, (), own.declares_missing, nested=own.nested)
    if entry is None:
        return of_file
    merged = replace(entry, name=own.name, label=entry.label or own.label, nested=own.nested or entry.nested)
    if own.dated:
        return replace(merged, kind="date", date_format=None)
    if own.labels and not entry.labels and (entry.low is None or entry.high is None):
        return replace(merged, labels=own.labels, missing={**own.missing, **entry.missing}, public=False)
    return merged


def as_float(text: str) -> float | None:
    return float(text) if re.fullmatch(r"[+-]?([0-9]{1,30}\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2})?", text) else None


def number_code(text: str) -> str:
    """A number without the zeros that pad it. Other text stays as it is."""
    return re.sub(r"^(-?)0*([0-9]+?)(\.0*)?$", r"\1\2", text)
