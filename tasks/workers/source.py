"""The source, read in partitions and held by the workers as shards of whole privacy units."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from expectations.source import Checked, Verdict, checked, raise_faults
from modips_engine.confidential import Confidential, Query, Shard
from modips_engine.domain.encoding.units import limit_units, unit_hashes
from modips_engine.domain.table import Table
from modips_engine.errors import InputError
from modips_engine.families.base import Progress
from modips_io.sources import Source
from modips_io.sources.bucket import CHANGED
from modips_io.spec import Spec
from tasks.workers.pool import Job, Workers

_LEAST_ROWS = 200_000  # that are worth a shard of their own

Piece = tuple[Table, Sequence[pa.Array]]  # some rows, and the ids of their units


@dataclass(frozen=True)
class _Held:
    """A lost shard is read again from the source. Its checksum tells whether it is still the same."""

    shard: Shard = field(repr=False)
    checksum: int = field(repr=False)


def read_shards(workers: Workers, spec: Spec, source: Source, progress: Progress) -> Confidential:
    """Every row, checked, inside its bounds and within its unit's limit. The rows stay with the workers."""
    partitions = source.partitions(workers.slots)
    shares = [0.0] * len(partitions)

    def advance(index: int, share: float) -> None:
        shares[index] = share
        progress(sum(shares) / len(shares))

    read = [
        workers.submit(partial(checked, spec, partition, workers.relay(partial(advance, index))), slot=index)
        for index, partition in enumerate(partitions)
    ]
    verdicts = _each(workers, [workers.submit(_verdict, job) for job in read])
    raise_faults(spec, source, verdicts)

    sizes = [verdict.kept for verdict in verdicts]
    count = max(1, min(workers.slots, sum(sizes) // _LEAST_ROWS))
    unit = spec.privacy.unit
    shards = _by_unit(workers, read, count, unit.max_rows) if unit else list(_by_size(workers, read, sizes, count))
    facts = _each(workers, [workers.submit(_facts, job) for job in shards])
    held = [(job, checksum) for job, (rows, checksum) in zip(shards, facts, strict=True) if rows]
    return Confidential(partial(_ask, workers, held or [(shards[0], facts[0][1])]))


def _by_size(workers: Workers, read: Sequence[Job], sizes: Sequence[int], count: int) -> Iterator[Job]:
    """A partition is a shard, unless it is large enough for several: those are cut where it lies, and then moved."""
    slot = 0
    for job, size in zip(read, sizes, strict=True):
        cuts = max(1, round(count * size / max(sum(sizes), 1)))
        for index in range(cuts):
            piece = workers.submit(partial(_slice, index, cuts), job)
            yield workers.submit(partial(_shard, None), piece, slot=slot if cuts > 1 else None)
            slot += 1


def _by_unit(workers: Workers, read: Sequence[Job], count: int, max_rows: int) -> list[Job]:
    """Each unit's rows go to the shard that its id names, from every partition. Only then is the unit limited."""
    shards = []
    homes = [workers.submit(partial(_homes, count), job) for job in read]
    for index in range(count):
        pieces = [workers.submit(partial(_bound_for, index), *jobs) for jobs in zip(read, homes, strict=True)]
        shards.append(workers.submit(partial(_shard, max_rows), *pieces, slot=index))
    return shards


def _ask(workers: Workers, shards: Sequence[tuple[Job, int]], query: Query) -> Iterator[NDArray[Any]]:
    jobs = [workers.submit(partial(_answer, query, checksum), shard) for shard, checksum in shards]
    while jobs:
        yield workers.result(jobs.pop())


def _each(workers: Workers, jobs: Sequence[Job]) -> list[Any]:
    return [workers.result(job) for job in jobs]


# What follows runs on the workers.


def _verdict(partition: Checked) -> Verdict:
    return partition.verdict


def _slice(index: int, cuts: int, partition: Checked) -> Piece:
    rows = len(partition.table)
    return partition.table.take(slice(rows * index // cuts, rows * (index + 1) // cuts)), ()


def _homes(count: int, partition: Checked) -> list[NDArray[Any]]:
    return [(unit_hashes(ids) % count).astype(np.min_scalar_type(count)) for ids in partition.ids]


def _bound_for(index: int, partition: Checked, homes: Sequence[NDArray[Any]]) -> Piece:
    chosen = [home == index for home in homes]
    ids = [ids.filter(mask) for ids, mask in zip(partition.ids, chosen, strict=True)]
    return partition.table.take(np.flatnonzero(np.concatenate(chosen)) if chosen else slice(0)), ids


def _shard(max_rows: int | None, *pieces: Piece) -> _Held:
    table = Table.stack([table for table, _ in pieces]) if len(pieces) > 1 else pieces[0][0]
    if max_rows:
        table = limit_units(table, [batch for _, ids in pieces for batch in ids], max_rows)
    checksum = 0
    for values in [*table.values.values(), *([] if table.units is None else [table.units])]:
        checksum = zlib.crc32(np.ascontiguousarray(values).data, checksum)
    return _Held(Shard(table), checksum)


def _facts(held: _Held) -> tuple[int, int]:
    return len(held.shard.table), held.checksum


def _answer(query: Query, checksum: int, held: _Held) -> NDArray[Any]:
    if held.checksum != checksum:
        raise InputError(CHANGED)
    return query(held.shard)
