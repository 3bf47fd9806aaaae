"""Privacy units: which rows belong together, and which of them a unit keeps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from modips_engine.boundary.encoding.arrays import distinct_text
from modips_engine.domain.table import Table


@dataclass(frozen=True)
class Order:
    """How the rows of a household stand."""

    keys: Sequence[tuple[str, bool]] = ()  # the columns that sort them, and whether each descends
    shared: Sequence[str] = ()  # the columns in which all take the first's value

    def ranks(self, table: Table) -> list[NDArray[np.float64]]:
        """For `lexsort`, so the last key comes first. Levels go as they are listed, and a missing number goes last."""
        return [table[name].astype(np.float64) * (-1 if down else 1) for name, down in reversed(self.keys)]


def unit_ids(cells: pa.Array) -> pa.Array:
    """Each row's id as text, in which `7`, `7.0` and `"7"` agree. It is empty if the row has none."""
    distinct, rows = distinct_text(cells)
    return pc.replace_substring_regex(pc.utf8_normalize(distinct, "NFC"), r"^(-?[0-9]+)\.0+$", r"\1").take(rows)


def limit_units(table: Table, ids: Sequence[pa.Array], max_rows: int, order: Order | None = None) -> Table:
    """Keep at most `max_rows` rows of each unit: the first in the `order`, and among equals the smallest hashes.

    With an order, each unit's rows then stand together.
    A row's hash covers its id as spelled, its values and how many of the unit's rows before it are equal to it. So the
    choice depends on the unit's own rows alone, in any order, and favours no value. Units are told apart by text:
    two units that shared a hash would bear on each other's rows.
    """
    from pandas.util import hash_array

    encoded = pa.chunked_array(ids, pa.string()).cast(pa.large_string()).combine_chunks().dictionary_encode()
    found = np.asarray(encoded.indices)
    units = np.asarray(pc.rank(unpadded(encoded.dictionary), tiebreaker="dense")).astype(np.int64)[found]
    table = replace(table, units=units)
    crowded = np.flatnonzero(np.bincount(units)[units] > (0 if order else max_rows))
    if not len(crowded):
        return table

    names, which = np.unique(found[crowded], return_inverse=True)
    hashes = hash_array(np.asarray(encoded.dictionary.take(names)), categorize=False)[which]
    for name in sorted(table.values):
        hashes = hash_array(hashes ^ table[name][crowded].astype(np.float64).view(np.uint64))
    hashes = hash_array(hashes + _repeats(units[crowded], hashes).astype(np.uint64))
    ranked = crowded[np.lexsort((hashes, *(order.ranks(table) if order else ()), units[crowded]))]
    kept = Table({"row": ranked}, units[ranked]).places < max_rows
    if not order:
        return table.take(np.delete(np.arange(len(table)), ranked[~kept]))
    table = table.take(ranked[kept])
    firsts = np.arange(len(table)) - table.places
    return replace(table, values={**table.values, **{name: table[name][firsts] for name in order.shared}})


def unpadded(ids: pa.Array) -> pa.Array:
    """`007`, `+7` and `7` are one unit, because a format that holds ids as numbers cannot keep them apart."""
    return pc.replace_substring_regex(ids, r"^(?:\+|(-))?0*([0-9][0-9.]*)$", r"\1\2")


def _repeats(units: NDArray[np.int64], hashes: NDArray[np.uint64]) -> NDArray[np.intp]:
    """For each row, how many before it in its unit have the same hash."""
    order = np.lexsort((hashes, units))
    runs = np.cumsum((np.diff(units[order], prepend=-1) != 0) | (hashes[order] != np.roll(hashes[order], 1)))
    repeats = np.empty_like(order)
    repeats[order] = Table({"row": order}, runs).places
    return repeats
