"""A spec's table, and the changes to its settings that a benchmark tries."""

from typing import Any

from modips_engine.domain.table import Table
from modips_io.sources import open_source, read_table
from modips_io.spec import Spec

CHANGES = "a comma-separated list of: spec (no change), epsilon=E, sets=M, pure, no-bins"


def source_of(spec: Spec) -> Table:
    return read_table(spec, open_source(spec))


def arguments(spec: Spec, changes: str) -> dict[str, Any]:
    """The spec, changed, as the arguments of `synthesize`."""
    settings = spec.design.model_dump(exclude_defaults=True)
    settings |= {"delta": 0, "sets": spec.sets} | settings.pop("privacy")
    for change in changes.split(","):
        key, _, value = change.partition("=")
        if key in ("epsilon", "sets"):
            settings[key] = float(value) if key == "epsilon" else int(value)
        elif key == "pure":
            settings["delta"] = 0
        elif key == "no-bins":
            for column in settings["columns"].values():
                column.pop("bins", None)
        elif key != "spec":
            raise SystemExit(f"'{change}' is not known: a case is {CHANGES}")
    return settings
