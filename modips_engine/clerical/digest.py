"""The name under which a query's outcome is committed, so that a restart cannot take it for another's."""

import hashlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass

import numpy as np

from modips_engine.errors import InputError


def digest(*values: object) -> str:
    """Arrays of floats count to eight digits, so that another processor's last bits make no other query."""
    known: dict[int, tuple[object, bytes]] = {}  # holding the value keeps its id from being used again

    def hashed(value: object) -> bytes:
        if id(value) not in known:
            known[id(value)] = value, hashlib.sha256(type(value).__name__.encode() + spelled(value)).digest()
        return known[id(value)][1]

    def spelled(value: object) -> bytes:
        if is_dataclass(value):
            return b"".join(hashed(getattr(value, field.name)) for field in fields(value) if field.compare)
        if isinstance(value, np.ndarray):
            bits = (value.astype(float).view(np.uint64) + 2**23) >> 24 if value.dtype.kind == "f" else value
            return repr(value.shape).encode() + bits.tobytes()
        if isinstance(value, Mapping):
            return b"".join(map(hashed, value.items()))
        if isinstance(value, list | tuple) and not set(map(type, value)) <= {str, int, float}:
            return b"".join(map(hashed, value))
        return repr(value).encode()

    return hashed(values).hex()


def left_half_done(key: str) -> InputError:
    return InputError(
        "This release was left half done by another version of modips, whose results do not answer what this one "
        f"would ask ('{key}'). Nothing more was spent. Finish it with the version that began it. Or give it up with "
        "`modips budget abandon`, and release afresh."
    )
