"""Parquet and Feather."""

from collections.abc import Iterator, Sequence
from functools import partial

import pyarrow as pa
import pyarrow.parquet as pq

from modips_io.sources.calendars import OUT_OF_RANGE
from modips_io.sources.parts import Field, Opener, Part, Rows, batch_rows, numbered

_MOST_STRETCHES = 256  # each reads the file's footer again


def open_parquet(opener: Opener) -> Part:
    with opener() as stream:
        file = pq.ParquetFile(stream)
        schema, groups = file.schema_arrow, range(file.num_row_groups)
        if sum(file.metadata.row_group(group).num_rows for group in groups) != file.metadata.num_rows:
            raise EOFError
    names, step = schema.names, len(groups) // _MOST_STRETCHES + 1
    stretches = [partial(_read_parquet, opener, names, groups[start : start + step]) for start in groups[::step]]
    return Part(_fields(schema), partial(_read_parquet, opener, names, groups), stretches=stretches)


def _read_parquet(opener: Opener, names: Sequence[str], groups: range, places: Sequence[int]) -> Iterator[Rows]:
    wanted, done = [names[place] for place in places], 0
    with opener() as stream:
        file = pq.ParquetFile(stream, pre_buffer=False, page_checksum_verification=True)
        total = sum(file.metadata.row_group(group).num_rows for group in groups)
        for batch in file.iter_batches(batch_rows(len(wanted)), list(groups), columns=list(dict.fromkeys(wanted))):
            batch.validate(full=True)
            cells = [_plain(batch.column(name)) for name in wanted]
            yield Rows(cells, numbered(done, len(batch)), (done + len(batch)) / total)
            done += len(batch)
    if done != total:
        raise EOFError


def open_feather(opener: Opener) -> Part:
    with opener() as stream:
        schema = pa.ipc.open_file(stream).schema
    return Part(_fields(schema), partial(_read_feather, opener, schema.names))


def _read_feather(opener: Opener, names: Sequence[str], places: Sequence[int]) -> Iterator[Rows]:
    done = 0
    with opener() as stream:
        file = pa.ipc.open_file(stream, options=pa.ipc.IpcReadOptions(included_fields=sorted(set(places))))
        for index in range(file.num_record_batches):
            batch = file.get_batch(index)
            batch.validate(full=True)
            cells = [_plain(batch.column(names[place])) for place in places]
            yield Rows(cells, numbered(done, len(batch)), (index + 1) / file.num_record_batches)
            done += len(batch)


def _fields(schema: pa.Schema) -> list[Field]:
    return [Field(one.name, nested=_is_nested(one.type)) for one in schema]


def _is_nested(kind: pa.DataType) -> bool:
    return bool(pa.types.is_nested(getattr(kind, "storage_type", kind)))


def _plain(cells: pa.Array) -> pa.Array:
    """Lists and records as text. Python cannot hold every date that one may have in it."""
    return pa.array(map(_text, cells), pa.string()) if _is_nested(cells.type) else cells


def _text(cell: pa.Scalar) -> str | None:
    try:
        return str(cell.as_py()) if cell.is_valid else None
    except (OverflowError, ValueError):
        return OUT_OF_RANGE
