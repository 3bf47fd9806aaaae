"""Counting many contingency tables in few passes over the rows.

A pass costs about the same for any table that fits the processor's cache. So small columns are packed into one code,
a wide table is counted for each combination of packs, and the tables that were asked for are its margins.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Axis, cross_cells, cross_count

Integers = NDArray[np.int64]
Tables = Sequence[Sequence[Axis]]


_Numbers = tuple[int, ...]  # of columns, or of packs

_MANY_ROWS = 2**16  # fewer are not worth a plan
_MOST_CELLS = 2**19  # of a wide table
_ROWS_A_CELL = 4  # at least, or its margins would cost more than it saves
_ROWS_AT_ONCE, _ROWS_IN_CACHE = 2**23, 2**16


def count_tables(cells_of: Callable[[Axis], NDArray[Any]], tables: Tables, by: Sequence[Axis] = ()) -> Integers:
    """A row for each cell of each of the `tables` in turn, and a column for each cell of the table of `by`."""
    number = {axis: index for index, axis in enumerate(dict.fromkeys(axis for table in tables for axis in table))}
    wanted = [tuple(number[axis] for axis in table) for table in tables]
    codes, sizes = [cells_of(axis) for axis in number], [axis.size for axis in number]
    groups, rows = table_size(by), len(codes[0])
    group = [(cross_cells([cells_of(axis) for axis in by], [axis.size for axis in by]), groups)] if by else []

    found: dict[_Numbers, Integers] = {}
    if rows >= _MANY_ROWS and len(wanted) > 1:
        room = min(_MOST_CELLS, rows // _ROWS_A_CELL) / groups
        packs = _packs(sizes, round(room ** (1 / max(map(len, wanted)))))
        shapes = [[sizes[column] for column in pack] for pack in packs]
        packed = [
            (cross_cells([codes[column] for column in pack], shape), math.prod(shape))
            for pack, shape in zip(packs, shapes, strict=True)
        ]
        for block, members in _blocks(packs, wanted).items():
            columns = [column for pack in block for column in packs[pack]]
            if len(members) > 1 and math.prod(sizes[column] for column in columns) <= 2 * room:
                wide = _tally([*(packed[pack] for pack in block), *group])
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


def _packs(sizes: Sequence[int], most: int) -> list[list[int]]:
    """The columns in few packs of at most `most` joint cells, by first fit from the largest down."""
    packs: list[list[int]] = []
    for column in sorted(range(len(sizes)), key=lambda column: -sizes[column]):
        roomy = (pack for pack in packs if len(pack) < 8 and math.prod(sizes[c] for c in [*pack, column]) <= most)
        if pack := next(roomy, None):
            pack.append(column)
        else:
            packs.append([column])
    return packs


def _blocks(packs: Sequence[Sequence[int]], tables: Sequence[_Numbers]) -> dict[_Numbers, list[_Numbers]]:
    """The combinations of packs to count, each with the tables that are its margins."""
    pack_of = {column: index for index, pack in enumerate(packs) for column in pack}
    needs = {table: tuple(sorted({pack_of[column] for column in table})) for table in tables}
    within: dict[_Numbers, _Numbers] = {}
    blocks = defaultdict(list)
    for table, need in sorted(needs.items(), key=lambda item: -len(item[1])):
        if need not in within:
            within |= {some: need for size in range(len(need)) for some in combinations(need, size + 1)}
        blocks[within[need]].append(table)
    return blocks


def _margins(wide: Integers, columns: Sequence[int], tables: Sequence[_Numbers]) -> dict[_Numbers, Integers]:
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
    cells = np.empty(len(codes[0]), np.int32)
    for start in range(0, len(cells), _ROWS_IN_CACHE):
        some = cross_cells([column[start : start + _ROWS_IN_CACHE] for column in codes], shape)
        if some.max() >= math.prod(shape):  # SciPy would write out of bounds
            raise ValueError("a code lies outside its axis")
        cells[start : start + _ROWS_IN_CACHE] = some
    return cells


@lru_cache(maxsize=4)
def _ones(count: int) -> NDArray[np.int32]:
    return np.ones(count, np.int32)
