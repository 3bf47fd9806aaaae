"""Finding a source's files, and the listed columns in each header. No row is kept."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from urllib.parse import unquote

from modips_engine.boundary.encoding.encoder import needed
from modips_engine.domain.spelling import locate, nearest
from modips_engine.errors import InputError
from modips_io.sources.files import find_files
from modips_io.sources.formats import open_part
from modips_io.sources.guard import guarded
from modips_io.sources.packing import Content, contents
from modips_io.sources.parts import MAX_FILE_COLUMNS, Part, Request
from modips_io.sources.source import Opened, Source
from modips_io.sources.twins import twins
from modips_io.spec import Spec


def open_source(spec: Spec, *, on_terminal: bool = False) -> Source:
    """Messages give line numbers and the files' own words only if they are for the curator's terminal."""
    unit = spec.privacy.unit
    public_count = spec.privacy.neighbours == "replace" and not unit
    return open_request(Request(spec.source, needed(spec.columns, unit), spec.columns, on_terminal, public_count))


def open_request(request: Request) -> Source:
    path = request.settings.path
    return _open_database(request) if path is None else _open_files(path, request)


def _open_database(request: Request) -> Source:
    from modips_io.sources.database import open_database

    title = "the database"
    return Source(request, (), [guarded(title, lambda: _opened(title, open_database(request), None, request))])


def _open_files(path: str, request: Request) -> Source:
    if not (files := find_files(path)):
        raise InputError(f"source.path: there is no data file at {path}; check the path, which is relative to the spec")

    def title(name: str) -> str:
        return name if request.on_terminal or name == path else f"a file in {path}"

    def opened(content: Content) -> Opened:
        part = open_part(content, replace(request, supplied=list(_from_folders(request.names, content.name))))
        return _opened(title(content.name), part, content, request)

    parts: list[Opened] = []
    held: list[Content] = []
    faults: list[str] = []
    for file in files:
        try:
            for content in guarded(title(file.location), partial(contents, file, request.settings.member)):
                held.append(content)
                parts.append(guarded(title(content.name), partial(opened, content)))
        except InputError as error:
            faults += error.faults
    if pair := guarded(path, lambda: twins([Content(file) for file in files]) or twins(held)):
        shown = " and ".join(pair) if request.on_terminal else "`modips check` names the files"
        faults.append(
            f"source.path: {path} seems to hold one table twice, as a link, a copy or in two formats ({shown}); "
            "give a glob or a `source.member` that matches one of them, or rename one if they hold different people"
        )
    if faults:
        raise InputError(*dict.fromkeys(faults))
    return Source(request, files, parts)


def _opened(title: str, part: Part, content: Content | None, request: Request) -> Opened:
    header = [one.name for one in part.fields]
    if len(header) > MAX_FILE_COLUMNS:
        raise InputError(f"has more than {MAX_FILE_COLUMNS:,} columns; check that it is a table")
    found = locate(request.names or [name for name in header if name.strip()], header)
    unfound = [name for name in found if not found[name]]
    constants = _from_folders(unfound, content.name) if content else {}
    absent = [name for name in unfound if name not in constants]
    faults = [f"column '{name}' is there more than once; rename one" for name in found if len(found[name]) > 1]
    if len(absent) == len(found) > 1 and not request.settings.names:
        faults.append(
            f"has none of the listed columns ({', '.join(absent)}); check the file and `source.separator`, "
            "or give `source.names` if it has no header"
        )
    else:
        faults += [_absence(name, header, request) for name in absent]
    if faults and request.names:
        raise InputError(*faults)
    return Opened(title, part, content, {name: at[0] for name, at in found.items() if len(at) == 1}, constants)


def _from_folders(names: Iterable[str], location: str) -> dict[str, str]:
    """The values that folders such as region=north/ give to some of these columns."""
    folders = re.findall(r"([^/=]+)=([^/]*)(?=/)", location)
    found = locate(names, [unquote(key) for key, _ in folders])
    return {
        name: unquote(folders[places[-1]][1]).replace("__HIVE_DEFAULT_PARTITION__", "")
        for name, places in found.items()
        if places
    }


def _absence(name: str, header: Sequence[str], request: Request) -> str:
    close = nearest(name, set(header) - set(request.names)) if request.on_terminal else None
    settings = request.settings
    where = "`source.names`" if settings.names else "`source.positions`" if settings.positions else "the header"
    remedy = f"did you mean {close!r}?" if close else "correct its name in the spec, or leave it out"
    return f"column '{name}' is not in {where}; {remedy}"
