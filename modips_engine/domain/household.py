"""What a spec says of whole households: what their members share, in which order they stand, and who must be there."""

from collections.abc import Mapping
from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from modips_engine.domain.columns import Column
from modips_engine.domain.rules import Condition, condition_faults, meet_all
from modips_engine.domain.table import Table
from modips_engine.settings import Settings


class Member(Settings):
    """How many members of each household meet all of `where`."""

    where: dict[str, Condition] = Field(min_length=1)
    min: int = Field(0, ge=0)
    max: int | None = Field(None, ge=0)

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if self.max is None and not self.min:
            raise ValueError("give a `min` above 0, a `max`, or both")
        if self.max is not None and self.max < self.min:
            raise ValueError("`min` is above `max`")
        return self

    def broken(self, table: Table, columns: Mapping[str, Column]) -> NDArray[np.bool_]:
        """Which households break it, in the order in which they stand in the table."""
        counts = np.bincount(np.cumsum(table.places == 0) - 1, meet_all(table, self.where, columns))
        return np.asarray((counts < self.min) | (counts > (np.inf if self.max is None else self.max)))


class Household(Settings):
    """The sets keep together the rows of each `privacy.unit`."""

    columns: tuple[str, ...] = Field((), description="Those that are the same for all members.")
    order: tuple[str, ...] = Field((), description="The columns by which members are sorted; `-` is descending.")
    members: tuple[Member, ...] = ()

    @property
    def keys(self) -> list[tuple[str, bool]]:
        """Each column of the order, and whether it descends."""
        return [(key.removeprefix("-"), key.startswith("-")) for key in self.order]

    @property
    def named(self) -> set[str]:
        """The columns by which members are sorted or counted."""
        return {*dict(self.keys), *(name for member in self.members for name in member.where)}

    def faults(self, columns: Mapping[str, Column], max_rows: int) -> list[str]:
        faults, ordered = [], [name for name, _ in self.keys]
        for key, names in (("columns", self.columns), ("order", ordered)):
            faults += [f"{key}: '{name}' is not listed under `columns`" for name in names if name not in columns]
            faults += [f"{key}: '{name}' is named twice" for name in dict.fromkeys(names) if names.count(name) > 1]
        faults += [
            f"order: '{name}' is the same for all members, so it cannot sort them; remove it"
            for name in ordered
            if name in self.columns
        ]
        for index, member in enumerate(self.members):
            for name, choices in member.where.items():
                unlisted = [f"'{name}' is not listed under `columns`"]
                found = condition_faults(name, choices, columns[name]) if name in columns else unlisted
                faults += [f"members.{index}: {fault}" for fault in found]
            if member.min > max_rows:
                faults.append(f"members.{index}: `min` is above `privacy.unit.max_rows`")
        return [f"household.{fault}" for fault in faults]
