"""Finding a published release from what a reader typed."""

import os
from pathlib import Path

from modips_engine.errors import InputError
from modips_io.release.layout import LATEST, PERIODS, listed_periods
from modips_io.release.manifest import MANIFEST
from modips_io.store import Denied, KeysRefused, Readable, open_for_reading, text_field


def folder_at(location: str | os.PathLike[str]) -> Readable:
    """A file that says what a folder holds stands for that folder."""
    place = os.fspath(location)
    head, _, last = place.replace(os.sep, "/").rpartition("/")
    store = open_for_reading((head or ".") if last in (MANIFEST, LATEST, PERIODS) else place)
    if Path(store.location).is_file():
        raise InputError(f"There is no release at {store.location}: it is a file. Give the release's folder.")
    return store


def locate(location: str | os.PathLike[str]) -> tuple[Readable, bytes]:
    """The release's folder and its manifest. A folder above it stands for the latest release, of the last period."""
    store = folder_at(location)
    denials: list[Denied] = []

    def read(key: str) -> bytes | None:
        try:
            return store.read(key)
        except Denied as denial:
            denials.append(denial)
            return None

    manifest = read(MANIFEST)
    latest = None if manifest is not None else text_field(read(LATEST), "release_id")
    if manifest is None and (periods := listed_periods(read(PERIODS))):
        of_period = text_field(read(f"{periods[-1]}/{LATEST}"), "release_id")
        if (of_period or "") > (latest or ""):  # a name may have had releases before it had periods
            store, latest = open_for_reading(store.url(periods[-1])), of_period
    if latest:
        store = open_for_reading(store.url(latest))
        denials.clear()
        manifest = read(MANIFEST)
    if manifest is not None:
        return store, manifest
    if denials and isinstance(denials[0], KeysRefused):
        raise denials[0]
    closed = ", or access to it is denied. A private bucket needs AWS keys" if denials else ""
    raise InputError(
        f"There is no release at {store.location}: it has no {MANIFEST}{closed}. Give the location that "
        "`modips release` printed, which ends in <name>/<release id>."
    )


def periods_of(store: Readable) -> list[str]:
    """The published periods in a series' folder, in their order. Any other folder has none."""
    try:
        return listed_periods(store.read(PERIODS))
    except KeysRefused:
        raise
    except Denied:
        return []
