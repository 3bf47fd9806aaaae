"""Reading the source, and the input suite: no row reaches a mechanism unless it is inside the declared domain."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import NDArray

from expectations.suites import Suite, domain_expectations, domain_frame, extremes
from modips_engine.boundary.encoding.encoder import Encoder, needed
from modips_engine.boundary.encoding.reading import Status
from modips_engine.boundary.privacy.guarantee import Unit
from modips_engine.boundary.rows import Confidential, Shard
from modips_engine.clerical.findings import Findings
from modips_engine.domain.columns import Column
from modips_engine.domain.table import Table
from modips_engine.errors import InputError
from modips_engine.families.base import Progress
from modips_io.ledger.fingerprint import row_sums, same_rows
from modips_io.references import PublicTable, is_a_copy, possible_copies
from modips_io.sources import Source
from modips_io.spec import Spec
from modips_io.workers.pool import Job, Workers, each_of
from modips_io.workers.shards import Partition, sharded
from modips_io.workers.splitting import rows_by_period, within

_ROWS_IN_CACHE = 2**17


@dataclass(frozen=True)
class Verdict:
    """On one partition. Some faults show only when all partitions are taken together."""

    findings: Findings
    any_rows: bool
    kept: int = field(repr=False)
    sums: NDArray[np.uint64] = field(repr=False)  # of all its rows, in the columns that a reference has too


@dataclass(frozen=True)
class Checked(Partition):
    """A partition's rows, of no use until `raise_faults` has passed them."""

    verdict: Verdict


def checked_rows(
    workers: Workers, spec: Spec, source: Source, progress: Progress, reference: PublicTable | None
) -> Mapping[str, Callable[[], Confidential]]:
    """The rows of each period that has any, or with no periods all the rows, under the empty name."""
    if spec.period:
        return checked_periods(workers, spec, source, progress, reference)
    rows = checked_source(workers, spec, source, progress, reference)
    return {"": lambda: rows}


def checked_source(
    workers: Workers, spec: Spec, source: Source, progress: Progress, public: PublicTable | None = None
) -> Confidential:
    """Every row, checked, inside its bounds and within its unit's limit. The rows stay with the workers.

    `public` is a table that was given as public, and so must not be these rows.
    """
    passed = _passed(workers, spec, source, progress, public)
    if public is not None:
        _refuse_copy(public.as_source, sharded(workers, *passed, None), None)
    return sharded(workers, *passed, spec.privacy.unit, spec.order)


def checked_periods(
    workers: Workers, spec: Spec, source: Source, progress: Progress, public: PublicTable | None = None
) -> dict[str, Callable[[], Confidential]]:
    """The same for each period that has rows, from one reading. A period's shards are made when they are asked for."""
    period = spec.period
    assert period is not None
    passed, kept = _passed(workers, spec.as_read, source, progress, public)
    counts = each_of(workers, lambda each: rows_by_period(period, each.table), [job for job, _ in passed])

    def rows(name: str, unit: Unit | None) -> Confidential:
        parts = [workers.submit(partial(within, spec, name, checksum), job) for job, checksum in passed]
        checked = list(zip(parts, each_of(workers, _checksum, parts), strict=True))
        return sharded(workers, checked, [each[name] for each in counts], unit, spec.order)

    sizes = sum(counts, Counter[str]())
    if public is not None:  # before any period is released, as each would show what the table holds of the others
        for name, table in possible_copies(period, public.as_source, sizes):
            _refuse_copy(table, rows(name, None) if name else sharded(workers, passed, kept, None), name)
    return {name: partial(rows, name, spec.privacy.unit) for name in sizes}


def _passed(
    workers: Workers, spec: Spec, source: Source, progress: Progress, public: PublicTable | None
) -> tuple[list[tuple[Job, int]], list[int]]:
    """The partitions with their checksums, and their sizes.

    A copy may lack the column for which a row is dropped, so `public` is first held against the rows as they came.
    """
    partitions, check = source.partitions(workers.slots), partial(checked, spec, shared=public.shared if public else [])
    shares = [0.0] * len(partitions)

    def advance(index: int, share: float) -> None:
        shares[index] = share
        progress(sum(shares) / len(shares))

    read = [
        workers.submit(partial(check, partition, workers.relay(partial(advance, index))), slot=index)
        for index, partition in enumerate(partitions)
    ]
    verdicts, checksums = zip(*each_of(workers, _verdict, read), strict=True)
    raise_faults(spec, source, verdicts)
    if public and np.array_equal(public.sums, np.sum([verdict.sums for verdict in verdicts], axis=0)):
        raise is_a_copy(None)
    return list(zip(read, checksums, strict=True)), [verdict.kept for verdict in verdicts]


def _refuse_copy(public: Table, rows: Confidential, period: str | None) -> None:
    if same_rows(list(public.values), Confidential(public), rows):
        raise is_a_copy(period)


def _checksum(partition: Partition) -> int:
    return partition.checksum


def _verdict(partition: Checked) -> tuple[Verdict, int]:
    return partition.verdict, partition.checksum


def checked(spec: Spec, partition: Source, progress: Progress, shared: Sequence[str] = ()) -> Checked:
    """Clamp and code the rows batch by batch."""
    encoder = Encoder(spec.columns, spec.privacy.unit)
    any_rows, sums = False, np.zeros(4, np.uint64)
    for batch in partition.batches():
        coded = encoder.add(batch.cells, batch.notations)
        if shared:
            sums += row_sums(list(shared), 0, coded.whole)
        any_rows = True
        progress(batch.share)
    table, ids = encoder.rows()
    return Checked(table, ids, Verdict(encoder.findings, any_rows, len(table), sums))


def raise_faults(spec: Spec, source: Source, verdicts: Sequence[Verdict]) -> None:
    """The cells that the encoder could not place, with their remedies."""
    if not any(verdict.any_rows for verdict in verdicts):
        raise source.without_rows()
    findings = Findings(needed(spec.columns, spec.privacy.unit))
    for verdict in verdicts:
        findings.include(verdict.findings)
    if faults := list(findings.faults(spec.columns).values()):
        if spec.period and findings.kinds[spec.period.column] & {Status.EMPTY, Status.UNREADABLE}:
            faults.append("A row with no date is in no period. To leave such rows out, set `period.unknown: drop`.")
        raise InputError(*faults, "Nothing was spent. `modips check` shows the lines and the values.")


def run_input_suite(columns: Mapping[str, Column], rows: Confidential) -> None:
    """Guards the sensitivities against a slip in the encoder, so it comes before a release's first noise."""
    if faults := dict.fromkeys(fault for found in rows.ask(partial(_failures, columns)) for fault in found.tolist()):
        raise InputError(*faults, "No noise was drawn from these rows. Please report this as a bug.")


def _failures(columns: Mapping[str, Column], shard: Shard) -> NDArray[np.str_]:
    table, step = shard.table, _ROWS_IN_CACHE
    seen = [extremes(table.take(slice(at, at + step)), columns, {}) for at in range(0, len(table), step)]
    return np.array(Suite(domain_expectations(columns)).failures(domain_frame(seen)) if seen else [], np.str_)
