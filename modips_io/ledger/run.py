"""One process's hold on one release. Everything that the release commits goes through it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

from modips_engine.boundary.privacy.journal import Outcome
from modips_engine.errors import BudgetError, InputError, ModipsError, OutputError, ServiceError
from modips_io.ledger.accounting import Standing
from modips_io.ledger.book import Book, Transaction, current_user
from modips_io.ledger.history import Release, Stop


@dataclass(eq=False)
class Run:
    """Also the accountant's `Journal`. A step that is already on record is not recorded again."""

    book: Book = field(repr=False)
    release_id: str
    holder: int
    reused: bool  # an earlier run paid for the release
    standing: Standing
    warnings: list[str] = field(default_factory=list)
    near_cap: bool = False
    _closed: bool = False

    @property
    def release(self) -> Release:
        return self.book.history().releases[self.release_id]

    def outcomes(self) -> list[Outcome]:
        return [Outcome.from_json(text) for text in self.book.attachments(self.release_id, "outcome")]

    def pin_reference(self, reference: Mapping[str, str]) -> None:
        with self._holding() as (transaction, release):
            if release.reference != reference:
                if release.outcomes:
                    raise RuntimeError("a reference is pinned before any noise is drawn")
                transaction.append("referenced", release.id, {"reference": dict(reference)})

    def commit(self, outcome: Outcome) -> None:
        with self._holding() as (transaction, release):
            if outcome.key in release.outcomes:
                raise RuntimeError(f"{outcome.key} is committed already, and noise is never redrawn")
            if outcome.cost < 0 or sum(release.split.values(), outcome.cost) > release.cost.total:
                raise RuntimeError(f"{outcome.key} would take the release over what was reserved")
            body = {"key": outcome.key, "stage": outcome.stage, "cost": str(outcome.cost)}
            transaction.append("outcome", release.id, body, outcome.to_json())

    def commit_sets(self, hashes: Mapping[str, str], facts: Mapping[str, Any] | None = None) -> None:
        """Sets can be sampled afresh for free, but not once utility figures describe them."""
        with self._holding() as (transaction, release):
            if release.sets == hashes:
                return
            if release.sets is not None and ("utility" in release.split or release.utility is not None):
                raise OutputError(
                    f"The sets of release {release.id} have been measured, so no others can take their place. "
                    "Restore its folder under MODIPS_HOME/staging, or pay for a fresh release with --again."
                )
            transaction.append("sets", release.id, {"hashes": dict(hashes), "facts": dict(facts or {})})

    def record_validation(self, utility: Mapping[str, float], faults: Sequence[str]) -> None:
        with self._holding() as (transaction, release):
            if (release.utility, release.faults) != (utility, tuple(faults)):
                transaction.append("validated", release.id, {"utility": dict(utility), "faults": list(faults)})

    def record_hold(self, to: str) -> None:
        with self._holding() as (transaction, release):
            if release.held_for != to and release.approval is None and not release.publications:
                transaction.append("held", release.id, {"destination": to})

    def record_approval(self, by: str | None = None) -> None:
        with self._holding() as (transaction, release):
            if release.approval is None:
                if release.status != "held":
                    raise InputError(f"Release {release.id} is not held for approval: its status is {release.status}.")
                transaction.append("approved", release.id, {"by": by or current_user()})

    def record_publication(self, location: str, manifest: str) -> None:
        with self._holding() as (transaction, release):
            if release.publications.get(location) != manifest:
                transaction.append("published", release.id, {"location": location, "manifest": manifest})

    def close(self, error: BaseException | None) -> None:
        """Record how the run ended. If the ledger is down, the next command finds the run dead and does so."""
        with suppress(ModipsError), self._holding() as (transaction, release):
            end_run(transaction, release, _stop(error))
        self._closed = True

    @contextmanager
    def _holding(self) -> Iterator[tuple[Transaction, Release]]:
        """A live process can lose its lock with its connection, so each write checks who holds the release."""
        with self.book.transaction() as transaction:
            release = transaction.history.releases[self.release_id]
            if release.returned:
                raise BudgetError(f"The reservation of release {release.id} was given back. Run the command again.")
            if self._closed or release.abandonment or release.holder != self.holder:
                raise ServiceError(f"This run no longer holds release {release.id}. Run the command again.")
            yield transaction, release


def end_run(transaction: Transaction, release: Release, stop: Stop) -> None:
    """Give the reservation back if no noise was committed under it."""
    if release.status != "running":
        return
    if release.outcomes or release.sets is not None:
        transaction.append("stopped", release.id, {"reason": stop.reason, "transient": stop.transient})
    else:
        transaction.append("returned", release.id, {"reason": stop.reason})


def _stop(error: BaseException | None) -> Stop:
    """Only the text of our own errors is known to be free of confidential values."""
    if isinstance(error, ModipsError):
        return Stop(str(error), transient=isinstance(error, ServiceError))
    if isinstance(error, Exception):
        return Stop(f"The run failed with {type(error).__name__}.", isinstance(error, OSError | MemoryError))
    return Stop("The run was interrupted.", transient=True)
