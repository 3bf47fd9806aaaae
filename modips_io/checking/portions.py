"""The source's rows as releases take them: all together, or a period at a time."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from modips_engine.boundary.encoding.units import limit_units
from modips_engine.domain.table import Table
from modips_io.spec import Spec
from modips_io.workers.shards import Partition
from modips_io.workers.splitting import within


@dataclass(frozen=True, repr=False)
class Portion:
    """The rows of one release, with the spec by which it is made."""

    spec: Spec
    read: Partition

    @cached_property
    def used(self) -> Table:
        unit, table = self.spec.privacy.unit, self.read.table
        return limit_units(table, self.read.ids, unit.max_rows, self.spec.order) if unit else table


def portions(spec: Spec, rows: Partition, periods: Iterable[str]) -> list[Portion]:
    if spec.period is None:
        return [Portion(spec, rows)]
    return [Portion(spec.of_period(name), within(spec, name, rows.checksum, rows)) for name in periods]
