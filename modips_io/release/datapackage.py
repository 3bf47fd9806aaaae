"""datapackage.json: the codebook, as a Frictionless Data Package."""

import datetime
import json
import re
from pathlib import PurePosixPath
from typing import Any

from modips_engine.domain.columns import Column
from modips_engine.published.columns import AddedColumn
from modips_io.release.about import About
from modips_io.release.formats.csv import escape_formula, escaped_columns
from modips_io.release.manifest import Manifest
from modips_io.release.sets import stored_levels
from modips_io.report.citation import citation

_MEDIA_TYPES = {
    "parquet": "application/vnd.apache.parquet",
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "dta": "application/x-stata-dta",
    "r": "text/plain",
    "do": "text/plain",
    "sav": "application/x-spss-sav",
}
_URL, _EMAIL = re.compile(r"https?://\S+"), re.compile(r"[\w.+-]+@[\w-]+(\.[\w-]+)+")
_NUMERIC_TYPES = {"integer": "integer", "continuous": "number", "date": "date"}
_LEVEL_TYPES = {bool: "boolean", int: "integer", str: "string"}


def datapackage(manifest: Manifest) -> str:
    privacy, about = manifest.privacy, manifest.about or About()
    warning = (
        f"Differentially private synthetic data (epsilon {privacy.epsilon:g}, delta {privacy.delta:g}). Analyse "
        "each set apart and combine the results, as report.html explains."
    )
    package = {
        "name": re.sub(r"[^a-z0-9._-]", "-", manifest.name.lower()),
        "id": manifest.release_id,
        "title": about.title or f"{manifest.name}: synthetic data",
        "description": f"{about.description}\n\n{warning}" if about.description else warning,
        **_credits(about),
        "citation": citation(manifest),
        "created": manifest.created.isoformat(timespec="seconds"),
        "resources": [_resource(manifest, name) for name in manifest.files],
    }
    return json.dumps(package, indent=2, ensure_ascii=False, default=datetime.date.isoformat) + "\n"


def _credits(about: About) -> dict[str, Any]:
    """The standard has its own key for each way to give a contact or a licence."""
    credits: dict[str, Any] = {}
    if about.publisher or about.contact:
        publisher = {"title": about.publisher or about.contact, "role": "publisher"}
        if contact := about.contact:
            key = "path" if _URL.fullmatch(contact) else "email" if _EMAIL.fullmatch(contact) else "contact"
            publisher[key] = contact
        credits["contributors"] = [publisher]
    if licence := about.licence:
        name = re.sub(r"[^A-Za-z0-9._-]+", "-", licence)
        credits["licenses"] = [{"path": licence} if _URL.fullmatch(licence) else {"name": name, "title": licence}]
    return credits


def _resource(manifest: Manifest, name: str) -> dict[str, Any]:
    """A Parquet set has the schema, but is typed as a file: Frictionless would read its missing numbers as NaN."""
    path, entry, columns = PurePosixPath(name), manifest.files[name], manifest.domain
    format = path.suffix.removeprefix(".").lower()
    resource = {
        "name": path.stem if format == "parquet" else f"{path.stem}-{format}",
        "type": "file",
        "path": name,
        "format": format,
        "mediatype": _MEDIA_TYPES[format],
        "bytes": entry.bytes,
        "hash": f"sha256:{entry.sha256}",
    }
    if format == "csv":
        fields = [_field(escape_formula(name), column) for name, column in escaped_columns(columns).items()]
        dialect: dict[str, Any] = {"csv": {"delimiter": ","}}
        if all(column.nullable for column in columns.values()):
            dialect["skipBlankRows"] = True  # Frictionless takes a row of missing values for a fault
        return resource | {"type": "table", "encoding": "utf-8", "dialect": dialect, "schema": {"fields": fields}}
    if name in manifest.sets:
        return resource | {"schema": {"fields": [_field(name, column) for name, column in columns.items()]}}
    return resource


def _field(name: str, column: Column) -> dict[str, Any]:
    field: dict[str, Any] = {"name": name} | ({"title": column.label} if column.label else {})
    labels, required = column.labels or {}, {"required": not column.nullable}
    notes = [f"Derived: {column.derivation}."] if isinstance(column, AddedColumn) and column.derivation else []
    if isinstance(column, AddedColumn) and column.made_up:
        notes.append("The members of a household share it. It is no real id, and links nothing between sets.")
    if column.numeric:  # the standard's `categories` would say that no other value is possible
        notes += [f"In steps of {column.step}."] if column.step else []
        notes += [f"{value}: {label}." for value, label in labels.items()]
    field |= {"description": " ".join(notes)} if notes else {}
    if column.numeric:
        bounds = {"minimum": column.min, "maximum": column.max}
        if column.type == "integer":
            bounds = {"minimum": int(column.lower), "maximum": int(column.upper)}
        return field | {"type": _NUMERIC_TYPES[column.type], "constraints": required | bounds}
    levels = stored_levels(column)
    field |= {"type": _LEVEL_TYPES[type(levels[0])], "constraints": required | {"enum": levels}}
    if labels:
        field["categories"] = [
            {"value": stored} | ({"label": labels[level]} if level in labels else {})
            for level, stored in zip(column.categories, levels, strict=True)
        ]
    return field
