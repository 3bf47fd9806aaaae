"""Whether the source's own column of a derived column's name follows from the formula."""

from collections import Counter

import numpy as np

from modips_engine.boundary.encoding.encoder import Encoder
from modips_engine.domain.columns import Column
from modips_engine.domain.spelling import locate
from modips_engine.domain.table import Table
from modips_io.sources import open_source
from modips_io.sources.source import Source
from modips_io.spec import Spec

_SINGLE_PRECISION = 1e-6  # statistical files often hold no more


def disagreeing(spec: Spec, source: Source) -> dict[str, int]:
    """The count for each derived column that the source has too. Such a source is read once more."""
    places = [locate(spec.derived, [field.name for field in opened.part.fields]) for opened in source.parts]
    published = spec.published
    own = {name: published.columns[name] for name in spec.derived if all(len(each[name]) == 1 for each in places)}
    if not own:
        return {}
    wider = spec.model_copy(update={"columns": spec.columns | {name: _lenient(own[name]) for name in own}})
    counts = Counter(dict.fromkeys(own, 0))
    for batch in open_source(wider, on_terminal=True).batches():
        found = Encoder(wider.columns).add(batch.cells, batch.notations).table
        expected = published.rows(found)
        counts.update({name: int(_differ(name, column, found, expected).sum()) for name, column in own.items()})
    return dict(counts)


def _lenient(column: Column) -> Column:
    """It takes whatever the file holds, unrounded."""
    kind = "continuous" if column.type == "integer" else column.type
    return column.model_copy(update={"type": kind, "decimals": None, "unknown": "missing"})


def _differ(name: str, column: Column, found: Table, expected: Table) -> np.ndarray:
    if not column.numeric:
        return np.asarray(found[name] != expected[name])
    rounding = 0.5 / column.per_unit if column.per_unit else 0
    rtol = _SINGLE_PRECISION * (column.type == "continuous")
    return np.asarray(~np.isclose(found[name], expected[name], rtol=rtol, atol=rounding, equal_nan=True))
