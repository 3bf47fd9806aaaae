"""measurements.parquet: a row for each noisy value, and for each pick."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from modips_engine.boundary.privacy.journal import Outcome
from modips_io.release.files import writing

_SCHEMA = pa.schema(
    {
        "key": pa.string(),
        "stage": pa.string(),
        "mechanism": pa.string(),
        "columns": pa.list_(pa.string()),
        "cell": pa.list_(pa.string()),
        "value": pa.float64(),
        "deviation": pa.float64(),
        "choice": pa.string(),
        "cost": pa.float64(),
        "sensitivity": pa.float64(),
        "scale": pa.float64(),
    }
)


def write_measurements(path: Path, outcomes: Sequence[Outcome]) -> None:
    table = pa.concat_tables([_SCHEMA.empty_table(), *map(_rows, outcomes)])
    with writing(path) as partial:
        pq.write_table(table, partial)


def _rows(outcome: Outcome) -> pa.Table:
    picked = outcome.choice is not None
    common = {
        "key": outcome.key,
        "stage": outcome.stage,
        "mechanism": outcome.mechanism,
        "columns": list(outcome.columns),
        "deviation": None if picked else outcome.deviation,
        "choice": outcome.choice,
        "cost": float(outcome.cost),
        "sensitivity": outcome.sensitivity * outcome.step,
        "scale": outcome.scale * outcome.step,
    }
    table = pa.Table.from_pylist([common], _SCHEMA)
    if picked:
        return table
    table = table.take(np.zeros(outcome.values.size, np.int64))
    for name, values in (("cell", _cells(outcome)), ("value", pa.array(outcome.estimate.ravel()))):
        table = table.set_column(_SCHEMA.get_field_index(name), name, values)
    return table


def _cells(outcome: Outcome) -> pa.Array:
    """Each value's label along each dimension, or its index where there are no labels."""
    shape = outcome.values.shape or (1,)
    labelled = tuple(map(len, outcome.labels)) == shape
    labels = outcome.labels if labelled else [map(str, range(size)) for size in shape]
    indices = np.indices(shape).reshape(len(shape), -1).T + np.cumsum([0, *shape[:-1]])
    flat = pa.array([label for dimension in labels for label in dimension], pa.string()).take(indices.ravel())
    return pa.ListArray.from_arrays(np.arange(0, len(flat) + 1, len(shape), dtype=np.int32), flat)
