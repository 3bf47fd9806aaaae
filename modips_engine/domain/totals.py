"""Public counts of the population, to which each set's weights are raked."""

from collections.abc import Iterator, Mapping
from typing import Annotated

from pydantic import Field

from modips_engine.domain.columns import Column, Level
from modips_engine.domain.spelling import code

Totals = dict[str, dict[Level, Annotated[float, Field(ge=0, le=1e15)]]]

_SLACK = 1e-3  # published tables are rounded, so their grand totals may differ by this share


def keyed_by_level(totals: Totals, columns: Mapping[str, Column]) -> Totals:
    """A spec's keys are all text. Here each is the column's own level, where it names one."""
    levels = {name: {code(level): level for level in column.categories} for name, column in columns.items()}
    return {
        name: {levels.get(name, {}).get(code(key), key): count for key, count in counts.items()}
        for name, counts in totals.items()
    }


def total_faults(totals: Totals, columns: Mapping[str, Column], weight: str | None) -> Iterator[str]:
    if totals and weight is None:
        yield "totals: the weights are raked to them, so name the column of weights under `weight`"
    for name, counts in totals.items():
        if name not in columns or columns[name].numeric:
            yield f"totals.{name}: name a categorical or boolean column that is listed under `columns`"
            continue
        levels = columns[name].categories
        yield from (f"totals.{name}: {key!r} is not a level" for key in counts if key not in levels)
        if absent := [repr(level) for level in levels if level not in counts]:
            yield f"totals.{name}: give a count for every level; there is none for {', '.join(absent[:10])}"
    sums = {name: sum(counts.values()) for name, counts in totals.items()}
    if sums and not min(sums.values()) > (1 - _SLACK) * max(sums.values()):
        listed = ", ".join(f"{total:,.0f} for '{name}'" for name, total in sums.items())
        yield f"totals: each column's counts must add up to the same population, above 0; they give {listed}"
