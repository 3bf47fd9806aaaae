"""The release flow."""

from pathlib import Path

from prefect import flow
from pydantic import SecretStr

from modips_engine.stages import open_accounts
from modips_io.home import default_destination
from modips_io.scrubbing import scrubbed
from modips_io.spec import load_spec
from modips_io.store import open_store
from tasks.confidential import enforce_bounds, ingest, sanitize, select_model
from tasks.publication import Receipt, publish, published_elsewhere
from tasks.reservation import reserved, tracked_ledger
from tasks.synthesis import kept_sets, sample_posterior, synthesize
from tasks.validation import validate
from tasks.workforce import open_workers


@flow(name="modips-release", persist_result=False, log_prints=False, retries=0)
@scrubbed
def release(
    spec_path: str,
    source: SecretStr | None = None,
    to: str | None = None,
    again: bool = False,
    settle: float = 0,
    dask: str | None = None,
) -> Receipt:
    """Releases the table that a spec describes, going on from whatever an earlier run committed.

    Args:
        spec_path: The release spec.
        source: Replaces the spec's source. Prefect stores it masked, as a URL can hold a password.
        to: Replaces the spec's destination.
        again: Pay for a fresh release even if the data are unchanged.
        settle: For how many seconds the source must stand still before it is read.
        dask: The address of a Dask scheduler whose workers do the work on rows, or `local`.
    """
    spec = load_spec(Path(spec_path), source=source.get_secret_value() if source else None, to=to)
    store = open_store(spec.publish.to or default_destination())

    with open_workers(dask, spec.design) as workers:
        data = enforce_bounds(spec, ingest(spec, settle), workers)
        with tracked_ledger() as ledger, reserved(ledger, spec, data, store, again) as run:
            if receipt := published_elsewhere(spec, store, run):
                return receipt
            accounts = open_accounts(spec.design, data, run)
            if (sets := kept_sets(run)) is None:
                selected = select_model(spec.design, accounts)
                sanitized = sanitize(selected, accounts)
                draws = sample_posterior(sanitized)
                sets = synthesize(spec.design, sanitized, draws, run, workers)
            validate(spec, sets, accounts, run, workers)
            return publish(spec, sets, store, run, workers)
