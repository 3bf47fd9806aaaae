"""What makes two releases the same release. Stored fingerprints depend on every step here: change none."""

import hmac
import json
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Literal, get_args, get_origin

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from modips_engine.boundary.rows import Confidential
from modips_engine.design import Design
from modips_engine.domain.table import Table

_BLOCK = 2**15  # rows hashed at a time, which stay in the processor's cache


def fingerprint(key: bytes, name: str, design: Design, data: Confidential) -> str:
    """A keyed hash of the name, the design, the source of the user's own models, and the rows in any order."""
    seed = int.from_bytes(hmac.digest(key, b"rows", "sha256")[:8], "big")
    described = {
        "name": name,
        "design": _canonical(design),
        "order": list(design.columns),
        "sources": dict(design.sources),
        "rows": data.total(partial(_row_sums, list(design.columns), seed)).tolist(),
    }
    return hmac.digest(key, json.dumps(described, sort_keys=True).encode(), "sha256").hex()


def _canonical(value: object) -> object:
    """Settings with all that is at its default left out, so that a key added later changes no fingerprint."""
    if isinstance(value, BaseModel):
        fields = {}
        for name, field in type(value).model_fields.items():
            given = _canonical(getattr(value, name))
            is_tag = get_origin(field.annotation) is Literal and len(get_args(field.annotation)) == 1
            if is_tag or field.is_required() or given != _canonical(field.get_default(call_default_factory=True)):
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


def _row_sums(names: list[str], seed: int, table: Table) -> NDArray[np.uint64]:
    """The count, and two sums of a 64-bit hash of each row. Unlike exclusive-or, a sum tells repeated rows apart."""
    first = second = 0
    for start in range(0, len(table), _BLOCK):
        hashes = np.full(min(_BLOCK, len(table) - start), seed, np.uint64)
        for name in names:
            values = np.add(table[name][start : start + _BLOCK], 0.0, dtype=np.float64)  # -0.0 becomes 0.0
            values[np.isnan(values)] = np.inf  # NaN has many bit patterns, and no value is infinite
            hashes ^= values.view(np.uint64)
            _mix(hashes)
        first += int(hashes.sum())
        _mix(hashes)
        second += int(hashes.sum())
    return np.array([len(table), first % 2**64, second % 2**64], np.uint64)  # those of shards add up modulo 2⁶⁴


def _mix(words: NDArray[np.uint64]) -> None:
    """SplitMix64's finalizer: a one-to-one map in which each bit moves all the others."""
    words ^= words >> np.uint64(30)
    words *= np.uint64(0xBF58476D1CE4E5B9)
    words ^= words >> np.uint64(27)
    words *= np.uint64(0x94D049BB133111EB)
    words ^= words >> np.uint64(31)
