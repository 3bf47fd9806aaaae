"""One Stata or SPSS file from many batches, with a library that writes only whole tables.

The library gives a text column the width of its longest value. So each batch is written with one more row, the filler,
which has every column's longest level. All these files then have the header and the trailer of a file of the filler
alone, counts and offsets aside, and whatever they have beyond that file is their batch's records.
"""

import os
import shutil
import struct
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from modips_engine.domain.table import Table


@dataclass(frozen=True)
class Layout:
    """A file of one row without its record, and where its header counts the rows or points into the trailer."""

    header: bytes
    trailer: bytes
    counts: dict[int, str]  # the struct format of each, by its place. The library uses this machine's byte order
    offsets: dict[int, int]  # what each would be with no records, by its place

    def header_for(self, rows: int, record_bytes: int) -> bytearray:
        header = bytearray(self.header)
        for place, kind in self.counts.items():
            struct.pack_into(kind, header, place, rows)
        for place, offset in self.offsets.items():
            struct.pack_into("=Q", header, place, offset + record_bytes)
        return header


def stata_layout(content: bytes) -> Layout:
    """Format 118. Its map has 14 offsets: the tenth is that of <data>, and the last four lie beyond the records."""
    map_place = content.index(b"<map>") + len(b"<map>")
    offsets = struct.unpack_from("=14Q", content, map_place)
    start, end = offsets[9] + len(b"<data>"), offsets[10] - len(b"</data>")
    beyond = {map_place + 8 * index: offsets[index] - (end - start) for index in range(10, 14)}
    return Layout(content[:start], content[end:], {content.index(b"<N>") + len(b"<N>"): "=Q"}, beyond)


def spss_layout(content: bytes) -> Layout:
    """The rows are counted at byte 80 and in record 7.16, and follow record 999.

    Each is compressed by itself. The code that ends the data, which is optional, goes with the filler.
    """
    before_count, last_record = struct.pack("=4iq", 7, 16, 8, 2, 1), struct.pack("=2i", 999, 0)
    count_place = content.rindex(before_count) + len(before_count)
    start = content.index(last_record, count_place) + len(last_record)
    return Layout(content[:start], b"", {80: "=i", count_place: "=q"}, {})


def splice(
    path: Path,
    batches: Iterable[Table],
    filler: Table,
    write: Callable[[Path, Table], None],
    layout_of: Callable[[bytes], Layout],
) -> None:
    with TemporaryDirectory(dir=path.parent) as folder, path.open("wb") as file:
        scratch = Path(folder, "batch")
        write(scratch, filler)
        layout = layout_of(scratch.read_bytes())
        start, rows = len(layout.header), 0
        surplus = scratch.stat().st_size - start  # the filler's record and the trailer
        file.seek(start)
        for batch in batches:
            write(scratch, Table.stack([batch, filler]))
            os.truncate(scratch, scratch.stat().st_size - surplus)
            with scratch.open("rb") as records:
                records.seek(start)
                shutil.copyfileobj(records, file)
            rows += len(batch)
        header = layout.header_for(rows, file.tell() - start)
        file.write(layout.trailer)
        file.seek(0)
        file.write(header)
