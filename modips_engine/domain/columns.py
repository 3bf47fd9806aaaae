"""A column's public description: its type, and its levels or bounds."""

import contextlib
import datetime
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from decimal import Decimal
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from modips_engine.domain.spelling import code, tidy
from modips_engine.errors import InputError
from modips_engine.settings import Settings

EPOCH = datetime.date(1970, 1, 1)
MAX_LEVELS = 50_000
MAX_BINS = 10_000
MAX_KINDS = 26  # of missing value: Stata has .a to .z
MAX_DECIMALS = 9
_EXACT = 2**53  # values are held as floats, which count exactly up to here
_LARGEST = 1e100  # squares and sums of values must stay finite

_KEYS_OF_TYPE = {
    "categorical": {"levels", "labels", "groups"},
    "boolean": {"labels"},
    "integer": {"min", "max", "bins", "step", "scale", "labels"},
    "continuous": {"min", "max", "bins", "step", "scale", "labels", "decimals"},
    "date": {"min", "max", "bins", "step"},
}


def _native(value: Any) -> Any:
    """A NumPy scalar as the Python value that it holds."""
    if getattr(value, "ndim", None) != 0:
        return value
    return (value.astype("datetime64[D]") if value.dtype.kind == "M" else value).item()


def _level(value: Any) -> Any:
    value = _native(value)
    if isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    raise ValueError("must be text or a number")


def _bound(value: Any) -> Any:
    value = _native(value)
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            value = datetime.datetime.fromisoformat(value) if "-" in value else None
    if isinstance(value, datetime.date):
        return datetime.date(value.year, value.month, value.day)
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= _LARGEST:
        return value
    raise ValueError("must be a number such as 1500.5, at most 1e100 in size, or a date such as 2020-12-31")


Level = Annotated[bool | int | float | str, BeforeValidator(_level)]
Bound = Annotated[int | float | datetime.date, BeforeValidator(_bound)]


def as_number(bound: float | datetime.date) -> float:
    """A date counts as its days since 1970."""
    return float((bound - EPOCH).days if isinstance(bound, datetime.date) else bound)


def decimals_of(number: float) -> int:
    return max(-int(Decimal(str(number)).normalize().as_tuple().exponent), 0)


def _token(given: Any) -> Any:
    if isinstance(given, bool):
        raise ValueError('name the token that the file has for a missing value, or "" for an empty cell')
    return "" if given is None or (isinstance(given, float) and math.isnan(given)) else given


def _labelled_number(key: Any) -> Any:
    """A spec's keys are all text."""
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        return int(float(key)) if float(key) == int(float(key)) else float(key)
    return key


