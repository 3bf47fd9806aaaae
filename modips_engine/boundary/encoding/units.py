"""Privacy units: which rows belong together, and which of them a unit keeps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from modips_engine.boundary.encoding.arrays import distinct_text
from modips_engine.domain.table import Table


def unit_ids(cells: pa.Array) -> pa.Array:
    """Each row's id as text, in which `7`, `7.0` and `"7"` agree. It is empty if the row has none."""
    distinct, rows = distinct_text(cells)
    return pc.replace_substring_regex(pc.utf8_normalize(distinct, "NFC"), r"^(-?[0-9]+)\.0+$", r"\1").take(rows)


def limit_units(table: Table, ids: Sequence[pa.Array], max_rows: int) -> Table:
    """Keep at most `max_rows` rows of each unit: those with the smallest hashes.

    A row's hash covers its id as spelled, its values and how many of the unit's rows before it are equal to it. So the
    choice depends on the unit's own rows alone, in any order, and favours no value. Units are told apart by text:
    two units that shared a hash would bear on each other's rows.
    """
    from pandas.util import hash_array

    encoded = pa.chunked_array(ids, pa.string()).cast(pa.large_string()).combine_chunks().dictionary_encode()
    found = np.asarray(encoded.indices)
    units = np.asarray(pc.rank(unpadded(encoded.dictionary), tiebreaker="dense")).astype(np.int64)[found]
    table = replace(table, units=units)
    crowded = np.flatnonzero(np.bincount(units)[units] > max_rows)
    if not len(crowded):
        return table

    names, which = np.unique(found[crowded], return_inverse=True)
    hashes = hash_array(np.asarray(encoded.dictionary.take(names)), categorize=False)[which]
    for name in sorted(table.values):
        hashes = hash_array(hashes ^ table[name][crowded].astype(np.float64).view(np.uint64))
    hashes = hash_array(hashes + _places(units[crowded], hashes, ties=True).astype(np.uint64))
    keep = np.ones(len(table), bool)
    keep[crowded] = _places(units[crowded], hashes, ties=False) < max_rows
    return table.take(keep)


def unpadded(ids: pa.Array) -> pa.Array:
    """`007`, `+7` and `7` are one unit, because a format that holds ids as numbers cannot keep them apart."""
    return pc.replace_substring_regex(ids, r"^(?:\+|(-))?0*([0-9][0-9.]*)$", r"\1\2")


def _places(units: NDArray[np.int64], hashes: NDArray[np.uint64], *, ties: bool) -> NDArray[np.intp]:
    """Each row's place, in order of hash, within its unit or else among its unit's rows with the same hash."""
    order = np.lexsort((hashes, units))
    starts = np.diff(units[order], prepend=-1) != 0
    if ties:
        starts[1:] |= np.diff(hashes[order]) != 0
    steps = np.arange(len(order))
    places = np.empty_like(steps)
    places[order] = steps - np.maximum.accumulate(np.where(starts, steps, 0))
    return places
