"""The ledger, MLflow and the stores, held against each other."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from modips_engine.errors import ServiceError
from modips_io.home import default_destination
from modips_io.ledger import Ledger
from modips_io.ledger.chain import DamagedLedger
from modips_io.ledger.evidence import stored_releases
from modips_io.release.layout import LATEST, PERIODS, folder_of, listed_periods
from modips_io.release.verification import verify
from modips_io.store import Store, open_store, text_field
from modips_io.tracking.connection import connected
from modips_io.tracking.runs import anchor
from modips_io.tracking.syncing import differences, synchronize

_LACKS = "the ledger lacks. See `modips budget recover`."


@dataclass
class Findings:
    differences: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)  # services that did not answer
    mended: list[str] = field(default_factory=list)
    releases: int = 0
    last_entry: str | None = None


def audit(ledger: Ledger, destinations: Sequence[str] = (), rebuild: bool = False) -> Findings:
    """`destinations` are searched for releases besides those that the ledger names."""
    searched = {open_store(place).location for place in (*destinations, default_destination())}
    try:
        history = ledger.history()
        for release_id in history.releases:
            ledger.book.attachments(release_id, "outcome")
    except DamagedLedger as damage:
        return Findings([f"Ledger: {fault}." for fault in damage.faults], ["MLflow and the stores were not compared."])
    findings = Findings(releases=sum(not release.returned for release in history.releases.values()))

    try:
        with connected(ledger) as client:
            history = ledger.history()
            found = differences(client, history)
            if rebuild:
                findings.unchecked += synchronize(client, history, rebuild=True)
                before, found = found, differences(client, history)
                findings.mended = [difference for difference in before if difference not in found]
            findings.differences += found
    except ServiceError as outage:
        findings.unchecked.append(str(outage))

    used = {
        place.rsplit("/", 3 if old.period else 2)[0] for old in history.releases.values() for place in old.publications
    }
    tried = {release.held_for or release.destination for release in history.releases.values() if release.sets}
    for place in sorted(used | tried | searched):
        try:
            findings.differences += _store_differences(ledger, open_store(place), place in searched)
        except ServiceError as outage:
            if place in used | searched:
                findings.unchecked.append(str(outage))
    findings.last_entry = anchor(history.last) if history.last else None
    return findings


def _store_differences(ledger: Ledger, store: Store, all_ours: bool) -> Iterator[str]:
    """A store may be shared, so unless it is `all_ours`, other names about other populations are left alone."""
    stored = stored_releases(store, ledger.history())
    history = ledger.history()  # read after the listing, so that a release made meanwhile is known
    for release in list(history.releases.values()):
        folder = release.folder
        if manifest := release.publications.get(location := store.url(folder)):
            found = store.read(f"{folder}/manifest.json")
            if found is None:
                yield f"Store: {location} has no manifest that can be read, and the ledger has it as published."
            elif found != manifest.encode():
                yield f"Store: the manifest at {location} is not the one that the ledger has."
            else:
                yield from (f"Store: {location}: {fault}" for fault in verify(location))

    names = {release.name for release in history.releases.values()}
    populations = {charge.terms.population for charge in history.charges}
    for each in stored:
        location = store.url(folder := each.folder)
        if history.knows(each.id):
            release = history.releases[each.id]
            if not release.publications and release.status != "running" and store.read(f"{folder}/manifest.json"):
                remedy = " Run the release again to finish it." if release.status == "stopped" else ""
                yield f"Store: {location} is published, and the ledger has it as {release.status}.{remedy}"
            for population in each.populations:
                if each.is_missing(history, population):
                    yield f"Store: {location} counts against '{population}', a charge that {_LACKS}"
        elif each.manifest is not None and (all_ours or each.name in names or populations & {*each.populations}):
            yield f"Store: {location} is a release that {_LACKS}"
    published: dict[tuple[str, str], list[str]] = {(name, ""): [] for name in names}
    for old in history.releases.values():
        if store.url(old.folder) in old.publications:
            published.setdefault((old.name, old.period or ""), []).append(old.id)
    listed = {name: listed_periods(store.read(f"{name}/{PERIODS}")) for name in names}
    for (name, period), ids in sorted(published.items()):
        yield from _latest_differences(store, folder_of(name, period), ids)
        if period and period not in listed[name]:
            yield f"Store: {store.url(f'{name}/{PERIODS}')} lacks period {period}. Release it again with --period."


def _latest_differences(store: Store, place: str, published: list[str]) -> Iterator[str]:
    named = text_field(store.read(key := f"{place}/{LATEST}"), "release_id")
    if published and (named or "") < max(published):
        yield f"Store: {store.url(key)} names {named or 'no release'}, and the latest there is {max(published)}."
    elif named and store.read(f"{place}/{named}/manifest.json") is None:
        yield f"Store: {store.url(key)} names {named}, which is not there."
