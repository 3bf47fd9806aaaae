"""Which of a release's columns the examples are about."""

import re

from modips_engine.domain.columns import Column
from modips_engine.published.columns import AddedColumn
from modips_io.release.manifest import Manifest

# Columns of a survey's design or of a file's bookkeeping, whose mean says nothing of its people.
_TECHNICAL = re.compile(
    r"(?<![a-z])(id|code|psu|cluster|strat(um|a)|year|month|day|wave|round|serial|line|flag|zip)(?![a-z])|"
    r"wgt|^wt|wt$|psu$|stra$|(sampl\w+|survey|design|person|household) weight",
    re.IGNORECASE,
)
_MOST_LEVELS = 5  # the first of more levels may be rare
_WIDEST = 1000  # an amount with wider bounds often has a long tail, and its mean a wide interval


def example_column(manifest: Manifest) -> tuple[str, Column]:
    """One that an analyst might ask about, and whose mean or first share the release gives well."""
    added = {one.name for one in manifest.columns if one.added}
    preserved = {name for table in manifest.preserve for name in table}

    def faults(item: tuple[str, Column]) -> tuple[bool, ...]:
        name, column = item
        values = column.upper - column.lower if column.numeric else len(column.categories) - 1
        return (
            isinstance(column, AddedColumn) and column.made_up,
            name == manifest.weight or name in added or not values,
            column.type == "date"
            or len(column.categories) > 50
            or any(_TECHNICAL.search(text) for text in (name, column.label or "")),
            name not in preserved,
            not column.numeric and values >= _MOST_LEVELS,
            not column.numeric,
            values > _WIDEST,
            column.nullable,
        )

    return min(manifest.domain.items(), key=faults)