class Column(Settings):
    """Public knowledge of one column. None of it may come from the confidential rows."""

    type: Literal["categorical", "integer", "continuous", "boolean", "date"]
    levels: tuple[Level, ...] | None = Field(None, max_length=MAX_LEVELS, description="Every possible value.")
    min: Bound | None = Field(None, description="Smaller values are clamped to this.")
    max: Bound | None = Field(None, description="Larger values are clamped to this.")
    bins: tuple[Bound, ...] | None = Field(None, max_length=MAX_BINS + 1, description="Edges, from min to max.")
    decimals: int | None = Field(None, ge=0, le=MAX_DECIMALS, description="Values are rounded to this many decimals.")
    step: int | float | None = Field(None, gt=0, description="Values are multiples of this, counted from min.")
    scale: float | None = Field(None, ge=1e-30, le=1e30, description="The file's numbers are multiplied by this.")
    missing: tuple[Level, ...] | dict[Level, str] | None = Field(
        None, description="The file's tokens for a missing value, or each with the name of its kind."
    )
    unknown: Literal["error", "missing", "drop"] = Field("error", description="What becomes of an unreadable cell.")
    label: str | None = Field(None, description="What the column means, for the codebook.")
    labels: dict[Level, str] | None = Field(None, description="What a value means, for the codebook.")
    groups: dict[str, tuple[Level, ...]] | None = Field(None, description="Levels that belong together, by group name.")

    @field_validator("missing", mode="before")
    @classmethod
    def _one_token_or_several(cls, tokens: Any) -> Any:
        if tokens is None:
            return None
        if isinstance(tokens, Mapping):
            if not all(isinstance(kind, str) and tidy(kind) for kind in tokens.values()):
                raise ValueError('give each token the name of its kind, as in {".a": refused}')
            return {_token(token): tidy(kind) for token, kind in tokens.items()} or ()
        return [_token(token) for token in (tokens if isinstance(tokens, list | tuple | set) else (tokens,))]

    @field_validator("groups", mode="before")
    @classmethod
    def _named_by_text(cls, groups: Any) -> Any:
        return {str(name): group for name, group in groups.items()} if isinstance(groups, Mapping) else groups

    @model_validator(mode="before")
    @classmethod
    def _labels_keyed_by_level(cls, given: Any) -> Any:
        if not (isinstance(given, Mapping) and isinstance(given.get("labels"), Mapping)):
            return given
        if given.get("type") in ("integer", "continuous"):
            return {**given, "labels": {_labelled_number(key): text for key, text in given["labels"].items()}}
        levels = (False, True) if given.get("type") == "boolean" else given.get("levels")
        by_code = {code(level): level for level in levels} if isinstance(levels, list | tuple) else {}
        return {**given, "labels": {by_code.get(code(key), key): text for key, text in given["labels"].items()}}

    @model_validator(mode="after")
    def _complete(self) -> Self:
        given = {key for keys in _KEYS_OF_TYPE.values() for key in keys if getattr(self, key) is not None}
        faults = [
            f"{key}: does not apply to type {self.type}; remove it, or change `type`"
            for key in sorted(given - _KEYS_OF_TYPE[self.type])
        ]
        faults += self._bound_faults() if self.numeric else self._level_faults()
        if faults := [*faults, *self._kind_faults()]:
            raise InputError(*faults)
        return self

    def _kind_faults(self) -> Iterator[str]:
        if not isinstance(self.missing, dict):
            return
        for text, count in Counter(map(code, self.missing)).items():
            if count > 1:
                yield f"missing: {text!r} is listed more than once (1, 1.0 and '1' are one code); keep one"
        if len(set(self.missing.values())) > MAX_KINDS:
            yield f"missing: a column has at most {MAX_KINDS} kinds of missing value; give several tokens one name"

    def _level_faults(self) -> Iterator[str]:
        if not self.categories:
            yield "a categorical column needs `levels`: list them from the codebook, not from the data"
            return
        codes = Counter(map(code, self.categories))
        for text, count in codes.items():
            if count > 1:
                yield f"levels: {text!r} is listed more than once (1, 1.0 and '1' are one code); keep one"
        if "" in codes:
            yield 'levels: an empty cell is a missing value, not a level; remove it and set `missing: ""`'
        for token in self.missing or ():
            if tidy(token) and code(token) in codes:
                yield f"missing: {token!r} is also a level; keep it in one place"
        for level in self.labels or ():
            if code(level) not in codes:
                yield f"labels: {level!r} is not a level; label only what `levels` lists"
        for text, count in Counter(code(level) for group in (self.groups or {}).values() for level in group).items():
            if text not in codes:
                yield f"groups: {text!r} is not a level; group only what `levels` lists"
            elif count > 1:
                yield f"groups: {text!r} is listed more than once; a level is in at most one group"

    def _bound_faults(self) -> Iterator[str]:
        if self.min is None or self.max is None:
            yield "`min` and `max` are required: take them from public knowledge, not from the data"
            return
        bounds = {"min": (self.min,), "max": (self.max,), "bins": self.bins or ()}
        dated = self.type == "date"
        if wrong := [key for key in bounds if any(isinstance(one, datetime.date) != dated for one in bounds[key])]:
            yield from (f"{key}: type {self.type} takes {'dates: 2020-12-31' if dated else 'numbers'}" for key in wrong)
            return
        if self.lower > self.upper:
            yield "`min` must not be above `max`"
        yield from self._number_faults()
        for key, bound in (("min", self.lower), ("max", self.upper)):
            if self.per_unit and abs(bound) * self.per_unit >= _EXACT:
                yield f"{key}: has more than 15 digits; use type continuous without `decimals`, or a larger unit"
            elif self.per_unit and round(bound * self.per_unit) / self.per_unit != bound:
                yield f"{key}: must be " + (f"given to {self.places} decimals" if self.places else "a whole number")
        if self.bins is not None:
            yield from self._bin_faults([as_number(edge) for edge in self.bins])

    def _number_faults(self) -> Iterator[str]:
        if self.step and decimals_of(self.step) > (self.places or 0):
            yield "step: must be " + (f"given to {self.places} decimals" if self.places else "a whole number")
        elif self.step and self.step > self.upper - self.lower:
            yield "step: is more than the distance from `min` to `max`"
        for value in self.labels or ():
            if code(value) in map(code, self.missing or ()):
                yield f"labels: {value!r} is a missing value; name its kind, as in `missing: {{{value}: refused}}`"
            elif isinstance(value, str) or not self.lower <= value <= self.upper:
                yield f"labels: {value!r} is not a number from `min` to `max`; is it a token for `missing`?"
            elif self.type == "integer" and value != int(value):
                yield f"labels: {value!r} is not a whole number"

    def _bin_faults(self, edges: list[float]) -> Iterator[str]:
        if len(edges) < 2:
            yield "bins: list the edges of the bins, from `min` to `max`"
        elif any(a >= b for a, b in pairwise(edges[:-1])) or edges[-2] > edges[-1]:
            yield "bins: edges must be in increasing order, and only the last may be repeated"
        elif edges[0] > self.lower or edges[-1] < self.upper or edges[1] < self.lower or edges[-2] > self.upper:
            yield f"bins: edges must run from `min` ({self.min}) to `max` ({self.max})"

    @property
    def numeric(self) -> bool:
        """Whether values are coded as numbers, as dates are, and not as the index of a level."""
        return self.type in ("integer", "continuous", "date")

    @property
    def nullable(self) -> bool:
        return self.missing is not None or self.unknown == "missing"

    @property
    def kinds(self) -> tuple[str | None, ...]:
        """The kinds of missing value, in the order of their codes. The first, an empty cell's, may have no name."""
        if not isinstance(self.missing, dict):
            return (None,) * self.nullable
        of_empty = next((kind for token, kind in self.missing.items() if not tidy(token)), None)
        return tuple(dict.fromkeys([of_empty, *self.missing.values()]))

    @property
    def tokens(self) -> dict[str, int]:
        """Each spelling of a missing value, with the code of its kind. A kind's name is one, unless it is a value's."""
        if not isinstance(self.missing, dict):
            return dict.fromkeys(["", *map(tidy, self.missing or ())], 0)
        taken = {code(value) for value in (*self.categories, *(self.labels or {}).values())}
        words = [kind for kind in self.missing.values() if isinstance(_labelled_number(kind), str)]
        named = [*((kind, kind) for kind in words if code(kind) not in taken), *self.missing.items()]
        return {"": 0} | {tidy(token): self.kinds.index(kind) for token, kind in named}

    @property
    def categories(self) -> tuple[Level, ...]:
        """The levels, in the order of their codes. The kinds of missing value come after them."""
        return (False, True) if self.type == "boolean" else self.levels or ()

    @property
    def group_names(self) -> tuple[str | None, ...]:
        """The group of each level, in the order of their codes."""
        group_of = {code(level): name for name, group in (self.groups or {}).items() for level in group}
        return tuple(group_of.get(code(level)) for level in self.categories)

    @property
    def lower(self) -> float:
        assert self.min is not None
        return as_number(self.min)

    @property
    def upper(self) -> float:
        assert self.max is not None
        return as_number(self.max)

    @property
    def places(self) -> int | None:
        """How many decimals a value has, or None if any number is possible."""
        if self.type != "continuous":
            return 0
        if self.decimals is None and self.step:
            return min(max(decimals_of(self.step), decimals_of(self.lower), decimals_of(self.upper)), MAX_DECIMALS)
        return self.decimals

    @property
    def per_unit(self) -> int | None:
        """Every value is a whole number of these parts of 1."""
        return None if self.places is None else int(10**self.places)

    @property
    def stride(self) -> int:
        """How many of those parts lie between one possible value and the next."""
        return round(self.step * (self.per_unit or 1)) if self.step else 1
