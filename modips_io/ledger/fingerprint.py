"""What makes two releases the same release. Stored fingerprints depend on every step here: change none."""

import hmac
import json
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Literal, get_args, get_origin

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray
from pydantic import BaseModel

from modips_engine.boundary.rows import Confidential
from modips_engine.design import Design
from modips_engine.domain.table import Table, kinds_of

if TYPE_CHECKING:
    from modips_io.spec.source import SourceSettings

_BLOCK = 2**15  # rows hashed at a time, which stay in the processor's cache
_INFINITY = np.float64(np.inf).view(np.uint64)


@dataclass(frozen=True, repr=False)
class Fingerprint:
    """Keyed hashes, none of which may leave the ledger."""

    rows: str  # in any order
    grouping: str  # which of the rows share a unit, whatever its id
    release: str  # the name, the design, the source of the user's own models, and the rows
    renamed: Callable[[str], str] = field(compare=False)  # what `release` would be under another name


def fingerprint(
    key: bytes, name: str, design: Design, data: Confidential, label: str | None = None, **others: str | None
) -> Fingerprint:
    """`others` tell releases apart too, unless they are None. A `label` column names the rows, and is not hashed."""
    seed = int.from_bytes(hmac.digest(key, b"rows", "sha256")[:8], "big")
    *rows, units = data.total(partial(row_sums, [each for each in design.columns if each != label], seed)).tolist()
    described = {"design": _canonical(design), "order": list(design.columns), "sources": dict(design.sources)}
    described |= {what: given for what, given in others.items() if given is not None}

    def renamed(name: str) -> str:
        return _keyed(key, name=name, rows=rows, **described)

    return Fingerprint(_keyed(key, rows=rows), _keyed(key, rows=rows, units=units), renamed(name), renamed)


def coding_hash(key: bytes, design: Design) -> str:
    """Of the settings that turn cells into rows. Under other ones, the same source can have another `rows` hash."""
    words = dict.fromkeys(("label", "labels", "bins", "groups"))
    columns = [[name, _canonical(column.model_copy(update=words))] for name, column in design.columns.items()]
    order = design.household and [design.household.order, design.household.columns]
    return _keyed(key, columns=columns, unit=_canonical(design.privacy.unit), order=order)


def place_hash(key: bytes, source: "SourceSettings") -> str:
    """Of where a source is. A login is left out, since whoever has the key could test guesses of it."""
    place: object
    if source.url is None:
        place = source.path if "://" in str(source.path) else os.path.realpath(str(source.path))
    else:
        try:
            url = sa.make_url(source.url.get_secret_value())
            place = [url.host, url.port, url.database]
        except (sa.exc.ArgumentError, ValueError):
            place = re.findall(r"\$\{\w+\}", source.url.get_secret_value())  # it is made of these variables
    return _keyed(key, place=place, part=[source.member, source.sheet, source.table, source.query])


def _keyed(key: bytes, **described: object) -> str:
    return hmac.digest(key, json.dumps(described, sort_keys=True).encode(), "sha256").hex()


def _canonical(value: object) -> object:
    """Settings with all that is at its default left out, so that a key added later changes no fingerprint."""
    if isinstance(value, BaseModel):
        fields = {}
        for name, declared in type(value).model_fields.items():
            given = _canonical(getattr(value, name))
            is_tag = get_origin(declared.annotation) is Literal and len(get_args(declared.annotation)) == 1
            if is_tag or declared.is_required() or given != _canonical(declared.get_default(call_default_factory=True)):
                fields[name] = given
        return fields
    if isinstance(value, Mapping):
        return {json.dumps(_canonical(key)): _canonical(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_canonical(item) for item in value]
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, int | float | Decimal | Fraction):
        return {"number": str(Fraction(str(value)))}  # 1, 1.0 and 1.00 are one number
    if isinstance(value, date):
        return {"date": value.isoformat()}
    raise TypeError(f"a setting of type {type(value).__name__} has no fingerprint")


def same_rows(names: list[str], one: Confidential, other: Confidential) -> bool:
    """Whether two tables are equal in these columns, in any order."""
    ours, theirs = (data.total(partial(row_sums, names, 0))[:3].tolist() for data in (one, other))
    return bool(ours == theirs)


def row_sums(names: list[str], seed: int, table: Table) -> NDArray[np.uint64]:
    """The count, two sums of a 64-bit hash of each row, and the sum of a hash of each unit's own sum.

    Unlike exclusive-or, a sum tells repeated rows apart. Those of shards add up modulo 2⁶⁴, as no unit lies in two.
    """
    first = second = 0
    by_unit = np.zeros(0 if table.units is None else table.units.max(initial=0) + 1, np.uint64)
    for start in range(0, len(table), _BLOCK):
        hashes = np.full(min(_BLOCK, len(table) - start), seed, np.uint64)
        for name in names:
            given = np.asarray(table[name][start : start + _BLOCK], np.float64)
            values = given + 0.0  # -0.0 becomes 0.0
            missing = np.isnan(values)  # of a NaN's many bit patterns only its kind counts, and no value is infinite
            values.view(np.uint64)[missing] = _INFINITY | kinds_of(given[missing])
            hashes ^= values.view(np.uint64)
            _mix(hashes)
        first += int(hashes.sum())
        _mix(hashes)
        second += int(hashes.sum())
        if table.units is not None:
            np.add.at(by_unit, table.units[start : start + _BLOCK], hashes)
    _mix(by_unit)  # 0 stays 0, so a number that no unit has adds nothing
    return np.array([len(table), first % 2**64, second % 2**64, int(by_unit.sum())], np.uint64)


def _mix(words: NDArray[np.uint64]) -> None:
    """SplitMix64's finalizer: a one-to-one map in which each bit moves all the others."""
    words ^= words >> np.uint64(30)
    words *= np.uint64(0xBF58476D1CE4E5B9)
    words ^= words >> np.uint64(27)
    words *= np.uint64(0x94D049BB133111EB)
    words ^= words >> np.uint64(31)
