"""A Frictionless Table Schema, alone or in a resource or a package, as JSON or YAML."""

import contextlib
import datetime
import json
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any

import yaml
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from modips_engine.domain.spelling import BOOLEANS, code, tidy
from modips_engine.errors import InputError
from modips_io.draft.codebooks.codebook import Described
from modips_io.draft.declared import Bound, Declared, Kind, as_float, number_code

_NEITHER = "is neither a DDI Codebook (XML) nor a Frictionless schema or data package (JSON or YAML)"
_KINDS: dict[str, Kind] = {
    "integer": "integer",
    "year": "integer",
    "number": "continuous",
    "boolean": "boolean",
    "date": "date",
    "datetime": "date",
}
Scalar = str | bool | int | float


class _Part(BaseModel):
    model_config = ConfigDict(defer_build=True)


class _Labelled(_Part):
    value: Scalar
    label: str = ""


class _Constraints(_Part):
    required: bool = False
    unique: bool = False
    enum: list[Scalar] = []
    minimum: Scalar | None = None
    maximum: Scalar | None = None
    above: Scalar | None = Field(None, alias="exclusiveMinimum")
    below: Scalar | None = Field(None, alias="exclusiveMaximum")


class _Field(_Part):
    name: str
    type: str = "any"
    format: str = "default"
    title: str = ""
    description: str = ""
    constraints: _Constraints = Field(default_factory=_Constraints)
    categories: list[_Labelled | Scalar] = []
    missing: list[_Labelled | Scalar] | None = Field(None, alias="missingValues")
    decimal: str | None = Field(None, alias="decimalChar")
    true: list[str] = Field([], alias="trueValues")
    false: list[str] = Field([], alias="falseValues")


class _Schema(_Part):
    fields: list[_Field]
    missing: list[_Labelled | Scalar] = Field([], alias="missingValues")
    key: str | list[str] = Field([], alias="primaryKey")


def read_frictionless(content: bytes, beside: Callable[[str], bytes]) -> list[Described]:
    """`beside` gives a file in the codebook's folder. Nothing is fetched."""
    document = _document(content)
    if not document.keys() & {"fields", "schema", "resources"}:
        raise InputError(_NEITHER)
    resources = document.get("resources", [{"schema": document} if "fields" in document else document])
    if not isinstance(resources, list) or not all(isinstance(one, dict) for one in resources):
        raise InputError("resources: must be a list of data resources")
    return [_table(resource, beside) for resource in resources if resource.get("schema")]


def _document(content: bytes) -> dict[str, Any]:
    document = None
    with contextlib.suppress(ValueError, RecursionError, yaml.YAMLError):
        try:
            document = json.loads(content)
        except ValueError:
            document = yaml.load(content, yaml.BaseLoader)  # all as text, so that `no` and `01` stay codes
    if not isinstance(document, dict):
        raise InputError(_NEITHER)
    return document


def _table(resource: dict[str, Any], beside: Callable[[str], bytes]) -> Described:
    given = resource["schema"]
    if isinstance(given, str):
        if ":" in given or given.startswith("/") or ".." in PurePosixPath(given).parts:
            raise InputError(f"its schema is elsewhere, at {given!r}; save that file, and give it as the codebook")
        given = _document(beside(given))
    try:
        schema = _Schema.model_validate(given)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{'.'.join(map(str, fault['loc'])) or 'schema'}: {fault['msg']}") from None
    path = resource.get("path")
    name = path if isinstance(path, str) else str(resource.get("name", ""))
    return Described(name, [_entry(field, schema) for field in schema.fields])


def _entry(field: _Field, schema: _Schema) -> Declared:
    rules, kind = field.constraints, _KINDS.get(field.type)

    def listed(values: list[Any]) -> dict[str, str]:
        pairs = [(one.value, one.label) if isinstance(one, _Labelled) else (one, "") for one in values]
        numeric = kind in ("integer", "continuous")
        return {number_code(code(value)) if numeric else code(value): tidy(label) for value, label in pairs}

    missing = listed(schema.missing if field.missing is None else field.missing)
    labels = listed(rules.enum) | listed(field.categories) if kind != "boolean" else {}
    spellings = dict.fromkeys(map(code, field.true), "true") | dict.fromkeys(map(code, field.false), "false")
    if any(str(BOOLEANS.get(word.casefold())).lower() != meaning for word, meaning in spellings.items()):
        labels = spellings  # words that a boolean column would not read
    labels = {value: label for value, label in labels.items() if value not in missing}
    pattern = field.format.removeprefix("fmt:") if kind == "date" and "%" in field.format else None
    low, high = _bound(rules.minimum, kind, pattern), _bound(rules.maximum, kind, pattern)
    return Declared(
        tidy(field.name),
        tidy(field.title or field.description) or None,
        "categorical" if labels else kind,
        labels,
        missing,
        nullable=not rules.required,
        low=_inside(_bound(rules.above, kind, pattern), kind, 1) if low is None else low,
        high=_inside(_bound(rules.below, kind, pattern), kind, -1) if high is None else high,
        date_format=pattern,
        decimal=field.decimal if field.decimal in (".", ",") else None,
        key=not labels and (schema.key in (field.name, [field.name]) or (rules.unique and kind in (None, "integer"))),
        nested=field.type in ("object", "array", "list", "geojson"),
        public=True,
    )


def _bound(given: Scalar | None, kind: Kind | None, pattern: str | None) -> Bound | None:
    if kind != "date":
        return as_float(str(given))
    with contextlib.suppress(ValueError):
        return datetime.date.fromisoformat(str(given)[:10])
    with contextlib.suppress(ValueError):
        return datetime.datetime.strptime(str(given), pattern or "%Y").date()
    return None


def _inside(excluded: Bound | None, kind: Kind | None, side: int) -> Bound | None:
    return excluded + side if isinstance(excluded, float) and kind == "integer" else excluded
