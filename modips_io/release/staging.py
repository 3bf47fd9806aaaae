"""The sets of a release, kept under the home from before their utility is measured until they are published."""

import json
import os
import shutil
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from modips_engine.boundary.counting import split_tables
from modips_engine.domain.axis import Axis, Floats
from modips_engine.domain.columns import Column
from modips_engine.domain.table import Table
from modips_engine.errors import OutputError
from modips_engine.families.base import Sanitized
from modips_engine.published.columns import Published
from modips_engine.utility import count_rows_in
from modips_io.release.added import household_sizes, surveyed
from modips_io.release.descriptions import ColumnDescription
from modips_io.release.files import sha256, write_text
from modips_io.release.sets import read_batches, set_name, to_table, write_set

_FIT = "fit.json"  # what later stages need to know of the model, so that a restart need not fit it again
_MOST_WRITERS = 4


@dataclass(frozen=True)
class Staged:
    """Complete sets. `hashes` names every file that they consist of, for the ledger to keep."""

    folder: Path
    hashes: Mapping[str, str]
    columns: Mapping[str, Column]
    rows: int  # of each set, whose last household may run beyond them
    axes: Mapping[str, Axis]
    supported: tuple[tuple[str, ...], ...]
    counts: Mapping[str, Floats]  # of each column's cells: the mean of the sets
    sizes: tuple[float, ...] = ()  # how many households of 1, 2, 3… members: the mean of the sets

    @property
    def sets(self) -> tuple[str, ...]:
        return tuple(sorted(name for name in self.hashes if name != _FIT))

    def tables(self, name: str | None = None) -> Iterator[Table]:
        """One set, or each in turn, in the engine's coding."""
        for each in [name] if name else self.sets:
            yield from (to_table(batch, self.columns) for batch in read_batches(self.folder / each))


def stage_sets(folder: Path, published: Published, sanitized: Sanitized, sets: Sequence[Iterable[Table]]) -> Staged:
    """Write each set from its batches, in place of whatever an unfinished run left in the folder."""
    if folder.exists():
        shutil.rmtree(folder)
    names = [set_name(number, len(sets)) for number in range(1, len(sets) + 1)]
    axes = {name: published.axis(axis) for name, axis in sanitized.axes.items()}
    writers, abandoned = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_WRITERS)), threading.Event()
    try:
        write = partial(_write, published, axes, abandoned)
        of_sets = list(writers.map(write, [folder / name for name in names], sets))
    finally:
        abandoned.set()  # no writer may outlive the run's hold on the release, or keep an interrupted run waiting
        writers.shutdown(cancel_futures=True)
    columns = dict(published.columns)
    counts = {name: np.mean([each[name] for each in of_sets], axis=0) for name in published.modelled}
    for name in published.added:
        columns[name], axes[name], counts[name] = surveyed([folder / each for each in names], name, columns[name])
    fit = {
        "format_version": 1,
        "columns": [
            ColumnDescription.of(column, axes[name]).model_dump(mode="json") for name, column in columns.items()
        ],
        "rows": int(sanitized.rows),
        "axes": [asdict(axis) for axis in axes.values()],
        "supported": [list(names) for names in sanitized.supported],
        "counts": {name: counts[name].tolist() for name in columns},
    }
    if published.unit:
        fit["sizes"] = household_sizes([folder / each for each in names], published.unit)
    write_text(folder / _FIT, json.dumps(fit))
    return _read(folder, {name: sha256(folder / name) for name in [*names, _FIT]})


def _write(
    published: Published,
    axes: Mapping[str, Axis],
    abandoned: threading.Event,
    path: Path,
    batches: Iterable[Table],
) -> dict[str, Floats]:
    """Write a set, and count each column's cells on the way, which spares the report a pass over the files."""
    counts, tables = {name: np.zeros(axis.size) for name, axis in axes.items()}, [[axis] for axis in axes.values()]

    def counted(batch: Table) -> Table:
        if abandoned.is_set():
            raise CancelledError
        found = split_tables(count_rows_in([batch], tables), tables)
        for total, more in zip(counts.values(), found, strict=True):
            total += more
        return published.rows(batch)

    write_set(path, map(counted, batches), published.columns)
    return counts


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
    axes = map(_axis, fit["axes"])
    return Staged(
        folder=folder,
        hashes=dict(hashes),
        columns={each.name: each.to_column() for each in described},
        rows=fit["rows"],
        axes={axis.name: axis for axis in axes},
        supported=tuple(map(tuple, fit["supported"])),
        counts={name: np.array(counts) for name, counts in fit["counts"].items()},
        sizes=tuple(fit.get("sizes", ())),
    )


def _axis(fields: Mapping[str, Any]) -> Axis:
    given: dict[str, Any] = {key: tuple(value) if isinstance(value, list) else value for key, value in fields.items()}
    given["parts"] = given["parts"] and _axis(given["parts"])
    return Axis(**given)
