"""A lost or stale ledger must not reset the cap: what a store holds is evidence of what was spent."""

import json
from dataclasses import replace
from decimal import Decimal
from typing import Any

from modips_engine.errors import BudgetError, InputError, OutputError
from modips_engine.privacy.guarantee import Privacy
from modips_io.ledger.accounting import Cap, Cost, Standing
from modips_io.ledger.book import Book, current_user
from modips_io.ledger.history import History
from modips_io.store import Store


def stored_releases(store: Store, name: str = "") -> list[tuple[str, str]]:
    """The name and id of each release that has a manifest in the store, under one name or all."""
    paths = (key.split("/") for key in store.keys(name))
    return [(parts[0], parts[1]) for parts in paths if len(parts) == 3 and parts[2] == "manifest.json"]


def latest_releases(store: Store, name: str) -> list[str]:
    """The release that `latest.json` names; if that file is gone or damaged, all that it could have named."""
    text = store.read(f"{name}/latest.json")
    try:
        return [str(json.loads(text or "")["release_id"])]
    except (ValueError, LookupError, TypeError):
        return [release_id for _, release_id in stored_releases(store, name)]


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


def recover(book: Book, store: Store, name: str, population: str, cap: Cap, reason: str) -> list[str]:
    """Charge the store's releases of this name or this population that the ledger lacks, whatever the cap."""
    if not reason.strip():
        raise InputError("Give a --reason: it is recorded for the auditor.")
    found = []
    for folder, release_id in sorted(stored_releases(store), key=lambda stored: stored[1]):
        if not knows(book.history(), release_id):
            text, privacy, terms = _read_manifest(store, f"{folder}/{release_id}/manifest.json", population, cap)
            if folder == name or terms.population == population:
                found.append((folder, release_id, text, Cost.of(privacy), terms))
    with book.transaction() as transaction:
        found = [item for item in found if not knows(transaction.history, item[1])]
        for folder, release_id, text, cost, terms in found:
            standing = transaction.history.standing(terms.population) or terms
            if (standing.neighbours, standing.unit) != (terms.neighbours, terms.unit) or (
                cost.delta and not standing.cap.delta
            ):
                raise InputError(
                    f"Release {release_id} cannot be added up with population '{terms.population}': its neighbours "
                    "or unit column differ, or it has a δ and the cap has none. Nothing was recorded."
                )
            place = {"destination": store.location, "location": store.url(f"{folder}/{release_id}"), "manifest": text}
            why = {"reason": reason, "by": current_user()}
            body = standing.terms() | {"name": folder, "cost": cost.to_json()} | place | why
            transaction.append("recovered", release_id, body)
    return [release_id for _, release_id, *_ in found]


def _read_manifest(store: Store, key: str, population: str, cap: Cap) -> tuple[str, Privacy, Standing]:
    try:
        text = (store.read(key) or b"").decode()
        manifest: dict[str, Any] = json.loads(text, parse_float=Decimal)
        stated = manifest["privacy"]
        privacy = Privacy.model_validate({key: stated[key] for key in ("epsilon", "delta", "neighbours", "unit")})
        terms = Standing(population, cap, privacy.neighbours, privacy.unit.column if privacy.unit else None)
        return text, privacy, replace(terms, population=str(manifest.get("population", population)))
    except (ValueError, LookupError, TypeError):
        raise OutputError(
            f"{store.url(key)} cannot be read, so its cost is unknown. Restore that file, and run this again."
        ) from None
