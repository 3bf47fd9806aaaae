"""Everything public that decides what a release computes."""

from typing import Self

from pydantic import Field, model_validator

from modips_engine.domain.columns import Column
from modips_engine.domain.rules import Rule
from modips_engine.errors import InputError
from modips_engine.families.base import Target
from modips_engine.families.catalogue import DEFAULT_MODEL, Model
from modips_engine.privacy.guarantee import Privacy
from modips_engine.settings import Settings


class Design(Settings):
    """The part of a spec that the engine reads, and that makes two releases the same release."""

    columns: dict[str, Column] = Field(min_length=1)
    privacy: Privacy
    sets: int = Field(default=5, ge=1, le=1000)
    model: Model = DEFAULT_MODEL
    preserve: tuple[tuple[str, ...], ...] = ()
    rules: tuple[Rule, ...] = ()
    weight: str | None = None

    @property
    def target(self) -> Target:
        return Target(self.columns, self.privacy, self.sets, self.preserve, self.rules, self.weight)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if faults := self._faults() or self.model.faults(self.target):
            raise InputError(*faults)
        return self

    def _faults(self) -> list[str]:
        faults = [f"rules.{i}: {fault}" for i, rule in enumerate(self.rules) for fault in rule.faults(self.columns)]
        for index, names in enumerate(self.preserve):
            unlisted = [name for name in names if name not in self.columns]
            faults += [f"preserve.{index}: '{name}' is not listed under `columns`" for name in unlisted]
            if not names or len(set(names)) < len(names):
                faults.append(f"preserve.{index}: a table names one or more columns, each once")
        if self.weight is not None:
            weight = self.columns.get(self.weight)
            if weight is None or weight.type not in ("integer", "continuous") or weight.lower < 0:
                faults.append("weight: name a listed integer or continuous column whose `min` is not negative")
        if self.privacy.neighbours == "replace":
            faults += [
                f"columns.{name}.unknown: `drop` would make the row count private, which `neighbours: replace` "
                "publishes; use `unknown: missing` or `neighbours: add_remove`"
                for name, column in self.columns.items()
                if column.unknown == "drop"
            ]
        return faults
