"""Charging a ledger with the releases that a store shows it to lack."""

import json
from dataclasses import replace
from decimal import Decimal
from typing import Any

from modips_engine.boundary.privacy.guarantee import Privacy
from modips_engine.errors import InputError, OutputError
from modips_io.ledger.accounting import Cost, Periods, Standing
from modips_io.ledger.book import Book
from modips_io.ledger.evidence import Stored, stored_releases
from modips_io.ledger.history import History
from modips_io.release.manifest import Series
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
                terms = replace(stated, neighbours=first.neighbours, unit=first.unit, periods=release.periods)
                transaction.append("charged", found.id, _terms(history, found, terms, release.cost, stated) | why)
            elif found.id in manifests:
                text, privacy, periods = manifests[found.id]
                is_ours = stated.population in found.populations or not found.populations
                population = stated.population if is_ours else found.populations[0]
                cost, terms = (
                    Cost.of(privacy, found.period if periods else None),
                    Standing.of(population, stated.cap, privacy, periods),
                )
                place = {"destination": store.location, "location": store.url(found.folder)}
                about = {"name": found.name, "cost": cost.to_json(), "manifest": text}
                fixed = _terms(history, found, terms, cost, stated)
                transaction.append("recovered", found.id, fixed | about | place | why)
            else:
                continue
            charged.append(found.id)
    return charged


def _terms(history: History, found: Stored, terms: Standing, cost: Cost, stated: Standing) -> dict[str, Any]:
    """Those under which the release is charged. A store shows no cap, so a new population has the spec's.

    `max_periods` may have been raised since the backup or the release, so the greatest that was stated holds.
    """
    standing = history.standing(terms.population) or terms
    same_protection = (standing.neighbours, standing.unit) == (terms.neighbours, terms.unit)
    if ours := terms.periods:
        same_protection &= ours.splits_as(standing.periods or ours)
        others = (each.periods for each in (standing, stated) if each.population == terms.population)
        alike = [ours, *(each for each in others if each and each.splits_as(ours))]
        standing = replace(standing, periods=max(alike, key=lambda each: each.max_periods))
    if not same_protection or (cost.delta and not standing.cap.delta):
        raise InputError(
            f"Release {found.id} cannot be added up with population '{standing.population}': its neighbours, "
            "unit column or periods differ, or it has a δ and the cap has none. Nothing was recorded."
        )
    return standing.terms()


def _read_manifest(store: Store, found: Stored) -> tuple[str, Privacy, Periods | None]:
    """Only the keys that fix the cost are needed. A release that lies outside its period's folder counts in full."""
    try:
        text = (found.manifest or b"").decode()
        fields = json.loads(text, parse_float=Decimal)
        privacy = Privacy.model_validate({field: fields["privacy"][field] for field in _PRIVACY_FIELDS})
        series = Series.model_validate(fields["series"]) if found.period and fields["period"] == found.period else None
        return text, privacy, Periods(series.column, series.every, series.max_periods) if series else None
    except (ValueError, LookupError, TypeError, RecursionError):
        raise OutputError(
            f"{store.url(f'{found.folder}/manifest.json')} cannot be read, so its cost is unknown. "
            "Restore that file, and run this again."
        ) from None
