import json
import re
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml

from expectations.published import record_checks
from modips_engine.errors import InputError
from modips_io.release.checks import OUTPUT_RESULTS, check_files, stored
from modips_io.spec import load_spec
from modips_io.spec.expectations import OwnExpectation
from tests.support.cli import modips
from tests.support.releases import staged_release
from tests.support.survey import spent, write_spec, write_survey

PAGE = (Path(__file__).parents[2] / "docs/expectations.md").read_text()


def mean(column="age", low=0, high=99, **keys):
    arguments = {"column": column, "min_value": low, "max_value": high}
    return {"type": "expect_column_mean_to_be_between", "kwargs": arguments, **keys}


def rerun(folder, monkeypatch):
    """As the docs tell an auditor to."""
    monkeypatch.chdir(folder)
    monkeypatch.setattr("tempfile.tempdir", str(folder.parent))
    exec(re.search(r"```python\n(.*?)```", PAGE, re.S)[1], found := {})
    return {name: result.to_json_dict() for name, result in found["results"].items()}


def failed(results):
    configurations = [each["expectation_config"] for each in results["results"] if not each["success"]]
    return sorted((each["kwargs"]["column"], each["type"]) for each in configurations)


@pytest.mark.parametrize("damaged", [False, True])
def test_the_results_are_those_that_an_auditor_gets_from_every_row(tmp_path, monkeypatch, damaged):
    sets, _ = staged_release(tmp_path / "release")
    if damaged:
        table = pq.read_table(path := sets.folder / sets.sets[0])
        rows = table.to_pylist()
        rows[200] |= {"sex": 3, "region": "nowhere", "income": 200.5, "age": None}
        pq.write_table(pa.Table.from_pylist(rows, table.schema), path, row_group_size=150)
    assert record_checks([], sets) == []
    ours, theirs = stored(sets.folder, OUTPUT_RESULTS), rerun(sets.folder, monkeypatch)["output-suite.json"]
    assert (ours["success"], ours["statistics"]) == (theirs["success"], pytest.approx(theirs["statistics"]))
    assert failed(ours) == failed(theirs)
    assert [column for column, _ in failed(ours)] == (["age", "income", "region", "sex"] if damaged else [])


def test_only_a_critical_miss_or_an_unsuitable_expectation_is_a_fault(tmp_path):
    sets, _ = staged_release(tmp_path)
    wanted = [mean(), mean(high=1), mean(high=2, severity="warning"), mean("region", severity="info")]
    faults = record_checks([OwnExpectation(**each) for each in wanted], sets)
    assert len(faults) == 2 * len(sets.sets) and check_files(tmp_path) == []
    assert re.match(r"expectations\.1: .* not met by set-01", faults[0])
    assert re.match(r"expectations\.3: .* cannot be run", faults[1])


def test_a_lost_file_is_made_again_as_it_was_and_a_change_reaches_the_report(tmp_path):
    sets, assemble = staged_release(tmp_path)
    own = [OwnExpectation(**mean(description="<b>Plausible</b>"))]
    record_checks(own, sets)
    first = assemble()
    assert "&lt;b&gt;Plausible&lt;/b&gt;: met by 3 of 3 sets" in (tmp_path / "report.html").read_text()
    (tmp_path / OUTPUT_RESULTS).unlink()
    record_checks(own, sets)
    assert assemble() == first
    record_checks([], sets)
    assert len([name for name in assemble().files if name.startswith("expectations/")]) == 2
    assert "Plausible" not in (tmp_path / "report.html").read_text()


def test_a_release_that_was_assembled_without_checks_stays_as_it_is(tmp_path):
    sets, assemble = staged_release(tmp_path)
    first = assemble()
    assert (record_checks([], sets), assemble(), check_files(tmp_path)) == ([], first, [])


@pytest.mark.parametrize(
    ("expectation", "fault"),
    [
        ({"type": "expect_miracles"}, "expectations.0.type: is not one of"),
        ({"type": "expect_column_values_to_match_like_pattern"}, "for pandas"),
        (mean("height"), "no column 'height'"),
        (mean() | {"kwargs": {"column": "age", "least": 1}}, "least"),
        (mean() | {"kwargs": {"column": "age", "row_condition": "age > 1"}}, "row_condition: cannot be set"),
    ],
)
def test_a_bad_expectation_is_refused_with_the_spec(tmp_path, expectation, fault):
    with pytest.raises(InputError, match=fault):
        load_spec(write_spec(tmp_path, expectations=[expectation]))


def test_arguments_mean_what_was_typed(tmp_path):
    path = write_spec(tmp_path, columns={"2019": {"type": "categorical", "levels": ["02116", "x"]}})
    typed = "{type: expect_column_values_to_be_in_set, kwargs: {column: 2019, value_set: [02116, true], mostly: 0.5}}"
    path.write_text(f"{path.read_text()}expectations: [{typed}]\n")
    assert load_spec(path).expectations[0].kwargs == {"column": "2019", "value_set": ["02116", True], "mostly": 0.5}


def test_a_missed_expectation_holds_a_release_back_until_it_is_loosened_at_no_cost(
    tmp_path, prefect_api, mlflow_store, monkeypatch
):
    refused = modips("release", write_survey(tmp_path, expectations=[mean(high=1)]), "--to", tmp_path / "out")
    assert (refused.code, "Loosen `expectations`" in refused.stderr) == (4, True)
    assert not (tmp_path / "out").exists()
    example = yaml.safe_load(re.search(r"```yaml\n(.*?)```", PAGE, re.S)[1])["expectations"]
    loosened = write_spec(tmp_path, expectations=[mean(), example[1], mean(high=1, severity="warning")])
    result = modips("release", loosened, "--to", tmp_path / "out", "--json").json
    assert (result["reused"], spent(), modips("verify", result["location"]).code) == (True, 1, 0)

    folder = Path(result["location"])
    ours = json.loads((folder / "expectations/own-results-set-01.json").read_text())
    theirs = rerun(folder, monkeypatch)["own-suite.json"]
    assert failed(ours) == failed(theirs) == [("age", "expect_column_mean_to_be_between")]
    assert ours["results"][0]["result"] == theirs["results"][0]["result"]
    (run,) = mlflow_store.search_runs([mlflow_store.get_experiment_by_name("survey-people").experiment_id])
    assert [each.path for each in mlflow_store.list_artifacts(run.info.run_id, "expectations")] == check_files(folder)
    assert len(check_files(folder)) == 5
