"""The source's rows by period, and the units that are in more periods than the spec says. Exact and confidential."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from modips_engine.boundary.encoding.encoder import Encoder
from modips_engine.boundary.encoding.units import unpadded
from modips_engine.domain.table import Table
from modips_engine.errors import InputError
from modips_io.checking.portions import Portion, portion
from modips_io.sources import open_source
from modips_io.spec import Spec
from modips_io.workers.shards import Partition


@dataclass(frozen=True, repr=False)
class ByPeriod:
    rows: dict[str, int]  # that each period's release would use
    waiting: list[str]  # those of the periods that are not yet due
    outside: int  # rows in no period: dropped, with no date, before `first`, or not under `values`
    over_max_rows: int
    over_max_periods: int | None  # units; None if the spec has none

    def to_json(self) -> dict[str, object]:
        return {
            "periods": self.rows,
            "rows_in_no_period": self.outside,
            "units_over_max_periods": self.over_max_periods,
        }

    def lines(self) -> Iterator[str]:
        for name, count in self.rows.items():
            yield f"Rows in period {name}: {count:,}{' (not yet due)' * (name in self.waiting)}."
        yield f"Rows in no period: {self.outside:,}."
        if self.over_max_rows:
            yield f"Rows left out because their unit has more than `max_rows` in one period: {self.over_max_rows:,}."
        if self.over_max_periods is not None:
            yield f"Units with rows in more than `max_periods` periods: {self.over_max_periods:,}."

    @property
    def warnings(self) -> list[str]:
        return [
            f"{self.over_max_periods or 0:,} units break `budget.max_periods`, so they would be protected less than "
            "the ledger shows. Raise it, or take their rows out of the source."
        ] * bool(self.over_max_periods)


def by_period(spec: Spec, parts: Mapping[str, Portion], read: int) -> ByPeriod:
    """`read` counts all the source's rows."""
    assert spec.period is not None
    used = {name: len(part.used) for name, part in parts.items()}
    units = (unpadded(pa.chunked_array(part.read.ids, pa.string()).combine_chunks()) for part in parts.values())
    spans = pa.chunked_array([ids.unique() for ids in units], pa.string()).value_counts().field("counts")
    inside = sum(len(part.read.table) for part in parts.values())
    waiting = [name for name in parts if spec.period.why_not_due(name, spec.today)]
    over = int(np.sum(np.asarray(spans) > (spec.budget.max_periods or 0))) if spec.privacy.unit else None
    return ByPeriod(used, waiting, read - inside, inside - sum(used.values()), over)


def period_table(spec: Spec, name: str, progress: Callable[[float], None]) -> Table:
    """The rows from which a period is released, coded as `spec.of_period(name)` has them."""
    if spec.period is None or spec.period.why_not_due(name, spec.today):
        raise InputError(f"The release is of period {name}, which the spec does not give. Use the spec that made it.")
    encoder = Encoder(spec.as_read.columns, spec.privacy.unit)
    for batch in open_source(spec.as_read, on_terminal=True).batches():
        encoder.add(batch.cells, batch.notations)
        progress(batch.share)
    if faults := encoder.faults():
        raise InputError(*faults.values())
    return portion(spec, name, Partition(*encoder.rows())).used
