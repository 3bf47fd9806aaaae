"""A source whose files are found and whose headers are checked, and its rows batch by batch."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.compute as pc

from modips_engine.domain.encoding.encoder import Encoder, needed
from modips_engine.domain.encoding.reading import Notation
from modips_engine.domain.spelling import locate
from modips_engine.domain.table import Table
from modips_engine.errors import InputError, ModipsError
from modips_io.sources.bucket import CHANGED
from modips_io.sources.files import FileState, find_files, twins
from modips_io.sources.formats import open_part
from modips_io.sources.packing import Content, contents
from modips_io.sources.parts import MAX_CELL_BYTES, MAX_FILE_COLUMNS, Part, Request
from modips_io.spec import Spec
from modips_io.spec.document import nearest

T = TypeVar("T")

_DAMAGED = "cannot be read: it is damaged, cut short or in another format; copy it again, or set `source.format`"


@dataclass(frozen=True)
class Batch:
    cells: Mapping[str, pa.Array] = field(repr=False)
    notations: Mapping[str, Notation]
    share: float  # of the source's bytes that are now read
    origin: str
    lines: Callable[[], Sequence[int]]


@dataclass(frozen=True)
class Opened:
    """A part, and where the wanted columns stand in it."""

    title: str
    part: Part
    content: Content | None
    places: Mapping[str, int]
    constants: Mapping[str, str] = field(repr=False)  # columns that the folders give, as in region=north/
    portion: float = field(default=1.0, repr=False)  # of its file

    @property
    def weight(self) -> float:
        return self.portion * max(self.content.file.size if self.content else 1, 1)

    def stretches(self) -> list["Opened"]:
        """The runs of its rows that can be read apart. A packed file would be unpacked again for each."""
        reads = () if not self.content or self.content.member or self.content.gzipped else self.part.stretches
        parts = [replace(self.part, read=read, stretches=()) for read in reads]
        return [replace(self, part=part, portion=1 / len(parts)) for part in parts] or [self]


@dataclass(frozen=True)
class Source:
    request: Request
    files: tuple[FileState, ...]
    parts: Sequence[Opened] = field(repr=False)
    whole: bool = True  # a partition may have no rows

    def partitions(self, most: int) -> list["Source"]:
        """Sources of about equal size that have each row once between them."""
        pieces = [piece for opened in self.parts for piece in opened.stretches()]
        dealt: dict[int, list[Opened]] = defaultdict(list)
        before, total = 0.0, sum(piece.weight for piece in pieces)
        for piece in pieces:
            dealt[int(most * (before + piece.weight / 2) / total)].append(piece)
            before += piece.weight
        return [replace(self, parts=parts, whole=False) for parts in dealt.values()]

    def without_rows(self) -> InputError:
        return InputError(f"{self.parts[0].title}: has no rows; give the source that holds the table")

    def batches(self) -> Iterator[Batch]:
        """Every row, or an error: the files must be the same at the end as when they were found."""
        sizes = [opened.weight for opened in self.parts]
        done, any_rows = 0.0, False
        try:
            for opened, size in zip(self.parts, sizes, strict=True):
                batches = self._read(opened, done / sum(sizes), size / sum(sizes))
                while batch := guarded(opened.title, partial(next, batches, None)):
                    any_rows = True
                    yield batch
                done += size
        except InputError:
            self._check_unchanged()
            raise
        self._check_unchanged()
        if self.whole and not any_rows:
            raise self.without_rows()

    def _read(self, opened: Opened, before: float, weight: float) -> Iterator[Batch]:
        settings, part = self.request.settings, opened.part
        notations = {
            name: Notation(settings.decimal_mark, part.separator, settings.date_format_of(name), part.fields[at].labels)
            for name, at in opened.places.items()
        }
        for rows in part.read(list(opened.places.values()) or [0]):
            if count := len(rows.cells[0]):
                cells = dict(zip(opened.places, rows.cells, strict=False))
                cells |= {name: pa.repeat(value, count) for name, value in opened.constants.items()}
                _check_lengths(cells)
                share = opened.content.share if rows.share is None and opened.content else rows.share or 0
                yield Batch(cells, notations, before + weight * min(share, 1), opened.title, rows.lines)

    def _check_unchanged(self) -> None:
        if self.request.settings.path and find_files(self.request.settings.path) != self.files:
            raise InputError(CHANGED) from None


def open_source(spec: Spec, *, on_terminal: bool = False) -> Source:
    """Messages give line numbers and the files' own words only if they are for the curator's terminal."""
    return open_request(Request(spec.source, needed(spec.columns, spec.privacy.unit), spec.columns, on_terminal))


def open_request(request: Request) -> Source:
    path = request.settings.path
    if path is None:
        from modips_io.sources.database import open_database

        return Source(
            request,
            (),
            [guarded("the database", lambda: _opened("the database", open_database(request), None, request))],
        )
    if not (files := find_files(path)):
        raise InputError(f"source.path: there is no data file at {path}; check the path, which is relative to the spec")
    if pair := twins(files):
        shown = " and ".join(pair) if request.on_terminal else "`modips check` names the files"
        raise InputError(
            f"source.path: {path} seems to hold one table twice, through a link or in two formats ({shown}); "
            "give a glob that matches one of them, or rename one if they hold different people"
        )

    def title(name: str) -> str:
        return name if request.on_terminal or name == path else f"a file in {path}"

    def opened(content: Content) -> Opened:
        return _opened(title(content.name), open_part(content, request), content, request)

    parts: list[Opened] = []
    faults: list[str] = []
    for file in files:
        try:
            for content in guarded(title(file.location), partial(contents, file, request.settings.member)):
                parts.append(guarded(title(content.name), partial(opened, content)))
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(*dict.fromkeys(faults))
    return Source(request, files, parts)


def read_table(spec: Spec, source: Source, progress: Callable[[float], None] | None = None) -> Table:
    """The whole source in the engine's coding."""
    encoder = Encoder(spec.columns, spec.privacy.unit)
    for batch in source.batches():
        encoder.add(batch.cells, batch.notations)
        if progress:
            progress(batch.share)
    return encoder.finish()


