"""Everything public that decides what a release computes."""

from typing import Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from modips_engine.boundary.encoding.units import Order
from modips_engine.boundary.privacy.guarantee import Privacy
from modips_engine.boundary.weighting import SIZE
from modips_engine.domain.columns import Column
from modips_engine.domain.household import Household
from modips_engine.domain.rules import Rule
from modips_engine.domain.totals import Totals, keyed_by_level, total_faults
from modips_engine.errors import InputError
from modips_engine.families.base import Family, Synthesizer, Target, faults_at
from modips_engine.families.catalogue import DEFAULT_MODEL, Models
from modips_engine.families.gaps import WithGaps, gap_columns
from modips_engine.families.households.family import Households
from modips_engine.families.latent_class.family import LatentClass
from modips_engine.families.selection import Candidates, Selection
from modips_engine.families.sizes import WithSizes
from modips_engine.published.columns import Published
from modips_engine.published.derived import Derived
from modips_engine.settings import Settings

_MAX_SETS = 1000


class Design(Settings):
    """The part of a spec that the engine reads, and that makes two releases the same release."""

    columns: dict[str, Column] = Field(min_length=1)
    privacy: Privacy
    sets: int = Field(default=5, ge=1, le=_MAX_SETS)
    nested: int = Field(default=1, ge=1, le=_MAX_SETS)  # synthetic sets for each of the `sets` sanitizations
    model: Models = DEFAULT_MODEL
    selection: Selection = Selection()
    preserve: tuple[tuple[str, ...], ...] = ()
    rules: tuple[Rule, ...] = ()
    derived: dict[str, Derived] = Field({}, description="Columns that are computed from each synthetic row.")
    weight: str | None = None
    totals: Totals = Field({}, description="Public counts by level, to which each set's weights are raked.")
    household: Household | None = None

    @property
    def target(self) -> Target:
        asked = self.preserve, self.rules, self.weight, self.nested, self.household
        return Target(self.columns, self.privacy, self.sets, *asked)

    @property
    def order(self) -> Order | None:
        return Order(self.household.keys, self.household.columns) if self.household else None

    @property
    def published(self) -> Published:
        unit = self.privacy.unit
        return Published.of(self.columns, self.derived, unit.column if unit and self.household else None)

    @property
    def set_count(self) -> int:
        return self.sets * self.nested

    @property
    def candidates(self) -> tuple[Family, ...]:
        return self.model if isinstance(self.model, tuple) else (self.model,)

    @property
    def synthesizer(self) -> Synthesizer:
        """What plans and selects. One candidate is taken as it is, at no cost."""
        chosen: Synthesizer = self.candidates[0]
        if len(self.candidates) > 1:
            chosen = Candidates(self.candidates, self.selection)
        elif self.household:
            chosen = Households(self.household)
        elif isinstance(chosen, LatentClass) and self.privacy.max_rows > 1 and SIZE not in self.columns:
            chosen = WithSizes(chosen)
        takes_any_column = all(isinstance(family, LatentClass) for family in self.candidates)
        return WithGaps(chosen) if takes_any_column and gap_columns(self.target) else chosen

    @property
    def sources(self) -> dict[str, str]:
        """The SHA-256 of the source of each of the user's own models."""
        return {name: digest for family in self.candidates for name, digest in family.sources.items()}

    @field_validator("columns", "derived", mode="before")
    @classmethod
    def _named_by_text(cls, columns: Any) -> Any:
        for name in columns if isinstance(columns, dict) else ():
            if not isinstance(name, str):
                raise ValueError(
                    f"column names must be text: write {str(name)!r}, which also finds the column {name!r}"
                )
        return columns

    @field_validator("totals")
    @classmethod
    def _keyed_by_level(cls, totals: Totals, info: ValidationInfo) -> Totals:
        return keyed_by_level(totals, info.data.get("columns", {}))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if faults := self._faults() or self._model_faults():
            raise InputError(*faults)
        return self

    def _model_faults(self) -> list[str]:
        if self.household:
            return Households(self.household).faults(self.target)
        if not isinstance(self.model, tuple):
            return self.model.faults(self.target)
        found = [faults_at(f"model.{i}", family.faults(self.target)) for i, family in enumerate(self.model)]
        return list(dict.fromkeys(fault for faults in found for fault in faults))

    def _household_faults(self) -> list[str]:
        compared = [(index, name) for index, rule in enumerate(self.rules) for name in rule.from_first or ()]
        if self.household is None:
            return [f"rules.{index}: `from_first` compares the members of a `household`" for index in dict(compared)]
        if (unit := self.privacy.unit) is None:
            return ["household: needs `privacy.unit`, which names the column of the households' ids"]
        faults = self.household.faults(self.columns, unit.max_rows)
        if self.totals and self.weight in self.household.named:
            faults.append("totals: raking changes the weights, so `household` cannot sort or count members by them")
        if len(self.candidates) > 1 or not isinstance(self.candidates[0], LatentClass):
            faults.append("household: only the default model makes households; remove `model`")
        return faults + [
            f"rules.{index}: '{name}' is the same for all members, so there is nothing to compare"
            for index, name in compared
            if name in self.household.columns
        ]

    def _faults(self) -> list[str]:
        faults = [f"rules.{i}: {fault}" for i, rule in enumerate(self.rules) for fault in rule.faults(self.columns)]
        for index, names in enumerate(self.preserve):
            unlisted = [name for name in names if name not in self.columns]
            faults += [f"preserve.{index}: '{name}' is not listed under `columns`" for name in unlisted]
            if not names or len(set(names)) < len(names):
                faults.append(f"preserve.{index}: a table names one or more columns, each once")
        if self.set_count > _MAX_SETS:
            faults.append(f"nested: `sets` × `nested` must be at most {_MAX_SETS}")
        if not isinstance(self.model, tuple) and self.selection != Selection():
            faults.append("selection: there is nothing to select; give a list of candidates under `model`")
        if self.weight is not None:
            weight = self.columns.get(self.weight)
            if weight is None or weight.type not in ("integer", "continuous") or weight.lower < 0:
                faults.append("weight: name a listed integer or continuous column whose `min` is not negative")
        try:
            _ = self.published
        except InputError as error:
            faults += error.faults
        faults += self._household_faults()
        faults += total_faults(self.totals, self.columns, self.weight)
        if self.totals and any(self.weight in rule.names for rule in self.rules):
            faults.append("totals: raking changes the weights, so no rule can name them; remove the rule or the totals")
        if self.privacy.neighbours == "replace":
            faults += [
                f"columns.{name}.unknown: `drop` would make the row count private, which `neighbours: replace` "
                "publishes; use `unknown: missing` or `neighbours: add_remove`"
                for name, column in self.columns.items()
                if column.unknown == "drop"
            ]
        return faults
