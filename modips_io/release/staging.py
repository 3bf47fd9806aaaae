"""The sets of a release, kept under the home from before their utility is measured until they are published."""

import json
import shutil
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

import pyarrow as pa

from modips_engine.domain.axis import Axis
from modips_engine.domain.columns import Column
from modips_engine.domain.table import Table
from modips_engine.errors import OutputError
from modips_engine.families.base import Sanitized
from modips_io.release.descriptions import ColumnDescription
from modips_io.release.files import sha256, write_text
from modips_io.release.sets import read_batches, set_name, to_table, write_set

_FIT = "fit.json"  # what later stages need to know of the model, so that a restart need not fit it again


@dataclass(frozen=True)
class Staged:
    """Complete sets. `hashes` names every file that they consist of, for the ledger to keep."""

    folder: Path
    hashes: Mapping[str, str]
    columns: Mapping[str, Column]
    rows: int
    axes: Mapping[str, Axis]
    supported: tuple[tuple[str, ...], ...]

    @property
    def sets(self) -> tuple[str, ...]:
        return tuple(sorted(name for name in self.hashes if name != _FIT))

    def batches(self, name: str) -> Iterator[pa.Table]:
        """One set, as it is stored."""
        return read_batches(self.folder / name)

    def tables(self, name: str | None = None) -> Iterator[Table]:
        """One set, or each in turn, in the engine's coding."""
        for each in [name] if name else self.sets:
            yield from (to_table(batch, self.columns) for batch in self.batches(each))


def stage_sets(
    folder: Path, columns: Mapping[str, Column], sanitized: Sanitized, sets: Iterable[Iterable[Table]]
) -> Staged:
    """Write each set from its batches, in place of whatever an unfinished run left in the folder."""
    if folder.exists():
        shutil.rmtree(folder)
    written: list[Path] = []
    for batches in sets:
        written.append(folder / "sets" / f"{len(written)}.parquet")
        write_set(written[-1], batches, columns)
    names = [set_name(number, len(written)) for number in range(1, len(written) + 1)]
    for path, name in zip(written, names, strict=True):
        path.replace(folder / name)
    fit = {
        "format_version": 1,
        "columns": [
            ColumnDescription.of(column, sanitized.axes[name]).model_dump(mode="json")
            for name, column in columns.items()
        ],
        "rows": int(sanitized.rows),
        "axes": [asdict(axis) for axis in sanitized.axes.values()],
        "supported": [list(names) for names in sanitized.supported],
    }
    write_text(folder / _FIT, json.dumps(fit))
    return _read(folder, {name: sha256(folder / name) for name in [*names, _FIT]})


def staged(folder: Path, hashes: Mapping[str, str]) -> Staged:
    """The sets that an earlier run wrote, held against the hashes that it committed."""
    for name, expected in hashes.items():
        if not (folder / name).is_file() or sha256(folder / name) != expected:
            raise OutputError(
                f"{folder / name} is missing or is not the file that the ledger recorded. Restore the folder from a "
                "backup, or pay for a fresh release with --again."
            )
    return _read(folder, hashes)


def _read(folder: Path, hashes: Mapping[str, str]) -> Staged:
    fit = json.loads((folder / _FIT).read_bytes())
    described = [ColumnDescription.model_validate(each) for each in fit["columns"]]
    axes = [
        Axis(**{key: tuple(value) if isinstance(value, list) else value for key, value in axis.items()})  # type: ignore[arg-type]
        for axis in fit["axes"]
    ]
    return Staged(
        folder=folder,
        hashes=dict(hashes),
        columns={each.name: each.to_column() for each in described},
        rows=fit["rows"],
        axes={axis.name: axis for axis in axes},
        supported=tuple(map(tuple, fit["supported"])),
    )
