import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from expectations.households import household_expectations
from expectations.output import validated
from expectations.published import record_checks
from modips_engine.design import Design
from modips_engine.errors import OutputError
from modips_io.release.checks import OUTPUT_RESULTS, stored
from tests.expectations.test_published import failed, rerun
from tests.support.homes import DESIGN, KEYS, equal_sets
from tests.support.releases import staged_release

HEAD, PARTNER, CHILD = (1, 50), (2, 49), (3, 10)


def home(number, *members, town="north"):
    return [{"home": number, "town": town, "role": role, "sex": 1, "age": age, "w": 9} for role, age in members]


def validate(folder, *groups, rows=None, design=DESIGN):
    tables = [pa.Table.from_pylist(group) for group in groups]
    with pq.ParquetWriter(folder / "set.parquet", tables[0].schema) as writer:
        for table in tables:
            writer.write_table(table)
    return list(validated(design, rows or sum(map(len, groups)), folder / "set.parquet"))


@pytest.mark.parametrize(
    ("last", "fault"),
    [
        (home(3, HEAD), "not numbered from 1"),
        (home(1, CHILD) + home(2, HEAD), "lies in two row groups"),
        (home(2, HEAD) + home(4, HEAD), "one after another"),
        (home(2, HEAD) + home(3, HEAD) + home(2, HEAD), "one after another"),
        (home(2, HEAD, *[CHILD] * 5), "more than `max_rows`"),
        (home(2, HEAD, CHILD, PARTNER), "not in `household.order`"),
        (home(2, HEAD, CHILD, (3, 11)), "not in `household.order`"),
        (home(2, HEAD) + home(2, CHILD, town="south"), "differ in 'town'"),
        (home(2, PARTNER), r"members\.0"),
        (home(2, HEAD, PARTNER, PARTNER), r"members\.1"),
        (home(2, HEAD, (3, 39)), r"rules\.0"),
    ],
)
def test_one_bad_household_fails_a_set_for_that_reason_alone(tmp_path, last, fault):
    with pytest.raises(OutputError, match=fault) as failure:
        validate(tmp_path, home(1, HEAD, PARTNER), last)
    assert len(str(failure.value).splitlines()) == 1


def test_a_set_starts_at_one_and_only_its_last_household_runs_beyond_its_rows(tmp_path):
    whole = home(1, HEAD) + home(2, HEAD, PARTNER, (3, 38), CHILD, CHILD)
    assert validate(tmp_path, whole, rows=2)
    for rows in (1, 7):
        with pytest.raises(OutputError, match="number of rows"):
            validate(tmp_path, whole, rows=rows)
    with pytest.raises(OutputError, match="not numbered from 1"):
        validate(tmp_path, whole[1:])


def test_members_share_the_kind_of_a_missing_value(tmp_path):
    town = KEYS["columns"]["town"] | {"missing": {"R": "refused", "D": "unknown"}}
    design = Design(**KEYS | {"columns": KEYS["columns"] | {"town": town}})

    def rows(*kinds):
        rows = home(1, HEAD) + home(2, HEAD, PARTNER, town=None)
        rows = [row | {"town_missing": kind} for row, kind in zip(rows, [None, *kinds], strict=True)]
        return [{name: row[name] for name in design.published.columns} for row in rows]

    assert validate(tmp_path, rows("refused", "refused"), design=design)
    with pytest.raises(OutputError, match="differ in 'town'"):
        validate(tmp_path, rows("refused", "unknown"), design=design)


@pytest.mark.parametrize("damaged", [False, True])
def test_an_auditor_can_check_the_numbers_and_the_single_roles(tmp_path, monkeypatch, damaged):
    sets, _ = staged_release(tmp_path / "release", equal_sets(), **KEYS)
    if damaged:
        frame = pd.read_parquet(sets.folder / sets.sets[0])
        frame.loc[frame["home"] == 1, "home"] = 9
        frame.to_parquet(sets.folder / sets.sets[0])
    assert record_checks([], sets, DESIGN) == []
    ours, theirs = stored(sets.folder, OUTPUT_RESULTS), rerun(sets.folder, monkeypatch)["output-suite.json"]
    assert ours["statistics"] == pytest.approx(theirs["statistics"]) and failed(ours) == failed(theirs)
    assert {kind.rpartition("_")[2] for _, kind in failed(ours)} == (
        {"between", "increasing", "unique"} if damaged else set()
    )


def test_no_text_of_the_users_goes_into_a_published_condition():
    members = [{"where": {"town": "north"}, "max": 1}]
    expectations, read = household_expectations(Design(**KEYS | {"household": {"members": members}}))
    assert read == ["home"] and not any(getattr(each, "row_condition", None) for each in expectations)
