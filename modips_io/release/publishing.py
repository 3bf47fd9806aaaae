"""Copying an assembled release to a store, so that no reader ever sees half of one."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from modips_engine.errors import OutputError
from modips_io.release.files import sha256
from modips_io.release.layout import LATEST, PERIODS, folder_of, listed_periods
from modips_io.release.manifest import FORMAT_VERSION, MANIFEST, Manifest
from modips_io.store import Store, text_field


@dataclass(frozen=True)
class Published:
    location: str
    sets: tuple[str, ...]
    manifest: Manifest
    manifest_text: str


def publish(folder: Path, store: Store) -> Published:
    """Upload the files, then the manifest, then the pointers to it. Repeating it finishes what was left undone.

    If the store has the release already, in other formats, that one stands.
    """
    if not (folder / MANIFEST).is_file():
        raise OutputError(f"{folder} holds no assembled release. Restore it, or run `modips release` again.")
    assembled = (folder / MANIFEST).read_bytes()
    ours = Manifest.parse(assembled)
    prefix = folder_of(ours.name, ours.period, ours.release_id)
    text = store.read(f"{prefix}/{MANIFEST}") or assembled
    manifest = Manifest.parse(text)
    if [manifest.files.get(name) for name in ours.sets] != [ours.files[name] for name in ours.sets]:
        raise OutputError(f"{store.url(prefix)} holds other sets under this release's id. Publish to another place.")

    for name, entry in manifest.files.items():
        if (folder / name).is_file() and sha256(folder / name) == entry.sha256:
            store.put(f"{prefix}/{name}", folder / name)
        elif store.sha256(f"{prefix}/{name}") != entry.sha256:
            raise OutputError(
                f"{folder / name} is missing or does not match the manifest. Run `modips release` again, which "
                "rebuilds what it can at no cost."
            )
    store.put(f"{prefix}/{MANIFEST}", text)
    _advance_latest(store, manifest, text)
    if manifest.period and manifest.series:
        _list_period(store, manifest.name, manifest.period, manifest.series.values)
    return Published(
        store.url(prefix), tuple(store.url(f"{prefix}/{name}") for name in manifest.sets), manifest, text.decode()
    )


def _advance_latest(store: Store, manifest: Manifest, text: bytes) -> None:
    """Release ids sort in the ledger's order, so a late retry of an old release leaves a newer one in place."""
    pointer = {
        "format_version": FORMAT_VERSION,
        "release_id": manifest.release_id,
        "manifest_sha256": hashlib.sha256(text).hexdigest(),
    }

    def forward(current: bytes | None) -> bytes | None:
        if (text_field(current, "release_id") or "") >= manifest.release_id:
            return None
        return json.dumps(pointer, indent=2).encode() + b"\n"

    store.update(folder_of(manifest.name, manifest.period, LATEST), forward)


def _list_period(store: Store, name: str, period: str, values: Sequence[str]) -> None:
    """Names of the calendar sort in order of time. A value goes before the first one that the spec lists after it."""

    def add(current: bytes | None) -> bytes | None:
        if period in (names := listed_periods(current)):
            return None
        later = values[values.index(period) :] if values else [each for each in names if each > period]
        names.insert(next((place for place, each in enumerate(names) if each in later), len(names)), period)
        return json.dumps({"format_version": FORMAT_VERSION, "periods": names}, indent=2).encode() + b"\n"

    store.update(f"{name}/{PERIODS}", add)
