"""How cells are to be read, and what came of reading them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Notation:
    """What is known of how a column is written, from the spec and the file's metadata. Never from its rows."""

    decimal: str | None = None
    separator: str | None = None  # of the file's cells: a hint at the decimal mark
    date_format: str | None = None
    labels: Mapping[str, str] = field(default_factory=dict)  # the file's own value labels, by code


class Status(IntEnum):
    """The outcome for one cell. `unknown` decides on those from EMPTY to FRACTION; later ones always stop the run."""

    READ = 0
    CLAMPED = 1
    MISSING = 2
    REPLACED = 3  # by a missing value
    DROPPED = 4
    EMPTY = 5
    UNREADABLE = 6
    FRACTION = 7
    AMBIGUOUS = 8
    NO_UNIT = 9


@dataclass(frozen=True, eq=False)
class Reading:
    """A value and a `Status` for each cell. A value means something only if its cell was read."""

    values: NDArray[Any] = field(repr=False)
    status: NDArray[np.uint8] = field(repr=False)
    shown: frozenset[str] = frozenset()  # the decimal marks that some cell could only have been written with
    assumed: frozenset[str] = frozenset()  # those under which a cell with two readings was read

    @staticmethod
    def of(values: NDArray[np.float64]) -> "Reading":
        """NaN stands for a cell that could not be read."""
        return Reading(values, np.isnan(values).astype(np.uint8) * np.uint8(Status.UNREADABLE))
