"""What the sets have beyond the model's columns, counted in the sets as they were written."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Axis, Floats
from modips_engine.domain.binning import public_axis
from modips_engine.domain.columns import Column
from modips_engine.published.homes import Homes
from modips_engine.published.ranges import as_found
from modips_io.release.sets import read_batches, to_table


def surveyed(paths: Sequence[Path], name: str, column: Column) -> tuple[Column, Axis, Floats]:
    """The column within the bounds that its values keep, its cells, and their counts in an average set."""

    def batches() -> Iterator[NDArray[Any]]:
        return (to_table(batch, {name: column})[name] for path in paths for batch in read_batches(path, [name]))

    if column.numeric:
        ends = [extreme.reduce(values) for values in batches() for extreme in (np.fmin, np.fmax)]
        column, axis = as_found(name, column, float(np.fmin.reduce(ends)), float(np.fmax.reduce(ends)), next(batches()))
    else:
        axis = public_axis(name, column)
    counts = sum(np.bincount(axis.codes(values), minlength=axis.size) for values in batches())
    return column, axis, np.asarray(counts) / len(paths)


def household_sizes(paths: Sequence[Path], unit: str) -> list[float]:
    """How many households of 1, 2, 3… members an average set has."""
    counts: Counter[int] = Counter()
    for batch in (batch for path in paths for batch in read_batches(path, [unit])):
        counts.update(dict(enumerate(np.bincount(Homes.of(batch[unit].to_numpy()).sizes).tolist())))
    return [counts[size] / len(paths) for size in range(1, max(counts) + 1)]
