"""A lost or stale ledger must not reset the cap: what a store holds is evidence of what was spent."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

from pydantic import TypeAdapter, ValidationError

from modips_engine.errors import OutputError
from modips_io.ledger.history import History, Release
from modips_io.release.layout import LATEST, PERIODS, folder_of, listed_periods
from modips_io.spec.calendar import ANY_NAME
from modips_io.store import Store, text_field

_SHARED = ".populations.json"  # beside `latest.json`: a manifest names only the first population of its release
_POPULATIONS = TypeAdapter(dict[str, list[str]])
_NAME = re.compile(r"\w([\w.-]*\w)?")
_RELEASE_ID = re.compile(r"[0-9]{8}-[0-9]{6}-\w+")
_READERS = 8


@dataclass(frozen=True)
class Stored:
    """A release as a store tells of it."""

    name: str
    period: str | None
    id: str
    manifest: bytes | None  # read only if the ledger lacks the release
    populations: list[str]

    @property
    def folder(self) -> str:
        return folder_of(self.name, self.period, self.id)

    def concerns(self, name: str, population: str) -> bool:
        """A manifest that cannot be read could be of any population."""
        damaged = self.manifest is not None and not self.populations
        return name == self.name or population in self.populations or damaged

    def is_missing(self, history: History, population: str) -> bool:
        """Whether the ledger lacks the release, or its charge to this population."""
        uncharged = population in self.populations and population not in history.populations_of(self.id)
        return uncharged or not history.knows(self.id)


def stored_releases(store: Store, history: History, *expected: str) -> list[Stored]:
    """Those under every name, oldest first. Only names and their periods are listed, and never a release's files.

    A listing can lag behind, so `latest.json` is read too, and the `expected` names are tried even if it omits them.
    """
    names = filter(_NAME.fullmatch, {*store.folders(), *expected})
    with ThreadPoolExecutor(_READERS) as readers:
        found = [each for under in readers.map(partial(_under, store, history, expected), names) for each in under]
    return sorted(found, key=lambda each: each.id)


def note_populations(store: Store, release: Release, populations: list[str]) -> None:
    """Leave word in the store that a release counts against several populations."""
    place = folder_of(release.name, release.period)

    def add(content: bytes | None) -> bytes | None:
        shared = _shared(store, place, content)
        known = shared.get(release.id, [])
        news = [population for population in populations if population not in known]
        return json.dumps(shared | {release.id: known + news}).encode() if news else None

    store.update(f"{place}/{_SHARED}", add)


def _under(store: Store, history: History, expected: tuple[str, ...], name: str) -> list[Stored]:
    folders, periods = store.folders(name), set(listed_periods(store.read(f"{name}/{PERIODS}")))
    is_series = bool(periods) or name in expected
    others = (each for each in folders if _NAME.fullmatch(each) and not _RELEASE_ID.fullmatch(each))
    periods |= {each for each in others if is_series or ANY_NAME.fullmatch(each)}
    with ThreadPoolExecutor(_READERS) as readers:
        of_periods = readers.map(lambda each: _in(store, history, name, each, store.folders(f"{name}/{each}")), periods)
        return [*_in(store, history, name, None, folders), *(each for found in of_periods for each in found)]


def _in(store: Store, history: History, name: str, period: str | None, folders: list[str]) -> list[Stored]:
    place = folder_of(name, period)
    latest = text_field(store.read(f"{place}/{LATEST}"), "release_id")
    shared = _shared(store, place, store.read(f"{place}/{_SHARED}"))
    listed = [folder for folder in folders if latest or _RELEASE_ID.fullmatch(folder)]
    found = []
    for release_id in filter(_NAME.fullmatch, {*listed, *shared, latest or ""}):
        known = history.knows(release_id)
        manifest = None if known else store.read(f"{place}/{release_id}/manifest.json")
        if known or manifest is not None or release_id == latest:
            first = text_field(manifest, "population")
            populations = shared.get(release_id) or ([first] if first else [])
            found.append(Stored(name, period, release_id, manifest, populations))
    return found


def _shared(store: Store, place: str, content: bytes | None) -> dict[str, list[str]]:
    try:
        return {} if content is None else _POPULATIONS.validate_json(content)
    except ValidationError:
        raise OutputError(
            f"{store.url(f'{place}/{_SHARED}')} is damaged, so it is unknown which populations the releases beside it "
            "count against. Restore it, or remove it if the ledger is up to date."
        ) from None
