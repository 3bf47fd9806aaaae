"""The stages that turn sanitized statistics into sets. They are never handed the confidential rows."""

from collections.abc import Sequence

import numpy as np

from modips_engine import stages
from modips_engine.design import Design
from modips_engine.errors import OutputError
from modips_engine.families.base import Draw, Progress, Sanitized
from modips_io.home import staging_folder
from modips_io.ledger import Run
from modips_io.release.spooling import raked_batches
from modips_io.release.staging import Staged, stage_sets, staged
from modips_io.workers.pool import Workers
from modips_io.workers.sampling import sampled_sets
from tasks.stage import stage, warn


@stage("Sampling the posterior")
def sample_posterior(progress: Progress, sanitized: Sanitized) -> Sequence[Draw]:
    return stages.sample_posterior(sanitized, np.random.default_rng(), progress)


@stage("Synthesizing the sets")
def synthesize(
    progress: Progress, design: Design, sanitized: Sanitized, draws: Sequence[Draw], run: Run, workers: Workers
) -> Staged:
    """Writes the sets under the home, and commits their hashes."""
    parts = sampled_sets(workers, draws, sanitized.rows, len(design.columns), progress)
    warnings: list[str] = []
    parts = [raked_batches(batches, design, staging_folder(run.release.id), warnings) for batches in parts]
    sets = stage_sets(staging_folder(run.release.id), design.published, sanitized, parts)
    run.commit_sets(sets.hashes, {"model": stages.describe(design, run.outcomes())["name"]})
    for warning in dict.fromkeys(warnings):
        warn(warning)
    return sets


def kept_sets(run: Run) -> Staged | None:
    """The sets that an earlier run committed. Lost ones may be drawn again only until their utility is measured."""
    if run.release.sets is None:
        return None
    try:
        return staged(staging_folder(run.release.id), run.release.sets)
    except OutputError:
        if any(outcome.stage == "utility" for outcome in run.outcomes()):
            raise
        return None
