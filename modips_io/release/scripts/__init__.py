"""analyze.R and analyze.do, which pool a model over a release's sets without Python."""

import math
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from jinja2 import Environment, PackageLoader, StrictUndefined

from modips_engine.inference.model_error import KINDS, Factors
from modips_engine.inference.regression import UNEVEN
from modips_io.release.files import write_text
from modips_io.release.formats.csv import escaped_columns
from modips_io.release.loading import households_of
from modips_io.release.manifest import Manifest
from modips_io.release.sets import stored_levels

SCRIPTS = ("analyze.R", "analyze.do")

_A_LINE = 8  # values of a vector: R's console reads lines of a limited length


def write_scripts(folder: Path, manifest: Manifest) -> tuple[str, ...]:
    """They do not depend on the formats, and those of an earlier attempt are kept, because a store may hold them."""
    templates = Environment(loader=PackageLoader("modips_io.release", "scripts"), undefined=StrictUndefined)
    templates.filters |= {"r": in_r, "vector": _vector}
    columns, escaped = manifest.domain, escaped_columns(manifest.domain)
    context = {
        "stems": [str(PurePosixPath(name).with_suffix("")) for name in manifest.sets],
        "combining": manifest.combining,
        "factors": {kind: manifest.combining.factors.get(kind, Factors()) for kind in KINDS},
        "weight": manifest.weight,
        "uneven": UNEVEN,
        "household": households.unit if (households := households_of(manifest)) else None,
        "columns": columns,
        "modelled": [each.name for each in manifest.columns if not each.added and columns[each.name].numeric],
        "levels": {
            name: [list(map(str, stored_levels(each[name]))) for each in (columns, escaped)]
            for name, column in columns.items()
            if column.type == "categorical"
        },
    }
    for name in SCRIPTS:
        if not (folder / name).exists():
            write_text(folder / name, templates.get_template(f"{name}.jinja").render(context) + "\n")
    return SCRIPTS


def in_r(value: object) -> str:
    """A literal of plain ASCII, in which nothing of a text can end it or be run."""
    if value is None or isinstance(value, bool):
        return "NULL" if value is None else str(value).upper()
    if isinstance(value, int | float):
        return repr(value) if math.isfinite(value) else "NA"
    plain = (each if " " <= each <= "~" and each not in '"\\' else f"\\U{{{ord(each):x}}}" for each in str(value))
    return '"' + "".join(plain).replace("\\U{0}", "") + '"'


def _vector(values: Iterable[object]) -> str:
    spelled = list(map(in_r, values))
    lines = (", ".join(spelled[start : start + _A_LINE]) for start in range(0, len(spelled), _A_LINE))
    return "c(" + ",\n    ".join(lines) + ")"
