"""A lost or stale ledger must not reset the cap: what a store holds is evidence of what was spent."""

import json
from dataclasses import dataclass
from decimal import Decimal

from modips_engine.boundary.privacy.guarantee import Privacy
from modips_engine.errors import BudgetError, InputError, OutputError
from modips_io.ledger.accounting import Cost, Standing
from modips_io.ledger.book import Book, Transaction, current_user
from modips_io.ledger.history import History
from modips_io.store import Store, text_field

_PRIVACY_FIELDS = ("epsilon", "delta", "neighbours", "unit")


@dataclass(frozen=True)
class _Found:
    """A release as its manifest tells of it."""

    name: str
    id: str
    manifest: str
    cost: Cost
    terms: Standing


def stored_releases(store: Store, name: str = "") -> list[tuple[str, str]]:
    """The name and id of each release that has a manifest in the store, under one name or all."""
    paths = (key.split("/") for key in store.keys(name))
    return [(parts[0], parts[1]) for parts in paths if len(parts) == 3 and parts[2] == "manifest.json"]


def latest_releases(store: Store, name: str) -> list[str]:
    """The release that `latest.json` names; if that file is gone or damaged, all that it could have named."""
    named = text_field(store.read(f"{name}/latest.json"), "release_id")
    return [named] if named else [release_id for _, release_id in stored_releases(store, name)]


def knows(history: History, release_id: str) -> bool:
    """A backup taken in mid-run has the reservation but lacks noise that is now public, so it does not count."""
    release = history.releases.get(release_id)
    return release is not None and (release.utility is not None or bool(release.publications))


def stale_ledger(store: Store, name: str, release_id: str) -> BudgetError:
    return BudgetError(
        f"{store.url(name)} holds release {release_id}, which this ledger lacks, so the ledger may be lost, stale or "
        "the wrong one. Nothing was spent. Point MODIPS_HOME or MODIPS_LEDGER_URL at the ledger that made that "
        "release, or restore its newest backup. Failing that, `modips budget recover SPEC --reason TEXT` (with the "
        "same --to) charges the published releases to this ledger."
    )


def recover(book: Book, store: Store, name: str, stated: Standing, reason: str) -> list[str]:
    """Charge the store's releases of this name or this population that the ledger lacks, whatever the cap."""
    stored = sorted(stored_releases(store), key=lambda each: each[1])
    unknown = [_read_manifest(store, *each, stated) for each in stored if not knows(book.history(), each[1])]
    ours = [found for found in unknown if found.name == name or found.terms.population == stated.population]
    with book.transaction() as transaction:
        lacking = [found for found in ours if not knows(transaction.history, found.id)]
        for found in lacking:
            _charge(transaction, store, found, reason)
    return [found.id for found in lacking]


def _charge(transaction: Transaction, store: Store, found: _Found, reason: str) -> None:
    standing = transaction.history.standing(found.terms.population) or found.terms
    same_protection = (standing.neighbours, standing.unit) == (found.terms.neighbours, found.terms.unit)
    if not same_protection or (found.cost.delta and not standing.cap.delta):
        raise InputError(
            f"Release {found.id} cannot be added up with population '{standing.population}': its neighbours "
            "or unit column differ, or it has a δ and the cap has none. Nothing was recorded."
        )
    body = standing.terms() | {
        "name": found.name,
        "cost": found.cost.to_json(),
        "destination": store.location,
        "location": store.url(f"{found.name}/{found.id}"),
        "manifest": found.manifest,
        "reason": reason,
        "by": current_user(),
    }
    transaction.append("recovered", found.id, body)


def _read_manifest(store: Store, name: str, release_id: str, stated: Standing) -> _Found:
    """Only the keys that fix the cost are needed. A manifest has no cap, so the spec's stands in."""
    key = f"{name}/{release_id}/manifest.json"
    try:
        text = (store.read(key) or b"").decode()
        manifest = json.loads(text, parse_float=Decimal)
        privacy = Privacy.model_validate({field: manifest["privacy"][field] for field in _PRIVACY_FIELDS})
        population = str(manifest.get("population", stated.population))
    except (ValueError, LookupError, TypeError, RecursionError):
        raise OutputError(
            f"{store.url(key)} cannot be read, so its cost is unknown. Restore that file, and run this again."
        ) from None
    return _Found(name, release_id, text, Cost.of(privacy), Standing.of(population, stated.cap, privacy))
