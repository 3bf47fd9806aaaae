"""A run's hold on the ledger, from before the first noise is drawn until it ends."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from prefect.runtime import flow_run

from modips_engine.boundary.rows import Confidential
from modips_io.ledger import CapReached, Ledger, Run, open_ledger
from modips_io.references import PublicTable
from modips_io.spec import Spec
from modips_io.store import Store
from tasks.events import announce
from tasks.publication import track
from tasks.stage import warn


@contextmanager
def tracked_ledger() -> Iterator[Ledger]:
    """The ledger, with MLflow brought up to date afterwards, also when the run was refused or failed."""
    with open_ledger() as ledger:
        try:
            yield ledger
        except Exception:
            track(ledger)
            raise
        track(ledger)


@contextmanager
def reserved(
    ledger: Ledger,
    spec: Spec,
    data: Confidential,
    store: Store,
    again: bool,
    period: str | None,
    table: PublicTable | None,
) -> Iterator[Run]:
    """Reserves the whole cost, or takes over the same release from an earlier run.

    A store that takes no writes stops the run here, and the reservation is given back.
    """
    population = spec.budget.population
    with ExitStack() as stack:
        try:
            run = stack.enter_context(
                ledger.begin(
                    spec,
                    data,
                    store,
                    again=again,
                    flow_run=flow_run.ui_url or flow_run.id,
                    on_wait=lambda: warn("Another run is making this same release. Waiting for it to end."),
                    period=period,
                )
            )
        except CapReached as refusal:
            announce("budget.cap-reached", spec.name, population=population, message=str(refusal))
            raise
        if not (run.reused or spec.publish.hold):  # whoever approves a held release may have other keys
            store.check_writable(spec.name)
        if period and run.reused and not run.release.unfinished:
            yield run  # the warnings come with the periods that are made, and not again with each old one
            return
        if table and run.release.sets and run.release.reference != {"sha256": table.sha256}:
            warn(f"Release {run.release.id} was made from another reference. Only --again pays for a new one.")
        for warning in run.warnings:
            warn(warning)
        if run.near_cap:
            announce("budget.near-cap", spec.name, population=population, message=" ".join(run.warnings))
        yield run
