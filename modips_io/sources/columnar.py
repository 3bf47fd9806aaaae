"""Parquet and Feather."""

from collections.abc import Iterator, Sequence
from functools import partial

import pyarrow as pa
import pyarrow.parquet as pq

from modips_io.sources.parts import Field, Opener, Part, Rows, batch_rows, numbered

_MOST_STRETCHES = 256  # each reads the file's footer again


def open_parquet(opener: Opener) -> Part:
    with opener() as stream:
        file = pq.ParquetFile(stream)
        names, groups = file.schema_arrow.names, range(file.num_row_groups)
        if sum(file.metadata.row_group(group).num_rows for group in groups) != file.metadata.num_rows:
            raise EOFError
    step = len(groups) // _MOST_STRETCHES + 1
    stretches = [partial(_read_parquet, opener, names, groups[start : start + step]) for start in groups[::step]]
    return Part([Field(name) for name in names], partial(_read_parquet, opener, names, groups), stretches=stretches)


def _read_parquet(opener: Opener, names: Sequence[str], groups: range, places: Sequence[int]) -> Iterator[Rows]:
    wanted, done = [names[place] for place in places], 0
    with opener() as stream:
        file = pq.ParquetFile(stream, pre_buffer=False, page_checksum_verification=True)
        total = sum(file.metadata.row_group(group).num_rows for group in groups)
        for batch in file.iter_batches(batch_rows(len(wanted)), list(groups), columns=list(dict.fromkeys(wanted))):
            batch.validate(full=True)
            yield Rows([batch.column(name) for name in wanted], numbered(done, len(batch)), (done + len(batch)) / total)
            done += len(batch)
    if done != total:
        raise EOFError


def open_feather(opener: Opener) -> Part:
    with opener() as stream:
        names = pa.ipc.open_file(stream).schema.names
    return Part([Field(name) for name in names], partial(_read_feather, opener, names))


def _read_feather(opener: Opener, names: Sequence[str], places: Sequence[int]) -> Iterator[Rows]:
    done = 0
    with opener() as stream:
        file = pa.ipc.open_file(stream, options=pa.ipc.IpcReadOptions(included_fields=sorted(set(places))))
        for index in range(file.num_record_batches):
            batch = file.get_batch(index)
            batch.validate(full=True)
            cells = [batch.column(names[place]) for place in places]
            yield Rows(cells, numbered(done, len(batch)), (index + 1) / file.num_record_batches)
            done += len(batch)
