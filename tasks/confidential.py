"""The stages that read the source, and that spend the model's budget on it."""

import numpy as np

from expectations.source import checked_source
from modips_engine import stages
from modips_engine.boundary.rows import Confidential
from modips_engine.design import Design
from modips_engine.families.base import Progress, Sanitized, Selected
from modips_io.sources import Source, open_source
from modips_io.spec import Spec
from modips_io.workers.pool import Workers
from tasks.settling import wait_until_settled
from tasks.stage import stage


@stage("Finding the source")
def ingest(progress: Progress, spec: Spec, settle: float) -> Source:
    if settle:
        wait_until_settled(spec, settle)
    return open_source(spec)


@stage("Reading and checking the source")
def enforce_bounds(progress: Progress, spec: Spec, source: Source, workers: Workers) -> Confidential:
    return checked_source(workers, spec, source, progress)


@stage("Selecting the model")
def select_model(progress: Progress, design: Design, accounts: stages.Accounts) -> Selected:
    return stages.select_model(design, accounts, np.random.default_rng(), progress)


@stage("Sanitizing its statistics")
def sanitize(progress: Progress, selected: Selected, accounts: stages.Accounts) -> Sanitized:
    return stages.sanitize(selected, accounts)
