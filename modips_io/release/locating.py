"""Finding a published release from what a reader typed."""

import os
from pathlib import Path

from modips_engine.errors import InputError
from modips_io.release.manifest import MANIFEST
from modips_io.release.publishing import LATEST
from modips_io.store import Store, open_store, text_field


def locate(location: str | os.PathLike[str]) -> tuple[Store, bytes]:
    """The release's folder and its manifest. The folder above it stands for the release that is latest there."""
    place = os.fspath(location)
    head, _, last = place.replace(os.sep, "/").rpartition("/")
    store = open_store((head or ".") if last in (MANIFEST, LATEST) else place)
    if Path(store.location).is_file():
        raise InputError(f"There is no release at {store.location}: it is a file. Give the release's folder.")
    manifest = store.read(MANIFEST)
    if manifest is None and (latest := text_field(store.read(LATEST), "release_id")):
        store = open_store(store.url(latest))
        manifest = store.read(MANIFEST)
    if manifest is None:
        raise InputError(
            f"There is no release at {store.location}: it has no {MANIFEST}. Give the location that `modips release` "
            "printed, which ends in <name>/<release id>."
        )
    return store, manifest
