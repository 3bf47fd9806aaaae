"""A small invented register that grows by the month, with its spec."""

import pandas as pd

from tests.support.survey import COLUMNS, survey, write_spec

MONTHS = [f"{year}-{month:02}" for year in (2023, 2024) for month in range(1, 13)]
MONTHLY = {"column": "seen", "every": "month", "first": "2023-01"}
SEEN = {"type": "date", "min": "2023-01-01", "max": "2030-12-31"}


def month(name, rows=60, seed=0):
    frame = survey(rows, seed=[seed, *map(int, name.split("-"))])
    return frame.assign(seen=[f"{name}-{1 + row % 28:02}" for row in range(rows)])


def deliver(folder, *frames):
    """Adds rows, or whole months by their names, to the end of the source."""
    path, frame = folder / "survey.csv", pd.concat([month(each) if isinstance(each, str) else each for each in frames])
    frame.to_csv(path, mode="a", header=not path.exists(), index=False)


def write_series(folder, cap=10, most=1, period=None, **changes):
    budget = {"population": "survey-people", "epsilon": cap, "max_periods": most}
    keys = {"period": MONTHLY | (period or {}), "budget": budget, "columns": {"region": COLUMNS["region"]}}
    return write_spec(folder, **keys | changes)
