"""Taking one period's rows out of a partition. A row's own cell decides, before any unit is limited."""

from collections import Counter

import numpy as np

from modips_engine.domain.table import Table, nearest_values
from modips_io.spec import Spec
from modips_io.spec.periods import Period
from modips_io.workers.shards import Partition, unchanged


def rows_by_period(period: Period, table: Table) -> Counter[str]:
    """Exact counts. A row with a missing date is in no period."""
    values = table[period.column]
    counts: Counter[str] = Counter()
    for value, count in zip(*np.unique(values[period.places(values)], return_counts=True), strict=True):
        counts[period.name_at(float(value))] += int(count)
    return counts


def within(spec: Spec, name: str, checksum: int, partition: Partition) -> Partition:
    """From rows that were read by `spec.as_read`, those of one period, coded as `spec.of_period` has them."""
    assert spec.period is not None
    key, columns = spec.period.column, spec.of_period(name).columns
    whole = unchanged(partition, checksum).table
    chosen = spec.period.holds(name, whole[key])
    values = {each: whole[each][chosen] for each in columns}
    if (column := columns.get(key)) and column.numeric:
        values[key] = nearest_values(values[key].astype(float), column.lower, column.upper, 1, column.stride)
    elif column:
        values[key] = np.zeros(len(values[key]), np.uint8)  # its one level
    masks = np.split(chosen, np.cumsum([len(ids) for ids in partition.ids], dtype=np.intp))
    return Partition(Table(values), [ids.filter(mask) for ids, mask in zip(partition.ids, masks, strict=False)])
