"""What every query provides, and the digest under which its outcome is committed."""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property

import numpy as np

from modips_engine.boundary.counting import Integers
from modips_engine.boundary.privacy.guarantee import Privacy, Sensitivity
from modips_engine.boundary.rows import Confidential

Secret = Callable[[], np.random.Generator]  # makes fresh randomness, which nothing may keep


@dataclass(frozen=True)
class Form:
    """What is public about an answer, which is an array of integers."""

    shape: tuple[int, ...]
    step: float = 1.0  # what 1 stands for
    columns: Sequence[str] = ()
    labels: Sequence[Sequence[str]] = ()

    @property
    def size(self) -> int:
        return math.prod(self.shape)


class Query(ABC):
    """A frozen value of public arguments. Whatever they are, its answer moves by no more than its sensitivity."""

    @property
    @abstractmethod
    def form(self) -> Form: ...

    @abstractmethod
    def sensitivity(self, privacy: Privacy) -> Sensitivity: ...

    @abstractmethod
    def tally(self, rows: Confidential, secret: Secret) -> Integers:
        """The work on the rows, which is done once however often the query is asked."""

    def answer(self, tally: Integers, secret: Secret) -> Integers:
        return tally

    @cached_property
    def digest(self) -> str:
        return digest(self)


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
