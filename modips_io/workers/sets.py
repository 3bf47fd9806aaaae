"""Jobs on the staged sets, some row groups to each."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

from modips_engine.families.base import Progress
from modips_io.release.sets import group_sizes
from modips_io.release.staging import Staged
from modips_io.workers.pool import Workers, in_order, threads

T = TypeVar("T")

_GROUPS_IN_A_JOB = 20  # whose cell codes a count holds


def over_sets(workers: Workers, sets: Staged, job: Callable[[Path, range], T], progress: Progress) -> Iterator[T]:
    """The job's result for each stretch of row groups of each set, in any order."""
    paths = [sets.folder / name for name in sets.sets]
    jobs = [partial(job, path, groups) for path in paths for groups in _stretches(path)]
    for done, result in enumerate(_beside(workers, paths[0], jobs), start=1):
        progress(done / len(jobs))
        yield result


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
