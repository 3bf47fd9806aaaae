"""What every query provides, and the digest under which its outcome is committed."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modips_engine.boundary.counting import Integers
from modips_engine.boundary.privacy.guarantee import Privacy, Sensitivity
from modips_engine.boundary.rows import Confidential
from modips_engine.clerical.digest import digest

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
