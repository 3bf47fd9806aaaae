"""Counting many contingency tables in few passes over the rows.

Small columns are packed into one code, a wide table is counted for some combinations of packs, and the tables that
were asked for are its margins. The counts are the same, whichever packs and combinations are planned.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modips_engine.clerical.packing import Numbers, plan_passes
from modips_engine.domain.axis import Axis, cross_cells, cross_count

Integers = NDArray[np.int64]
Tables = Sequence[Sequence[Axis]]

_MANY_ROWS = 2**16  # fewer are not worth a plan
_ROWS_AT_ONCE, _ROWS_IN_CACHE = 2**21, 2**16
_ones = lru_cache(maxsize=4)(lambda count: np.ones(count, np.int32))


def count_tables(cells_of: Callable[[Axis], NDArray[Any]], tables: Tables, by: Sequence[Axis] = ()) -> Integers:
    """A row for each cell of each of the `tables` in turn, and a column for each cell of the table of `by`."""
    number = {axis: index for index, axis in enumerate(dict.fromkeys(axis for table in tables for axis in table))}
    wanted = [tuple(number[axis] for axis in table) for table in tables]
    codes, sizes = [cells_of(axis) for axis in number], [axis.size for axis in number]
    groups, rows = table_size(by), len(codes[0])
    group = [(cross_cells([cells_of(axis) for axis in by], [axis.size for axis in by]), groups)] if by else []

    found: dict[Numbers, Integers] = {}
    packed = cache(lambda pack: cross_cells([codes[column] for column in pack], [sizes[column] for column in pack]))
    for packs, members in plan_passes(sizes, wanted, rows, groups) if rows >= _MANY_ROWS else ():
        columns = [column for pack in packs for column in pack]
        wide = _tally([*((packed(pack), math.prod(sizes[column] for column in pack)) for pack in packs), *group])
        found |= _margins(wide.reshape(*(sizes[column] for column in columns), groups), columns, members)
    for table in wanted:
        if table not in found:
            found[table] = _tally([*((codes[column], sizes[column]) for column in table), *group])
    return np.concatenate([found[table].reshape(-1, groups) for table in wanted])


def table_size(axes: Sequence[Axis]) -> int:
    return math.prod(axis.size for axis in axes)


def split_tables(counts: Integers, tables: Tables) -> list[Integers]:
    """Each table's cells, from those of one table after another."""
    return np.split(counts, np.cumsum([table_size(table) for table in tables])[:-1])


def _margins(wide: Integers, columns: Sequence[int], tables: Sequence[Numbers]) -> dict[Numbers, Integers]:
    """Outer dimensions are summed first, which is fastest, and once for all tables. The last one always stays."""
    summed = {tuple(columns): wide}
    margins = {}
    for table in tables:
        kept = tuple(columns)
        for column in (column for column in columns if column not in table):
            fewer = tuple(other for other in kept if other != column)
            if fewer not in summed:
                summed[fewer] = summed[kept].sum(axis=kept.index(column))
            kept = fewer
        margins[table] = summed[kept].transpose(*map(kept.index, table), len(kept))
    return margins


def _tally(columns: Sequence[tuple[NDArray[Any], int]]) -> Integers:
    """The flat contingency table of some columns, each given as its codes and its number of cells."""
    codes, shape = [codes for codes, _ in columns], [size for _, size in columns]
    rows, size = len(codes[0]), math.prod(shape)
    if rows < _MANY_ROWS or size >= 2**31:
        return cross_count(codes, shape).ravel()

    # A sparse row adds up its repeated entries as it is made dense: twice as fast as `bincount`, and without the GIL.
    from scipy.sparse import csr_array

    total = np.zeros(size, np.int64)
    for start in range(0, rows, _ROWS_AT_ONCE):
        cells = _flat_cells([column[start : start + _ROWS_AT_ONCE] for column in codes], shape)
        ends = np.array([0, len(cells)], np.int32)
        total += csr_array((_ones(len(cells)), cells, ends), shape=(1, size)).toarray()[0]
    return total


def _flat_cells(codes: Sequence[NDArray[Any]], shape: Sequence[int]) -> NDArray[np.int32]:
    cells = np.empty(len(codes[0]), np.uint32)
    for start in range(0, len(cells), _ROWS_IN_CACHE):
        some, *first, last = (column[start : start + _ROWS_IN_CACHE] for column in (cells, *codes))
        some[:] = cross_cells(first, shape[:-1]) if first else 0  # in narrower integers
        some *= shape[-1]
        np.add(some, last, out=some, casting="unsafe")
        if some.max() >= math.prod(shape):  # SciPy would write out of bounds
            raise ValueError("a code lies outside its axis")
    return cells.view(np.int32)
