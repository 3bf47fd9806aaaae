"""Whether a request is a new release, an old one, or more than its population can bear. All in one transaction."""

import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from importlib.metadata import version
from typing import Any

from modips_engine.design import Design
from modips_engine.errors import BudgetError
from modips_io.ledger.accounting import Cost, Standing
from modips_io.ledger.book import Transaction
from modips_io.ledger.evidence import Stored
from modips_io.ledger.fingerprint import Fingerprint
from modips_io.ledger.history import History, Release
from modips_io.ledger.revisions import Change, change_since, overlap, standing_release
from modips_io.store import Store

_STAMP = "%Y%m%d-%H%M%S"


@dataclass(frozen=True)
class Request:
    name: str
    design: Design
    cost: Cost
    terms: Standing  # as the spec states them
    store: Store
    fingerprint: Fingerprint
    place: str  # a keyed hash of where the source is
    again: bool
    flow_run: str | None
    revise: bool = False
    listed: Sequence[str] = ()  # the periods under the spec's `values`
    coding: str | None = None  # a keyed hash of how a period's rows are read

    @property
    def marks(self) -> dict[str, str]:
        marks = {"rows": self.fingerprint.rows, "grouping": self.fingerprint.grouping, "place": self.place}
        return marks | ({"coding": self.coding} if self.coding else {})


@dataclass(frozen=True)
class Busy:
    """A live run is making the same release."""

    release_id: str


@dataclass(frozen=True)
class Kept:
    """The period has a release of other rows or another design, which this request must not go on with."""

    release: Release
    change: Change | None


def admit(
    transaction: Transaction, request: Request, stored: Sequence[Stored], lock: Callable[[str], bool]
) -> Release | Kept | Busy | BudgetError:
    """The release that the request is to work on, locked and paid for. A refusal is recorded and returned."""
    history, asked = transaction.history, request.terms
    standing = (history.standing(asked.population) or asked).joined(asked)
    about: dict[str, Any] = standing.terms() | {
        "name": request.name,
        "cost": request.cost.to_json(),
        "design": request.design.model_dump(mode="json", exclude={"columns", "rules", "derived", "totals"}),
        "version": version("modips"),
        "flow_run": request.flow_run,
    }

    def refuse(error: BudgetError) -> BudgetError:
        transaction.append("refused", None, about | {"reason": str(error)})
        return error

    for found in stored:
        if found.concerns(request.name, asked.population) and found.is_missing(history, asked.population):
            return refuse(_stale_ledger(request.store, found, asked.population))

    if clash := request.cost.period and (standing.clash(asked) or overlap(history, request)):
        return refuse(clash)

    in_series = request.cost.period and not request.again
    same = standing_release(history, request) if in_series else _same_release(history, request)
    if same and not lock(same.id):
        if not request.again:
            return Busy(same.id)
        same = None
    if same is None or asked.population not in history.populations_of(same.id):
        if refusal := standing.refusal(same.cost if same else request.cost, asked):
            return refuse(refusal)
        if same:
            # No new noise, but what is known of these people has grown by the whole cost of the release.
            transaction.append("charged", same.id, standing.terms())
    if same:
        is_ours = same.fingerprint == request.fingerprint.release and not change_since(same, request)
        if is_ours:
            return resume(transaction, same.id, request.flow_run, request.marks)
        return _keep(transaction, same, request)

    release_id = _new_id(history)
    if not lock(release_id):
        return Busy(release_id)
    published = (old for old in history.releases.values() if old.publications)
    earlier = [old.id for old in published if (old.name, old.period) == (request.name, request.cost.period)]
    place = {"destination": request.store.location, "supersedes": max(earlier, default=None)}
    identity = {"fingerprint": request.fingerprint.release, "marks": request.marks, "again": request.again}
    transaction.append("reserved", release_id, about | place | identity)
    return history.releases[release_id]


def resume(transaction: Transaction, release_id: str, flow_run: str | None, marks: Mapping[str, str]) -> Release:
    """Take an unfinished release over. A finished one needs no entry, so an idle schedule adds nothing.

    One that was reserved without marks gets those of the first table that it is matched with.
    """
    release = transaction.history.releases[release_id]
    news = {"marks": marks} if marks and not release.marks else {}
    if release.unfinished or news:
        transaction.append("resumed", release_id, {"flow_run": flow_run if release.unfinished else None} | news)
    return transaction.history.releases[release_id]


def _keep(transaction: Transaction, release: Release, request: Request) -> Kept:
    """A release whose noise is all drawn takes the marks of its rows as they are now read, so that corrections show."""
    change = change_since(release, request)
    if (release.publications or release.awaits_approval) and release.marks.get("coding") != request.coding:
        transaction.append("resumed", release.id, {"flow_run": None, "marks": request.marks})
    return Kept(transaction.history.releases[release.id], change)


def _stale_ledger(store: Store, found: Stored, population: str) -> BudgetError:
    return BudgetError(
        f"{store.url(found.name)} holds release {found.id}, which this ledger lacks for population '{population}', so "
        "the ledger may be lost, stale or the wrong one. Nothing was spent. Point MODIPS_HOME or MODIPS_LEDGER_URL at "
        "the ledger that made that release, or restore its newest backup. Failing that, `modips budget recover SPEC "
        "--reason TEXT` (with the same --to) charges the published releases to this ledger."
    )


def _same_release(history: History, request: Request) -> Release | None:
    """The newest release of this spec and data. `--again` takes it only to finish an `--again` that was cut short."""
    ours = request.fingerprint
    same = (old for old in reversed(history.releases.values()) if old.fingerprint == ours.release)
    same = (old for old in same if not (old.returned or old.abandonment))
    newest = next((old for old in same if old.marks.get("grouping") in (None, ours.grouping)), None)
    if newest is None or not request.again:
        return newest
    cut_short = newest.status == "stopped" and newest.stop is not None and newest.stop.transient
    return newest if newest.again and cut_short and newest.population == request.terms.population else None


def _new_id(history: History) -> str:
    """The time and a random tail. Ids sort in the ledger's order, even if a machine's clock is behind."""
    now = datetime.now(UTC)
    for release_id in history.releases:
        stamp = release_id.rpartition("-")[0]
        if stamp >= now.strftime(_STAMP) and stamp.replace("-", "").isdigit():
            now = datetime.strptime(stamp, _STAMP) + timedelta(seconds=1)
    return f"{now.strftime(_STAMP)}-{secrets.token_hex(3)}"
