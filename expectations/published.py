"""The suites that go out with a release, which an auditor can rerun on `pandas.read_parquet` of its sets.

They see only the sets and the spec, so they cost no privacy. Their files hold no time or id: a rerun writes the same.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from expectations.households import household_expectations
from expectations.suites import Suite, gx, gxe
from modips_engine.design import Design
from modips_engine.domain.columns import Column
from modips_engine.domain.decoding import schema
from modips_io.release.checks import OUTPUT_RESULTS, OUTPUT_SUITE, OWN_SUITE, check_files, own_results, stored
from modips_io.release.files import write_text
from modips_io.release.manifest import MANIFEST, REPORT
from modips_io.release.sets import read_batches, stored_levels
from modips_io.release.staging import Staged
from modips_io.spec.expectations import OwnExpectation

_COLUMNS_AT_ONCE = 20  # a stand-in is as long as its longest column


def record_checks(wanted: Sequence[OwnExpectation], sets: Staged, design: Design | None = None) -> list[str]:
    """Runs the suites and leaves them beside the sets with their results, or else returns what the sets missed."""
    own, folder = [each.build() for each in wanted], sets.folder
    own_suite = gx.ExpectationSuite("own", own).to_json_dict() if own else {"expectations": []}
    changed = (stored(folder, OWN_SUITE) or {}).get("expectations", []) != own_suite["expectations"]
    names = {OUTPUT_SUITE, OUTPUT_RESULTS, *([OWN_SUITE, *map(own_results, sets.sets)] if own else [])}
    present = check_files(folder)
    assembled_without = not present and (folder / REPORT).exists()  # and a store may hold that report already
    if not changed and (names == set(present) or assembled_without):
        return []

    files = {}
    if own:
        results = {name: _each_alone(own, pd.read_parquet(folder / name)) for name in sets.sets}
        if faults := [fault for name, found in results.items() for fault in _faults(name, wanted, found)]:
            return faults
        files = {own_results(name): _as_json("own", found) for name, found in results.items()} | {OWN_SUITE: own_suite}
    for name in [MANIFEST, *([REPORT] if changed else []), *present]:
        (folder / name).unlink(missing_ok=True)
    for name, content in (_output_files(sets, design) | files).items():
        write_text(folder / name, json.dumps(content, indent=2, ensure_ascii=False) + "\n")
    return []


def _each_alone(expectations: Sequence[Any], frame: Any, result_format: str = "BASIC") -> list[Any]:
    """The result is None for one that cannot be run. Together, their results would come back in another order."""

    def result(expectation: Any) -> Any:
        try:
            return Suite([expectation]).results(frame, result_format)[0]
        except Exception:
            return None

    return list(map(result, expectations))


def _faults(name: str, wanted: Sequence[OwnExpectation], results: Sequence[Any]) -> Iterator[str]:
    for index, (expectation, result) in enumerate(zip(wanted, results, strict=True)):
        place = f"expectations.{index}: {expectation.description or expectation.type}"
        if result is None:
            yield f"{place} cannot be run on {Path(name).name}. Check that it suits its columns' types."
        elif not result.success and expectation.severity == "critical":
            yield f"{place} is not met by {Path(name).name}."


def _output_files(sets: Staged, design: Design | None) -> dict[str, Any]:
    """One run covers all the sets. It is a record: the stricter suite of `output.py` is what stops a release."""
    paths, names = [sets.folder / name for name in sets.sets], list(sets.columns)
    expectations = [gxe.ExpectTableColumnsToMatchOrderedList(column_list=names)]
    results = Suite(expectations).results(pd.DataFrame(columns=pq.read_schema(paths[0]).names))
    for start in range(0, len(names), _COLUMNS_AT_ONCE):
        columns = {name: sets.columns[name] for name in names[start : start + _COLUMNS_AT_ONCE]}
        more = [each for name, column in columns.items() for each in _of_column(name, column)]
        expectations += more
        results += Suite(more).results(_stand_in(paths, columns))
    more, read = household_expectations(design) if design else ([], [])
    of_sets = [_each_alone(more, pd.read_parquet(path, columns=read), "BOOLEAN_ONLY") for path in paths if more]
    expectations += more
    results += [min(each, key=lambda result: bool(result.success)) for each in zip(*of_sets, strict=True)]
    suite = gx.ExpectationSuite("output", expectations).to_json_dict()
    return {OUTPUT_SUITE: suite, OUTPUT_RESULTS: _as_json("output", results)}


def _of_column(name: str, column: Column) -> Iterator[Any]:
    if column.numeric:
        yield gxe.ExpectColumnValuesToBeBetween(column=name, min_value=column.min, max_value=column.max)
    else:
        yield gxe.ExpectColumnValuesToBeInSet(column=name, value_set=stored_levels(column))
    if not column.nullable:
        yield gxe.ExpectColumnValuesToNotBeNull(column=name)


def _stand_in(paths: Sequence[Path], columns: Mapping[str, Column]) -> Any:
    """A few rows that pass or fail each expectation of `_of_column` exactly as all the rows would.

    A row group's own statistics settle its bounds, and its levels too if every value between them is one.
    """
    seen: dict[str, set[Any]] = {name: set() for name in columns}
    levels = {name: set(stored_levels(column)) for name, column in columns.items() if not column.numeric}
    for path in paths:
        metadata = pq.read_metadata(path)
        places = {name: index for index, name in enumerate(metadata.schema.names)}
        for group in range(metadata.num_row_groups):
            unsettled = []
            for name in columns:
                found = metadata.row_group(group).column(places[name]).statistics
                if found and found.has_min_max and (name not in levels or _all_in(found.min, found.max, levels[name])):
                    seen[name] |= {found.min, found.max, *([None] if found.null_count else [])}
                else:
                    unsettled.append(name)
            for batch in read_batches(path, unsettled, range(group, group + 1)) if unsettled else ():
                for name in unsettled:
                    seen[name].update(pc.unique(batch[name]).to_pylist())
    length = max(map(len, seen.values()))
    padded = {name: [*values, *[next(iter(values), None)] * (length - len(values))] for name, values in seen.items()}
    return pa.table(padded, schema=schema(columns)).to_pandas()


def _all_in(low: Any, high: Any, levels: set[Any]) -> bool:
    return isinstance(low, int) and all(value in levels for value in range(low, high + 1))


def _as_json(suite: str, results: list[Any]) -> Any:
    passed = sum(bool(result.success) for result in results)
    statistics = {
        "evaluated_expectations": len(results),
        "successful_expectations": passed,
        "unsuccessful_expectations": len(results) - passed,
        "success_percent": 100 * passed / len(results),
    }
    meta = {"great_expectations_version": gx.__version__}
    whole = gx.core.ExpectationSuiteValidationResult(
        passed == len(results), results, suite, statistics=statistics, meta=meta
    )
    return whole.to_json_dict()
