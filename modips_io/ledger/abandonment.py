"""Ending a release for good, charged only what it committed. docs/ledger.md says why that is sound."""

from fractions import Fraction

from modips_engine.errors import InputError
from modips_io.ledger.book import Book
from modips_io.ledger.history import Release
from modips_io.store import open_store


def abandon(book: Book, release_id: str, reason: str) -> Release:
    """The caller holds the release's lock."""
    release = book.history().releases[release_id]
    if release.publications or release.returned or release.abandonment:
        raise InputError(f"Release {release_id} is {release.status}; only a stopped, failed or held one is abandoned.")
    folder = release.folder
    for store in map(open_store, {release.destination, release.held_for or release.destination}):
        if store.keys(folder):  # they may show noise that a ledger restored from the middle of the run lacks
            raise InputError(
                f"Release {release_id} has files at {store.url(folder)}, so it stays charged in full. Run it again "
                "to finish it, or, if the ledger was restored from a backup, run `modips budget recover`."
            )
    cost = release.cost.cut_to(sum(release.split.values(), Fraction(0)))
    with book.transaction() as transaction:
        if transaction.history.releases[release_id].last_entry != release.last_entry:  # a lock can be lost
            raise InputError(f"Release {release_id} changed while this command ran. Run it again.")
        transaction.append("abandoned", release_id, {"cost": cost.to_json(), "reason": reason})
        return transaction.history.releases[release_id]
