"""The mean and quantiles of each numeric column, in the source and in the sets stacked."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from modips_engine.domain.columns import EPOCH, Column
from modips_engine.domain.table import Table
from modips_engine.inference.factors import row_weights

QUANTILES = {"p10": 0.1, "p25": 0.25, "median": 0.5, "p75": 0.75, "p90": 0.9}

Summary = dict[str, float | str]  # a date is given as ISO text


@dataclass(frozen=True)
class Summaries:
    """Either is None if the column has no value there."""

    column: str
    source: Summary | None
    synthetic: Summary | None


def summaries(
    source: Table, sets: Sequence[Table], columns: Mapping[str, Column], weight: str | None
) -> list[Summaries]:
    return [
        Summaries(name, _summary([source], name, column, weight), _summary(sets, name, column, weight))
        for name, column in columns.items()
        if column.numeric
    ]


def _summary(tables: Sequence[Table], name: str, column: Column, weight: str | None) -> Summary | None:
    values = np.concatenate([table[name] for table in tables])
    weights = np.concatenate([row_weights(table, weight) for table in tables])
    used = (weights > 0) & ~np.isnan(values)
    if not used.any():
        return None
    values, weights = values[used], weights[used]
    quantiles = np.quantile(values, list(QUANTILES.values()), weights=weights, method="inverted_cdf")
    figures = dict(zip(["mean", *QUANTILES], [np.average(values, weights=weights), *quantiles], strict=True))
    if column.type == "date":
        return {key: (EPOCH + datetime.timedelta(days=round(days))).isoformat() for key, days in figures.items()}
    return {key: float(figure) for key, figure in figures.items()}
