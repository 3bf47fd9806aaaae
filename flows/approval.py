"""The flow that publishes a release that was held."""

from prefect import flow

from modips_engine.errors import InputError, OutputError
from modips_io.scrubbing import scrubbed
from modips_io.store import open_store
from tasks.publication import Receipt, publish_approved, refresh_index
from tasks.reservation import tracked_ledger
from tasks.synthesis import kept_sets


@flow(name="modips-approve", persist_result=False, log_prints=False, retries=0)
@scrubbed
def approve(release_id: str, by: str | None = None) -> Receipt:
    """Records who approved a held release, and publishes it. Running it again finishes an interrupted upload."""
    with tracked_ledger() as ledger, ledger.reopen(release_id) as run:
        destination = run.release.held_for
        if destination is None:
            raise InputError(f"Release {release_id} was never held. `modips approve` alone lists those that wait.")
        if run.release.approval is None:
            if not run.release.passed:
                raise OutputError(f"Release {release_id} failed its last validation, so it cannot be approved.")
            kept_sets(run)  # what is approved must be what was validated
            run.record_approval(by)
        receipt = publish_approved(store := open_store(destination), run)
        if run.release.period:
            refresh_index(store, run.release.name)
        return receipt
