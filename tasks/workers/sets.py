"""The sets: sampled in parts, and once they are staged, checked, counted and uploaded."""

import math
import operator
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial, reduce
from pathlib import Path
from typing import TypeVar

import numpy as np

from expectations.output import validate_set
from modips_engine.counting import Counts, Tables, pooled
from modips_engine.design import Design
from modips_engine.domain.axis import Axis
from modips_engine.domain.columns import Column
from modips_engine.domain.table import Table
from modips_engine.errors import ModipsError, OutputError
from modips_engine.families.base import Draw, Progress
from modips_io.release.files import sha256
from modips_io.release.sets import read_batches, row_groups, to_table
from modips_io.release.staging import Staged
from modips_io.store import open_store
from tasks.workers.pool import Workers, in_order, threads

T = TypeVar("T")

_CELLS_IN_A_PART = 5_000_000  # which becomes a row group
_ROWS_IN_CACHE = 2**16
_PARTS_COUNTED_TOGETHER = 20


def sampled_sets(
    workers: Workers, draws: Sequence[Draw], rows: int, width: int, progress: Progress
) -> list[Iterator[Table]]:
    """Each set's parts. Workers write nothing, so of two draws of a part only the one that arrives here exists."""
    part, done = max(1000, _CELLS_IN_A_PART // width), [0] * len(draws)

    def parts(index: int) -> Iterator[Table]:
        samplers = (partial(_sample, min(part, rows - start)) for start in range(0, rows, part))
        for table in in_order(workers, samplers, [workers.submit(partial(_same, draws[index]))]):
            yield table
            done[index] += len(table)
            progress(sum(done) / rows / len(draws))

    return [parts(index) for index in range(len(draws))]


def suite_faults(workers: Workers, design: Design, sets: Staged, progress: Progress) -> list[str]:
    checks = [partial(_fault, design, sets.folder / name, sets.rows) for name in sets.sets]
    return [fault for fault in _beside(workers, sets, checks, progress) if fault]


def count_sets(workers: Workers, sets: Staged, progress: Progress, tables: Tables) -> Counts:
    """The tables of all the sets together. Each job holds the cell codes of a few parts."""
    counters = []
    for path in (sets.folder / name for name in sets.sets):
        groups = range(row_groups(path))
        step = math.ceil(len(groups) / math.ceil(len(groups) / _PARTS_COUNTED_TOGETHER))
        counters += [
            partial(_count, path, groups[start : start + step], sets.columns, tables) for start in groups[::step]
        ]
    return reduce(operator.add, _beside(workers, sets, counters, progress))


def upload_sets(workers: Workers, sets: Staged, location: str, prefix: str) -> None:
    """Has the workers that can do so upload the committed files. Publishing then checks those, and sends the rest."""
    uploads = [
        partial(_upload, sets.folder / name, sets.hashes[name], location, f"{prefix}/{name}") for name in sets.sets
    ]
    list(in_order(workers, uploads))


def _beside(workers: Workers, sets: Staged, jobs: Sequence[Callable[[], T]], progress: Progress) -> Iterator[T]:
    """Runs jobs that read the staged files, in any order. Those whose worker cannot see the files run here."""
    attempts = in_order(workers, (partial(_if_present, sets.folder / sets.sets[0], job) for job in jobs))
    left, done = [], 0
    for job, results in zip(jobs, attempts, strict=True):
        left += [] if results else [job]
        done += len(results)
        progress(done / len(jobs))
        yield from results
    with threads() as here:
        for count, result in enumerate(in_order(here, left), start=done + 1):
            progress(count / len(jobs))
            yield result


# What follows runs on the workers.


def _same(draw: Draw) -> Draw:
    return draw


def _sample(rows: int, draw: Draw) -> Table:
    rng = np.random.default_rng()
    return Table.stack(
        [draw.sample(min(_ROWS_IN_CACHE, rows - start), rng) for start in range(0, rows, _ROWS_IN_CACHE)]
    )


def _if_present(path: Path, job: Callable[[], T]) -> list[T]:
    return [job()] if os.access(path, os.R_OK) else []


def _fault(design: Design, path: Path, rows: int) -> str | None:
    try:
        validate_set(design, path, rows)
    except OutputError as fault:
        return str(fault)
    return None


def _count(path: Path, groups: range, columns: Mapping[str, Column], tables: Tables) -> Counts:
    axes: set[Axis] = {axis for table in tables for axis in table}
    return pooled((to_table(batch, columns) for batch in read_batches(path, groups=groups)), axes)(tables)


def _upload(path: Path, committed: str, location: str, key: str) -> None:
    with suppress(OSError, ModipsError):
        if sha256(path) == committed:
            open_store(location).put(key, path)
