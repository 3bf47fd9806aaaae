"""An opened source, and its rows batch by batch."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from modips_engine.boundary.encoding.encoder import Encoder
from modips_engine.boundary.encoding.reading import Notation
from modips_engine.domain.table import Table
from modips_engine.errors import InputError
from modips_io.sources.bucket import CHANGED
from modips_io.sources.files import FileState, find_files
from modips_io.sources.guard import guarded
from modips_io.sources.packing import Content
from modips_io.sources.parts import MAX_CELL_BYTES, Part, Request
from modips_io.spec import Spec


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


def read_table(spec: Spec, source: Source, progress: Callable[[float], None] | None = None) -> Table:
    """The whole source in the engine's coding."""
    encoder = Encoder(spec.columns, spec.privacy.unit)
    for batch in source.batches():
        encoder.add(batch.cells, batch.notations)
        if progress:
            progress(batch.share)
    return encoder.finish(spec.order)


def _check_lengths(cells: Mapping[str, pa.Array]) -> None:
    for name, column in cells.items():
        values = column.dictionary if pa.types.is_dictionary(column.type) else column
        text = pa.types.is_string(values.type) or pa.types.is_large_string(values.type)
        if text and (pc.max(pc.binary_length(values)).as_py() or 0) > MAX_CELL_BYTES:
            raise InputError(f"column '{name}' has a cell of more than {MAX_CELL_BYTES:,} bytes; mend the file")
