"""The input suite: no row reaches a mechanism unless it is inside the declared domain."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

from expectations.suites import Suite, domain_expectations, domain_frame
from modips_engine.boundary.encoding.encoder import Encoder, needed
from modips_engine.boundary.rows import Confidential
from modips_engine.clerical.findings import Findings
from modips_engine.errors import InputError
from modips_engine.families.base import Progress
from modips_io.sources import Source
from modips_io.spec import Spec
from modips_io.workers.pool import Workers, each_of
from modips_io.workers.shards import Partition, sharded

_CELLS_AT_ONCE = 20_000_000


@dataclass(frozen=True)
class Verdict:
    """On one partition. Some faults show only when all partitions are taken together."""

    findings: Findings
    failures: Sequence[str]
    any_rows: bool
    kept: int = field(repr=False)


@dataclass(frozen=True)
class Checked(Partition):
    """A partition's rows, of no use until `raise_faults` has passed them."""

    verdict: Verdict


def checked_source(workers: Workers, spec: Spec, source: Source, progress: Progress) -> Confidential:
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
    verdicts, checksums = zip(*each_of(workers, _verdict, read), strict=True)
    raise_faults(spec, source, verdicts)
    passed = list(zip(read, checksums, strict=True))
    return sharded(workers, passed, [verdict.kept for verdict in verdicts], spec.privacy.unit)


def _verdict(partition: Checked) -> tuple[Verdict, int]:
    return partition.verdict, partition.checksum


def checked(spec: Spec, partition: Source, progress: Progress) -> Checked:
    """Clamp and code the rows batch by batch, and hold every one against the suite."""
    suite, encoder = Suite(domain_expectations(spec.columns)), Encoder(spec.columns, spec.privacy.unit)
    any_rows = False
    for batch in partition.batches():
        encoder.add(batch.cells, batch.notations)
        any_rows = True
        progress(batch.share)
    table, ids = encoder.rows()
    step = _CELLS_AT_ONCE // len(spec.columns)
    frames = (domain_frame([table.take(slice(at, at + step))], spec.columns, {}) for at in range(0, len(table), step))
    failures = [failure for frame in frames for failure in suite.failures(frame)]
    return Checked(table, ids, Verdict(encoder.findings, failures, any_rows, len(table)))


def raise_faults(spec: Spec, source: Source, verdicts: Sequence[Verdict]) -> None:
    """The encoder leaves a cell that it cannot place outside the domain, where the suite finds it.

    The encoder knows the remedy, so its words are preferred. The suite also guards the sensitivities against a slip
    in the encoder.
    """
    if not any(verdict.any_rows for verdict in verdicts):
        raise source.without_rows()
    findings = Findings(needed(spec.columns, spec.privacy.unit))
    for verdict in verdicts:
        findings.include(verdict.findings)
    failures = dict.fromkeys(failure for verdict in verdicts for failure in verdict.failures)
    if faults := list(findings.faults(spec.columns).values()) or list(failures):
        raise InputError(*faults, "Nothing was spent. `modips check` shows the lines and the values.")
