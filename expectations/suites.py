"""Expectations generated from the spec's columns, and a way to run them that keeps no trace of the rows."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from modips_engine.domain.columns import Column
from modips_engine.domain.table import Table, nearest_values
from modips_io.lazy import great_expectations

gx, gxe = great_expectations(), great_expectations(".expectations")

Flag = Callable[[Table], NDArray[np.bool_]]  # the rows of a batch that have some fault
Extremes = dict[str, NDArray[Any]]


class Suite:
    """Each expectation's `description` says what is wrong if it fails.

    It runs with no data context, which would write Data Docs to a temp folder and hash the rows. Of
    confidential rows only each expectation's success may be kept: a fuller result quotes cells.
    """

    def __init__(self, expectations: Sequence[Any]) -> None:
        self._configurations = [expectation.configuration for expectation in expectations]

    def results(self, frame: Any, result_format: str = "BOOLEAN_ONLY") -> list[Any]:
        engine = great_expectations(".execution_engine").PandasExecutionEngine()
        data = great_expectations(".execution_engine.pandas_batch_data").PandasBatchData(engine, frame)
        batch = great_expectations(".core.batch").Batch(data=data)
        validator = _quiet_validator()(engine, batches=[batch])
        options = {"result_format": result_format, "catch_exceptions": False}
        return list(validator.graph_validate(self._configurations, options))

    def failures(self, frame: Any) -> list[str]:
        """Empties the frame: the validator is a reference cycle, which would hold it until the next collection."""
        results = self.results(frame)
        for name in list(frame.columns):
            del frame[name]
        return list(dict.fromkeys(result.expectation_config.description for result in results if not result.success))


@cache
def _quiet_validator() -> Any:
    validator = great_expectations(".validator.validator").Validator
    return type("QuietValidator", (validator,), {"_determine_progress_bars": lambda self: False})


def domain_expectations(columns: Mapping[str, Column]) -> list[Any]:
    """On `domain_frame`: every row is inside its column's levels or bounds."""
    expectations = []
    for name, column in columns.items():
        kind = "bounds" if column.numeric else "levels"
        top = len(column.categories) - 1 + len(column.kinds)
        low, high = (column.lower, column.upper) if column.numeric else (0, top)
        fault = f"column '{name}' has a value outside its {kind}"
        fault += "" if column.nullable else ", or a missing one"
        expectations += [
            expect(column=_key(name), min_value=low, max_value=high, description=fault)
            for expect in (gxe.ExpectColumnMinToBeBetween, gxe.ExpectColumnMaxToBeBetween)
        ]
        if column.numeric and column.per_unit:
            fault = "a value between its steps" if column.step else "too many decimals"
            expectations.append(never(f"{_key(name)} is off its grid", f"column '{name}' has {fault}"))
    return expectations


def never(flag: str, fault: str) -> Any:
    """No row has a 1 in this column of flags."""
    return gxe.ExpectColumnMaxToBeBetween(column=flag, max_value=0, description=fault)


def extremes(batch: Table, columns: Mapping[str, Column], flags: Mapping[str, Flag]) -> Extremes:
    """The least and the greatest of each column and flag, on which the expectations hold if they do on every row."""
    return {key: np.array([values.min(), values.max()]) for key, values in _as_seen(batch, columns, flags).items()}


def domain_frame(seen: Sequence[Extremes]) -> Any:
    """A run of a suite has a fixed cost, so it takes all the batches at once."""
    return pd.DataFrame({key: np.concatenate([each[key] for each in seen]) for key in seen[0]})


def _as_seen(batch: Table, columns: Mapping[str, Column], flags: Mapping[str, Flag]) -> dict[str, NDArray[Any]]:
    """A missing number is in bounds if it is allowed, and far out if not."""
    values, raised = {}, {key: flag(batch) for key, flag in flags.items()}
    for name, column in columns.items():
        cells = batch[name]
        if column.numeric and (missing := np.isnan(cells)).any():
            cells = np.where(missing, column.lower if column.nullable else np.inf, cells)
        if column.numeric and column.per_unit:
            nearest = np.rint(cells) if column.per_unit == 1 else np.rint(cells * column.per_unit) / column.per_unit
            if column.step:
                nearest = nearest_values(cells, column.lower, column.upper, column.per_unit, column.stride)
            raised[f"{_key(name)} is off its grid"] = nearest != cells
        values[_key(name)] = cells
    return values | {key: flag.view(np.uint8) for key, flag in raised.items()}


def _key(name: str) -> str:
    """Quoted, so that no name can be mistaken for that of a flag."""
    return repr(name)
