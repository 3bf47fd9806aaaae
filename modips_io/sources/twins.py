"""Files that hold one table twice. A person who is read twice has half the protection."""

import os
import re
import unicodedata
from collections.abc import Hashable, Sequence
from pathlib import Path, PurePosixPath

from modips_io.sources.packing import Content

_PACKING = "gz|gzip|zip"
_FORMATS = (
    "[cpst]sv|tab|txt|text|dat|asc|prn|fwf|xls[xmb]?|ods|dta|z?sav|por|sas7bdat|xpt|xport|parquet|parq|pqt?|feather|ftr|"
    "arrow|ipc|snappy|zstd|lz4"
)
_COPY = re.compile(r"^copy of |([ _-]+copy( \d+)?| ?\(\d+\))+$", re.IGNORECASE)


def twins(contents: Sequence[Content]) -> tuple[str, str] | None:
    """Two that seem to hold the same people. Only names and links are compared, so no row has a say."""
    owners: dict[Hashable, Content] = {}
    for content in contents:
        for identity in _identities(content):
            if owners.setdefault(identity, content) is not content:
                return owners[identity].name, content.name
    for content in contents:
        for origin in _origins(content):
            if owners.get(_key(origin), content) is not content:
                return owners[_key(origin)].name, content.name
    return None


def _identities(content: Content) -> set[Hashable]:
    """What no two may share: a name without its format, or the file that links lead to."""
    places, found = {content.file.location}, set[Hashable]()
    if not content.file.location.startswith("s3://"):
        places.add(os.path.realpath(content.file.location))
        if (status := Path(content.file.location).stat()).st_ino:
            found.add((status.st_dev, status.st_ino, content.member))
    return found | {_key(_bare(place) / content.member if content.member else place) for place in places}


def _origins(content: Content) -> set[PurePosixPath]:
    """The files that this one may have been made from. Two may share one, as `a.001` and `a.002` do."""
    archive = _bare(content.file.location)
    paths = [archive / content.member, archive.parent / content.member] if content.member else [content.file.location]
    found = {_bare(path).parent / _COPY.sub("", _bare(path).name) for path in paths}
    # A suffix that names no known format may name another.
    return found | {_bare(path).with_suffix("") for path in paths if _bare(path) == _bare(path, _PACKING)}


def _key(path: str | PurePosixPath) -> Hashable:
    """Case counts only in folders, which may hold values, as in `grade=A/`."""
    return _bare(path).parent, _bare(path).name.casefold()


def _bare(path: str | PurePosixPath, suffixes: str = f"{_FORMATS}|{_PACKING}") -> PurePosixPath:
    whole = PurePosixPath(unicodedata.normalize("NFC", str(path)))
    return whole.parent / re.sub(rf"(?<=.)(\.({suffixes}))+$", "", whole.name, flags=re.IGNORECASE)
