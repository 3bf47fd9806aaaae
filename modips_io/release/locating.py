"""Finding a published release from what a reader typed."""

import os
from pathlib import Path

from modips_engine.errors import InputError
from modips_io.release.manifest import MANIFEST
from modips_io.release.publishing import LATEST
from modips_io.store import Denied, KeysRefused, Readable, open_for_reading, text_field


def locate(location: str | os.PathLike[str]) -> tuple[Readable, bytes]:
    """The release's folder and its manifest. The folder above it stands for the release that is latest there."""
    place = os.fspath(location)
    head, _, last = place.replace(os.sep, "/").rpartition("/")
    store = open_for_reading((head or ".") if last in (MANIFEST, LATEST) else place)
    if Path(store.location).is_file():
        raise InputError(f"There is no release at {store.location}: it is a file. Give the release's folder.")
    denials: list[Denied] = []

    def read(key: str) -> bytes | None:
        try:
            return store.read(key)
        except Denied as denial:
            denials.append(denial)
            return None

    manifest = read(MANIFEST)
    if manifest is None and (latest := text_field(read(LATEST), "release_id")):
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
