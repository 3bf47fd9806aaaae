"""Checking and counting the staged sets, some row groups to a job."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from expectations.output import validated
from modips_engine.boundary.counting import Counter, Counts, Tables, pooled
from modips_engine.design import Design
from modips_engine.domain.columns import Column
from modips_engine.domain.table import Table
from modips_engine.families.base import Progress
from modips_engine.utility import lots
from modips_io.release.sets import group_sizes, read_batches, to_table
from modips_io.release.staging import Staged
from modips_io.workers.pool import Workers, in_order, threads

T = TypeVar("T")
Reader = Callable[[Path, range], Iterable[Table]]  # of some row groups of a set

_GROUPS_IN_A_JOB = 20  # whose cell codes it holds


def check_sets(workers: Workers, design: Design, sets: Staged, progress: Progress) -> Counter:
    """Runs the output suite on every row, and returns what counts the utility figures' tables in all sets together.

    Reading costs as much as counting, so the first lot of those tables is counted on the way.
    """
    paths, all_lots = [sets.folder / name for name in sets.sets], lots(sets.axes) or [[]]

    def count(read: Reader, tables: Tables) -> Counts:
        jobs = [partial(_count, read, path, groups, tables) for path in paths for groups in _stretches(path)]
        total, lot = np.zeros(1, np.int64), all_lots.index(tables)
        for done, counts in enumerate(_beside(workers, paths[0], jobs), start=1):
            total = total + counts
            progress((lot + done / len(jobs)) / len(all_lots))
        return total

    first = count(partial(validated, design, sets.rows), all_lots[0])
    return lambda tables: first if tables == all_lots[0] else count(partial(_read, sets.columns), tables)


def _stretches(path: Path) -> list[range]:
    groups = range(len(group_sizes(path)))
    step = math.ceil(len(groups) / math.ceil(len(groups) / _GROUPS_IN_A_JOB))
    return [groups[start : start + step] for start in groups[::step]]


def _beside(workers: Workers, path: Path, jobs: Sequence[Callable[[], T]]) -> Iterator[T]:
    """The jobs' results, in any order. A job whose worker cannot read this staged file runs here instead."""
    left = []
    for job, results in zip(jobs, in_order(workers, (partial(_if_present, path, job) for job in jobs)), strict=True):
        left += [] if results else [job]
        yield from results
    with threads() as here:
        yield from in_order(here, left)


# What follows runs on the workers.


def _if_present(path: Path, job: Callable[[], T]) -> list[T]:
    return [job()] if os.access(path, os.R_OK) else []


def _read(columns: Mapping[str, Column], path: Path, groups: range) -> Iterator[Table]:
    return (to_table(batch, columns) for batch in read_batches(path, groups=groups))


def _count(read: Reader, path: Path, groups: range, tables: Tables) -> Counts:
    count = pooled(read(path, groups), {axis for table in tables for axis in table})
    return count(tables) if tables else np.zeros(0, np.int64)
