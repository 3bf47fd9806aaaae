"""From the partitions that the workers have read to shards of whole privacy units, which stay with them."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial, reduce
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from modips_engine.boundary.encoding.units import Order, limit_units, unpadded
from modips_engine.boundary.privacy.guarantee import Unit
from modips_engine.boundary.rows import Confidential, Question, Shard
from modips_engine.domain.table import Table
from modips_engine.errors import InputError
from modips_io.sources.bucket import CHANGED
from modips_io.workers.pool import Job, Workers, each_of

_LEAST_ROWS = 200_000  # that are worth a shard of their own

Piece = tuple[Table, Sequence[pa.Array]]  # some rows, and the ids of their units


@dataclass(frozen=True)
class Partition:
    """Coded rows, whose units are not yet limited.

    If its worker dies it is read again. Shards are made only from a reading with the first one's checksum.
    """

    table: Table
    ids: Sequence[pa.Array] = field(repr=False)

    @cached_property
    def unit_hashes(self) -> list[NDArray[np.uint64]]:
        return [unit_hashes(ids) for ids in self.ids]

    @cached_property
    def checksum(self) -> int:
        arrays = [*self.table.values.values(), *self.unit_hashes]
        return reduce(lambda so_far, values: zlib.crc32(values.data, so_far), arrays, 0)


def unit_hashes(ids: pa.Array) -> NDArray[np.uint64]:
    """The same for all rows of a unit, in any process."""
    from pandas.util import hash_array

    encoded = ids.dictionary_encode()
    hashes: NDArray[np.uint64] = hash_array(np.asarray(unpadded(encoded.dictionary)), categorize=False)
    return hashes[np.asarray(encoded.indices, np.intp)]


def sharded(
    workers: Workers,
    passed: Sequence[tuple[Job, int]],
    sizes: Sequence[int],
    unit: Unit | None,
    order: Order | None = None,
) -> Confidential:
    """From jobs that give a `Partition`, each with the checksum of the reading that passed."""
    count = max(1, min(workers.slots, sum(sizes) // _LEAST_ROWS))
    shards = list(_by_unit(workers, passed, count, unit, order) if unit else _by_size(workers, passed, sizes, count))
    filled = list(compress(shards, each_of(workers, _has_rows, shards)))
    return Confidential(partial(_ask, workers, filled or shards[:1]))


def _by_size(workers: Workers, passed: Sequence[tuple[Job, int]], sizes: Sequence[int], count: int) -> Iterator[Job]:
    """A partition is a shard, unless it is large enough for several: those are cut where it lies, and then moved."""
    slot = 0
    for (job, checksum), size in zip(passed, sizes, strict=True):
        cuts = max(1, round(count * size / max(sum(sizes), 1)))
        for index in range(cuts):
            piece = workers.submit(partial(_slice, index, cuts, checksum), job)
            yield workers.submit(partial(_shard, None, None), piece, slot=slot if cuts > 1 else None)
            slot += 1


def _by_unit(
    workers: Workers, passed: Sequence[tuple[Job, int]], count: int, unit: Unit, order: Order | None
) -> Iterator[Job]:
    """Each unit's rows go to the shard that its id names, from every partition. Only then is the unit limited."""
    for index in range(count):
        pieces = [workers.submit(partial(_bound_for, index, count, checksum), job) for job, checksum in passed]
        yield workers.submit(partial(_shard, unit.max_rows, order), *pieces, slot=index)


def _ask(workers: Workers, shards: Sequence[Job], question: Question) -> Iterator[NDArray[Any]]:
    jobs = [workers.submit(question, shard) for shard in shards]
    while jobs:
        yield workers.result(jobs.pop())


# What follows runs on the workers.


def unchanged(partition: Partition, checksum: int) -> Partition:
    if partition.checksum != checksum:
        raise InputError(CHANGED)
    return partition


def _slice(index: int, cuts: int, checksum: int, partition: Partition) -> Piece:
    table = unchanged(partition, checksum).table
    return table.take(slice(len(table) * index // cuts, len(table) * (index + 1) // cuts)), ()


def _bound_for(index: int, count: int, checksum: int, partition: Partition) -> Piece:
    rows, chosen = unchanged(partition, checksum), [hashes % count == index for hashes in partition.unit_hashes]
    ids = [ids.filter(mask) for ids, mask in zip(rows.ids, chosen, strict=True)]
    return rows.table.take(np.flatnonzero(np.concatenate(chosen)) if chosen else slice(0)), ids


def _shard(max_rows: int | None, order: Order | None, *pieces: Piece) -> Shard:
    table = Table.stack([table for table, _ in pieces]) if len(pieces) > 1 else pieces[0][0]
    ids = [batch for _, batches in pieces for batch in batches]
    return Shard(limit_units(table, ids, max_rows, order) if max_rows else table)


def _has_rows(shard: Shard) -> bool:
    return len(shard.table) > 0
