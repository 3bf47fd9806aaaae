"""Charging a ledger with the releases that a store shows it to lack."""

import json
from dataclasses import replace
from decimal import Decimal
from typing import Any

from modips_engine.boundary.privacy.guarantee import Privacy
from modips_engine.errors import InputError, OutputError
from modips_io.ledger.accounting import Cost, Standing
from modips_io.ledger.book import Book
from modips_io.ledger.evidence import Stored, stored_releases
from modips_io.ledger.history import History
from modips_io.store import Store

_PRIVACY_FIELDS = ("epsilon", "delta", "neighbours", "unit")


def recover(book: Book, store: Store, name: str, stated: Standing, reason: str) -> list[str]:
    """Charge the store's releases of this name or this population that the ledger lacks, whatever the cap."""
    ours = [each for each in stored_releases(store, book.history(), name) if each.concerns(name, stated.population)]
    manifests = {found.id: _read_manifest(store, found) for found in ours if found.manifest is not None}
    why, charged = {"reason": reason}, []
    with book.transaction() as transaction:
        history = transaction.history
        for found in (each for each in ours if each.is_missing(history, stated.population)):
            if history.knows(found.id):
                release = history.releases[found.id]
                first = history.standing(release.population) or stated
                terms = replace(stated, neighbours=first.neighbours, unit=first.unit)
                transaction.append("charged", found.id, _terms(history, found, terms, release.cost) | why)
            elif found.id in manifests:
                text, privacy = manifests[found.id]
                is_ours = stated.population in found.populations or not found.populations
                population = stated.population if is_ours else found.populations[0]
                cost, terms = Cost.of(privacy), Standing.of(population, stated.cap, privacy)
                place = {"destination": store.location, "location": store.url(f"{found.name}/{found.id}")}
                about = {"name": found.name, "cost": cost.to_json(), "manifest": text}
                transaction.append("recovered", found.id, _terms(history, found, terms, cost) | about | place | why)
            else:
                continue
            charged.append(found.id)
    return charged


def _terms(history: History, found: Stored, terms: Standing, cost: Cost) -> dict[str, Any]:
    """Those under which the release is charged. A store shows no cap, so a new population has the spec's."""
    standing = history.standing(terms.population) or terms
    same_protection = (standing.neighbours, standing.unit) == (terms.neighbours, terms.unit)
    if not same_protection or (cost.delta and not standing.cap.delta):
        raise InputError(
            f"Release {found.id} cannot be added up with population '{standing.population}': its neighbours "
            "or unit column differ, or it has a δ and the cap has none. Nothing was recorded."
        )
    return standing.terms()


def _read_manifest(store: Store, found: Stored) -> tuple[str, Privacy]:
    """Only the keys that fix the cost are needed."""
    try:
        text = (found.manifest or b"").decode()
        stated = json.loads(text, parse_float=Decimal)["privacy"]
        return text, Privacy.model_validate({field: stated[field] for field in _PRIVACY_FIELDS})
    except (ValueError, LookupError, TypeError, RecursionError):
        raise OutputError(
            f"{store.url(f'{found.name}/{found.id}/manifest.json')} cannot be read, so its cost is unknown. "
            "Restore that file, and run this again."
        ) from None
