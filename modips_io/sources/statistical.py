"""Stata, SPSS and SAS files, with their labels. What a file declares missing is read as missing."""

import codecs
import io
from collections.abc import Iterator, Sequence
from functools import partial
from typing import IO, Any

import pyarrow as pa
import pyreadstat

from modips_engine.domain.spelling import code
from modips_io.sources.parts import Field, Opener, Part, Request, Rows, batch_rows, numbered
from modips_io.sources.records import Records

_READERS = {
    "stata": pyreadstat.read_dta,
    "spss": pyreadstat.read_sav,
    "sas7bdat": pyreadstat.read_sas7bdat,
    "xpt": pyreadstat.read_xport,
}
_ICONV_NAMES = {"mac-roman": "macintosh", "utf-8-sig": "utf-8"}
_CARD = 80  # a transport file is made of records of this size


def open_statistical(kind: str, opener: Opener, request: Request) -> Part:
    reader = partial(_READERS[kind], output_format="dict", encoding=_for_iconv(request.settings.encoding))
    with opener() as stream:
        _, meta = reader(stream, metadataonly=True, **({} if kind == "xpt" else {"user_missing": True}))
        if kind == "xpt":
            _check_whole(stream, meta)
            if set(meta.readstat_variable_types.values()) == {"string"}:  # so an empty row is blanks, as padding is
                Records(request, meta.column_names).check_open_end(_last_follows_empty(stream, reader))
    fields = [_field(name, meta) for name in meta.column_names]
    return Part(fields, partial(_read, opener, reader, meta.column_names, meta.number_rows))


def _for_iconv(encoding: str | None) -> str | None:
    """The library decodes with iconv, which does not know Python's aliases, such as `latin-1`."""
    if encoding is None:
        return None
    name = codecs.lookup(encoding).name.replace("_", "-")
    return _ICONV_NAMES.get(name, name)


def _field(name: str, meta: Any) -> Field:
    ranges = [(span["lo"], span["hi"]) for span in meta.missing_ranges.get(name, ())]
    text = meta.readstat_variable_types[name] == "string"

    def is_missing(value: Any) -> bool:
        # Stata and SAS write their missing codes as letters, also in a numeric column.
        return isinstance(value, str) != text or any(low <= value <= high for low, high in ranges)

    given = meta.variable_value_labels.get(name, {})
    labels = {code(value): label for value, label in given.items() if not is_missing(value)}
    return Field(name, meta.column_names_to_labels.get(name), labels, bool(ranges) or len(labels) < len(given))


def _check_whole(stream: IO[bytes], meta: Any) -> None:
    """A transport file states no row count, but its last row must be whole, and followed by blanks only."""
    size = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    while (card := stream.read(_CARD)) and not card.startswith(b"HEADER RECORD*******OBS"):
        pass
    spare = (size - stream.tell()) % sum(meta.variable_storage_width.values())
    stream.seek(size - spare)
    if size % _CARD or spare >= _CARD or stream.read().strip(b" \0"):
        raise EOFError


def _last_follows_empty(stream: IO[bytes], reader: Any) -> bool:
    stream.seek(0)
    columns = list(reader(stream)[0].values())
    return len(columns[0]) > 1 and not any(column[-2] for column in columns)


def _read(
    opener: Opener, reader: Any, names: Sequence[str], total: int | None, places: Sequence[int]
) -> Iterator[Rows]:
    wanted, done = [names[place] for place in places], 0
    size = batch_rows(len(wanted))
    with opener() as stream:
        while done != total:
            stream.seek(0)
            data, _ = reader(stream, usecols=list(set(wanted)), row_offset=done, row_limit=size)
            cells = [pa.array(data.get(name, ()), from_pandas=True) for name in wanted]
            count = len(cells[0])
            yield Rows(cells, numbered(done, count), (done + count) / total if total and total > 0 else None)
            done += count
            if count < size:
                break
    if total is not None and done < total:
        raise EOFError
