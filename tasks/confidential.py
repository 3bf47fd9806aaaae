"""The stages that read the source, and that spend the model's budget on it."""

from collections.abc import Callable, Mapping

import numpy as np

from expectations.source import checked_rows, run_input_suite
from modips_engine import stages
from modips_engine.boundary.rows import Confidential
from modips_engine.families.base import Progress, Sanitized, Selected
from modips_io.ledger import Run
from modips_io.references import PublicTable, read_public_table, reference_for
from modips_io.sources import Source, open_source
from modips_io.spec import Spec
from modips_io.workers.pool import Workers
from tasks.settling import wait_until_settled
from tasks.stage import stage, warn


@stage("Finding the source")
def ingest(progress: Progress, spec: Spec, settle: float) -> Source:
    if settle:
        wait_until_settled(spec, settle)
    return open_source(spec.as_read)


@stage("Reading the reference")
def read_reference(progress: Progress, spec: Spec) -> PublicTable:
    return read_public_table(spec)


@stage("Reading and checking the source")
def enforce_bounds(
    progress: Progress, spec: Spec, source: Source, workers: Workers, reference: PublicTable | None
) -> Mapping[str, Callable[[], Confidential]]:
    return checked_rows(workers, spec, source, progress, reference)


@stage("Running the input suite")
def check_rows(progress: Progress, spec: Spec, rows: Confidential) -> None:
    run_input_suite(spec.columns, rows)


@stage("Selecting the model")
def select_model(
    progress: Progress, spec: Spec, accounts: stages.Accounts, run: Run, table: PublicTable | None
) -> Selected:
    reference, warnings = reference_for(spec, run, table) if spec.reference else (None, [])
    for warning in warnings:
        warn(warning)
    return stages.select_model(spec.design, accounts, np.random.default_rng(), progress, reference)


@stage("Sanitizing its statistics")
def sanitize(progress: Progress, selected: Selected, accounts: stages.Accounts) -> Sanitized:
    return stages.sanitize(selected, accounts)
