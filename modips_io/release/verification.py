"""Holding a published release against its manifest."""

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress

from modips_engine.errors import InputError, OutputError, ServiceError
from modips_io.release.layout import LATEST, PERIODS
from modips_io.release.locating import folder_at, locate, periods_of
from modips_io.release.manifest import MANIFEST, Manifest
from modips_io.store import Denied, Readable, open_for_reading


def verify(location: str | os.PathLike[str], on_unlisted: Callable[[], None] = lambda: None) -> list[str]:
    """Every difference between a release and its manifest. InputError if there is no release there.

    `on_unlisted` is called if the place cannot be listed, so that files which were added to it go unseen.
    """
    store, text = locate(location)
    try:
        manifest = Manifest.parse(text)
    except OutputError as damage:
        return [str(damage)]
    differences = []
    for name, entry in manifest.files.items():
        try:
            if (found := store.sha256(name)) != entry.sha256:
                differences.append(f"{name} {'is missing' if found is None else 'does not have the listed SHA-256'}.")
        except Denied:
            differences.append(f"{name} is missing, or access to it is denied.")
    try:
        present = store.keys()
    except Denied:
        present = []
        on_unlisted()
    known = {MANIFEST, *manifest.files}
    strays = [key for key in present if key not in known and not _is_hidden(key)]
    differences += [f"{key!r} is not listed in the manifest." for key in strays]
    if _pinned_hash(store, manifest) not in (None, hashlib.sha256(text).hexdigest()):
        differences.append(f"{MANIFEST} does not have the SHA-256 that {LATEST} gives it.")
    return differences


def verify_all(location: str, on_unlisted: Callable[[], None]) -> tuple[list[str], list[str]]:
    """The periods of a series, and the differences in the latest release of each. Any other place has no periods."""
    store, periods = folder_at(location), []
    with suppress(Denied):  # keys of another store are refused for a file that is only absent
        periods = periods_of(store)
    if not periods:
        return [], verify(location, on_unlisted)
    differences = []
    for period in periods:
        try:
            found = verify(store.url(period), on_unlisted)
        except InputError:
            found = [f"{PERIODS} lists it, and it has no release."]
        differences += [f"{period}: {each}" for each in found]
    return periods, differences


def _is_hidden(key: str) -> bool:
    """File managers and copying tools leave such files behind."""
    return any(part.startswith(".") for part in key.split("/"))


def _pinned_hash(store: Readable, manifest: Manifest) -> str | None:
    """The manifest's own hash, if the release lies where it was published and is the latest there."""
    parent, _, folder = store.location.replace(os.sep, "/").rpartition("/")
    if folder != manifest.release_id:
        return None
    try:
        latest = json.loads(open_for_reading(parent).read(LATEST) or "{}")
        return str(latest["manifest_sha256"]) if latest["release_id"] == manifest.release_id else None
    except (InputError, ServiceError, ValueError, LookupError, TypeError):
        return None  # a reader may have been given this release alone
