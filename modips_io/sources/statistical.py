"""Stata, SPSS and SAS files, with their labels."""

import codecs
import io
from collections.abc import Iterator, Sequence
from functools import partial
from typing import IO, Any

from pyreadstat.pyreadstat import parser_entry_point  # `read_por` and `read_xport` cannot give the missing codes

from modips_engine.errors import InputError
from modips_io.sources.parts import PASSWORD, Opener, Part, Request, Rows, batch_rows, numbered
from modips_io.sources.records import Records
from modips_io.sources.variables import Variable

_PARSERS = {"stata": "dta", "spss": "sav/zsav", "sas7bdat": "sas7bdat", "xpt": "xport"}
_ICONV_NAMES = {"mac-roman": "macintosh", "utf-8-sig": "utf-8"}
_CARD = 80  # a transport file is made of records of this size


def open_statistical(kind: str, opener: Opener, request: Request) -> Part:
    with opener() as stream:
        start = stream.read(20)
        if start[8:17] == b"ENCRYPTED":
            raise InputError(PASSWORD)
        stream.seek(0)
        reader = partial(
            parser_entry_point,
            parser_format="por" if kind == "spss" and not start.startswith(b"$FL") else _PARSERS[kind],
            output_format="dict",
            encoding=_for_iconv(request.settings.encoding),
            user_missing=True,
            disable_datetime_conversion=True,
        )
        _, meta = reader(stream, metadataonly=True)
        if kind == "xpt":
            _check_whole(stream, meta)
            if set(meta.readstat_variable_types.values()) == {"string"}:  # so an empty row is blanks, as padding is
                Records(request, meta.column_names).check_open_end(_last_follows_empty(stream, reader))
    columns = request.columns_at(meta.column_names)
    variables = [Variable(name, kind, meta, columns.get(at), request) for at, name in enumerate(meta.column_names)]
    return Part([one.field for one in variables], partial(_read, opener, reader, variables, meta.number_rows))


def _for_iconv(encoding: str | None) -> str | None:
    """The library decodes with iconv, which does not know Python's aliases, such as `latin-1`."""
    if encoding is None:
        return None
    name = codecs.lookup(encoding).name.replace("_", "-")
    return _ICONV_NAMES.get(name, name)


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
    opener: Opener, reader: Any, variables: Sequence[Variable], total: int | None, places: Sequence[int]
) -> Iterator[Rows]:
    wanted, done = [variables[place] for place in places], 0
    size = batch_rows(len(wanted))
    with opener() as stream:
        while done != total:
            stream.seek(0)
            data, _ = reader(stream, usecols=list({one.field.name for one in wanted}), row_offset=done, row_limit=size)
            cells = [one.cells(data.get(one.field.name, ())) for one in wanted]
            count = len(cells[0])
            yield Rows(cells, numbered(done, count), (done + count) / total if total and total > 0 else None)
            done += count
            if count < size:
                break
    if total is not None and done < total:
        raise EOFError
