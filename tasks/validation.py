"""The stage that decides whether the sets may be published."""

from collections.abc import Mapping

from expectations.output import check_sets, first_rows
from expectations.published import record_checks
from modips_engine import stages
from modips_engine.errors import OutputError
from modips_engine.families.base import Progress
from modips_io.ledger import Run
from modips_io.release.staging import Staged
from modips_io.spec import Spec
from modips_io.workers.pool import Workers
from tasks.stage import stage


@stage("Validating the sets")
def validate(
    progress: Progress,
    spec: Spec,
    sets: Staged,
    accounts: stages.Accounts,
    run: Run,
    workers: Workers,
) -> None:
    """Runs the output suite, measures utility under DP, and tests `accept` and `expectations`, which may change."""
    utility, faults = run.release.utility or {}, []
    if not utility:
        try:
            scored = stages.score(spec.design, first_rows(spec.design, sets))
            counts = check_sets(workers, spec.design, sets, scored.tables, progress)
        except OutputError as failure:
            faults = str(failure).splitlines()
        else:
            utility = stages.utility(scored, counts, sets.rows, accounts).flat()
    remedy = "Please report this as a bug."
    if not faults:
        missed = missed_thresholds(spec, utility)
        faults = missed or record_checks(spec.expectations, sets, spec.design)
        remedy = f"Loosen `{'accept' if missed else 'expectations'}` and run the command again, at no cost."
    run.record_validation(utility, faults)
    if faults:
        fate = "was published before, and stays" if run.release.publications else "was not published"
        verdict = f"Release {run.release.id} failed validation and {fate}. Its cost stays on the ledger."
        raise OutputError("\n".join([verdict, *faults, remedy]))


def missed_thresholds(spec: Spec, utility: Mapping[str, float]) -> list[str]:
    return [
        f"accept.{figure}: measured {utility[figure]:.4g}, above the limit of {limit:g}."
        if figure in utility
        else f"accept.{figure}: every such table has too many cells to be measured."
        for figure, limit in spec.accept.items()
        if figure not in utility or utility[figure] > limit
    ]
