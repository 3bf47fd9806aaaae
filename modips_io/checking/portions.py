"""The source's rows as releases take them: all together, or a period at a time."""

from dataclasses import dataclass
from functools import cached_property

from modips_engine.boundary.encoding.units import limit_units
from modips_engine.domain.table import Table
from modips_io.spec import Spec
from modips_io.workers.shards import Partition
from modips_io.workers.splitting import rows_by_period, within


@dataclass(frozen=True, repr=False)
class Portion:
    """The rows of one release, with the spec by which it is made."""

    spec: Spec
    read: Partition

    @cached_property
    def used(self) -> Table:
        unit, table = self.spec.privacy.unit, self.read.table
        return limit_units(table, self.read.ids, unit.max_rows, self.spec.order) if unit else table


def portion(spec: Spec, period: str, rows: Partition) -> Portion:
    return Portion(spec.of_period(period), within(spec, period, rows.checksum, rows))


def portions(spec: Spec, rows: Partition) -> dict[str, Portion]:
    """By period, for those that have rows and are not left out. With no periods, all rows are under the empty name."""
    if (period := spec.period) is None:
        return {"": Portion(spec, rows)}
    found = rows_by_period(period, rows.table)
    names = (name for name in period.names or sorted(found) if name in found and name >= (period.start or ""))
    return {name: portion(spec, name, rows) for name in names}
