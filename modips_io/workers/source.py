"""The source, read in partitions and held by the workers as shards of whole privacy units."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from expectations.source import Checked, Verdict, checked, raise_faults
from modips_engine.boundary.encoding.units import limit_units, unit_hashes
from modips_engine.boundary.rows import Confidential, Query, Shard
from modips_engine.domain.table import Table
from modips_engine.errors import InputError
from modips_engine.families.base import Progress
from modips_io.sources import Source
from modips_io.sources.bucket import CHANGED
from modips_io.spec import Spec
from modips_io.workers.pool import Job, Workers

_LEAST_ROWS = 200_000  # that are worth a shard of their own

Piece = tuple[Table, Sequence[pa.Array]]  # some rows, and the ids of their units


@dataclass(frozen=True)
class _Partition:
    """If its worker dies it is read again. Shards are made only from a reading with the first one's checksum."""

    rows: Checked
    unit_hashes: Sequence[NDArray[np.uint64]] = field(repr=False)
    checksum: int = field(repr=False)


def read_shards(workers: Workers, spec: Spec, source: Source, progress: Progress) -> Confidential:
    """Every row, checked, inside its bounds and within its unit's limit. The rows stay with the workers."""
    partitions = source.partitions(workers.slots)
    shares = [0.0] * len(partitions)

    def advance(index: int, share: float) -> None:
        shares[index] = share
        progress(sum(shares) / len(shares))

    read = [
        workers.submit(partial(_read, spec, partition, workers.relay(partial(advance, index))), slot=index)
        for index, partition in enumerate(partitions)
    ]
    verdicts, checksums = zip(*_each(workers, [workers.submit(_verdict, job) for job in read]), strict=True)
    raise_faults(spec, source, verdicts)

    sizes, passed = [verdict.kept for verdict in verdicts], list(zip(read, checksums, strict=True))
    count = max(1, min(workers.slots, sum(sizes) // _LEAST_ROWS))
    unit = spec.privacy.unit
    shards = list(_by_unit(workers, passed, count, unit.max_rows) if unit else _by_size(workers, passed, sizes, count))
    filled = list(compress(shards, _each(workers, [workers.submit(_has_rows, shard) for shard in shards])))
    return Confidential(partial(_ask, workers, filled or shards[:1]))


def _by_size(workers: Workers, passed: Sequence[tuple[Job, int]], sizes: Sequence[int], count: int) -> Iterator[Job]:
    """A partition is a shard, unless it is large enough for several: those are cut where it lies, and then moved."""
    slot = 0
    for (job, checksum), size in zip(passed, sizes, strict=True):
        cuts = max(1, round(count * size / max(sum(sizes), 1)))
        for index in range(cuts):
            piece = workers.submit(partial(_slice, index, cuts, checksum), job)
            yield workers.submit(partial(_shard, None), piece, slot=slot if cuts > 1 else None)
            slot += 1


def _by_unit(workers: Workers, passed: Sequence[tuple[Job, int]], count: int, max_rows: int) -> Iterator[Job]:
    """Each unit's rows go to the shard that its id names, from every partition. Only then is the unit limited."""
    for index in range(count):
        pieces = [workers.submit(partial(_bound_for, index, count, checksum), job) for job, checksum in passed]
        yield workers.submit(partial(_shard, max_rows), *pieces, slot=index)


def _ask(workers: Workers, shards: Sequence[Job], query: Query) -> Iterator[NDArray[Any]]:
    jobs = [workers.submit(query, shard) for shard in shards]
    while jobs:
        yield workers.result(jobs.pop())


def _each(workers: Workers, jobs: Sequence[Job]) -> list[Any]:
    return [workers.result(job) for job in jobs]


# What follows runs on the workers.


def _read(spec: Spec, partition: Source, progress: Progress) -> _Partition:
    rows = checked(spec, partition, progress)
    hashes, checksum = [unit_hashes(ids) for ids in rows.ids], 0
    for values in [*rows.table.values.values(), *hashes]:
        checksum = zlib.crc32(values.data, checksum)
    return _Partition(rows, hashes, checksum)


def _verdict(partition: _Partition) -> tuple[Verdict, int]:
    return partition.rows.verdict, partition.checksum


def _unchanged(partition: _Partition, checksum: int) -> Checked:
    if partition.checksum != checksum:
        raise InputError(CHANGED)
    return partition.rows


def _slice(index: int, cuts: int, checksum: int, partition: _Partition) -> Piece:
    table = _unchanged(partition, checksum).table
    return table.take(slice(len(table) * index // cuts, len(table) * (index + 1) // cuts)), ()


def _bound_for(index: int, count: int, checksum: int, partition: _Partition) -> Piece:
    rows, chosen = _unchanged(partition, checksum), [hashes % count == index for hashes in partition.unit_hashes]
    ids = [ids.filter(mask) for ids, mask in zip(rows.ids, chosen, strict=True)]
    return rows.table.take(np.flatnonzero(np.concatenate(chosen)) if chosen else slice(0)), ids


def _shard(max_rows: int | None, *pieces: Piece) -> Shard:
    table = Table.stack([table for table, _ in pieces]) if len(pieces) > 1 else pieces[0][0]
    return Shard(limit_units(table, [batch for _, ids in pieces for batch in ids], max_rows) if max_rows else table)


def _has_rows(shard: Shard) -> bool:
    return len(shard.table) > 0
