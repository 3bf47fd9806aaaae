"""The release flow."""

from pathlib import Path

from prefect import flow
from pydantic import SecretStr

from modips_engine.stages import open_accounts
from modips_io.due import check_choice
from modips_io.home import default_destination
from modips_io.scrubbing import scrubbed
from modips_io.spec import load_spec
from modips_io.spec.source import SourceSettings
from modips_io.store import open_store
from modips_io.tracking import stand_by
from tasks.confidential import check_rows, enforce_bounds, ingest, read_reference, sanitize, select_model
from tasks.publication import Receipt, publish, published_elsewhere, settled
from tasks.reservation import reserved, tracked_ledger
from tasks.series import each_period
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
    period: str | None = None,
) -> Receipt | list[Receipt]:
    """Releases the table that a spec describes, going on from whatever an earlier run committed.

    Args:
        spec_path: The release spec.
        source: Replaces the spec's source. Prefect stores it masked, as a URL can hold a password.
        to: Replaces the spec's destination.
        again: Pay for a fresh release even if the data are unchanged.
        settle: For how many seconds the source must stand still before it is read.
        dask: The address of a Dask scheduler whose workers do the work on rows, or `local`.
        period: Release this period alone, of a spec that has `period`.
    """
    spec = load_spec(Path(spec_path), source=source.get_secret_value() if source else None, to=to)
    check_choice(spec, period, again)
    store = open_store(spec.publish.to or default_destination())

    with open_workers(dask, spec.design) as workers:
        opened = ingest(spec, settle)
        table = read_reference(spec) if isinstance(spec.reference, SourceSettings) else None
        rows = enforce_bounds(spec, opened, workers, table)

        def release_one(name: str | None) -> Receipt:
            own, data = spec.of_period(name), rows[name or ""]()
            with reserved(ledger, own, data, store, again, name, table) as run:
                if receipt := (name != period and settled(store, run)) or published_elsewhere(own, store, run):
                    return receipt
                accounts = open_accounts(own.design, data, run)
                if (sets := kept_sets(run)) is None:
                    stand_by()
                    check_rows(own, data)
                    selected = select_model(own, accounts, run, table)
                    sanitized = sanitize(selected, accounts)
                    draws = sample_posterior(sanitized)
                    sets = synthesize(own.design, sanitized, draws, run, workers)
                validate(own, sets, accounts, run, workers)
                return publish(own, sets, store, run, workers)

        with tracked_ledger() as ledger:
            if spec.period is None:
                return release_one(None)
            return each_period(spec, rows, period, ledger, store, release_one)