def guarded(title: str, step: Callable[[], T]) -> T:
    """Run a step of reading. A library's error may quote a cell, so it is dropped whole, and not even chained."""
    try:
        return step()
    except InputError as error:
        faults = [f"{title}{',' if fault.startswith('line ') else ':'} {fault}" for fault in error.faults]
    except (ModipsError, ImportError):
        raise
    except PermissionError:
        faults = [f"{title}: may not be read; check its permissions"]
    except BaseException as error:
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":  # as Rust libraries fail
            raise
        faults = [f"{title}: {_DAMAGED}"]
    raise InputError(*faults)


def _opened(title: str, part: Part, content: Content | None, request: Request) -> Opened:
    header = [one.name for one in part.fields]
    if len(header) > MAX_FILE_COLUMNS:
        raise InputError(f"has more than {MAX_FILE_COLUMNS:,} columns; check that it is a table")
    found = locate(request.names or [name for name in header if name.strip()], header)
    folders = re.findall(r"([^/=]+)=([^/]*)(?=/)", content.name) if content else []
    in_folders = locate([name for name in found if not found[name]], [unquote(key) for key, _ in folders])
    constants = {
        name: unquote(folders[places[-1]][1]).replace("__HIVE_DEFAULT_PARTITION__", "")
        for name, places in in_folders.items()
        if places
    }
    absent = [name for name in in_folders if name not in constants]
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


def _absence(name: str, header: Sequence[str], request: Request) -> str:
    close = nearest(name, set(header) - set(request.names)) if request.on_terminal else None
    settings = request.settings
    where = "`source.names`" if settings.names else "`source.positions`" if settings.positions else "the header"
    remedy = f"did you mean {close!r}?" if close else "correct its name in the spec, or leave it out"
    return f"column '{name}' is not in {where}; {remedy}"


def _check_lengths(cells: Mapping[str, pa.Array]) -> None:
    for name, column in cells.items():
        values = column.dictionary if pa.types.is_dictionary(column.type) else column
        text = pa.types.is_string(values.type) or pa.types.is_large_string(values.type)
        if text and (pc.max(pc.binary_length(values)).as_py() or 0) > MAX_CELL_BYTES:
            raise InputError(f"column '{name}' has a cell of more than {MAX_CELL_BYTES:,} bytes; mend the file")
