import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from statsmodels.regression.linear_model import OLS

from modips_engine.errors import InputError, OutputError
from modips_io import load_release
from tests.support.cli import modips
from tests.support.releases import people, published_release, uniform_rows

FORMAT_1 = Path(__file__).with_name("format-1")  # never regenerate it: every later version must read it as it is


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(FORMAT_1, tmp_path / "copy")


def edit_manifest(folder, **fields):
    path = folder / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | fields))


def test_a_release_in_format_1_loads_verifies_and_is_analysed(home):
    release = load_release(FORMAT_1)
    assert [frame.shape for frame in release.sets] == [(8, 7), (8, 7)]
    assert release.sets[0]["age"].tolist() == [85, 63, 51, 26, 30, 4, 7, 1]
    assert release.measurements["cell"][0].tolist() == ["1"]
    assert modips("verify", FORMAT_1).code == 0
    [figure] = modips("analyze", FORMAT_1, "--mean", "age", "--unweighted", "--json").json["results"][0]["figures"]
    assert figure["estimate"] == pytest.approx(np.mean([frame["age"] for frame in release.sets]))
    assert not home.exists()


def test_fields_that_a_later_version_adds_are_passed_over(copy):
    edit_manifest(copy, licence="CC0")
    assert load_release(copy / "manifest.json").manifest.name == "survey"


def test_a_later_format_asks_for_an_upgrade(copy):
    edit_manifest(copy, format_version=2)
    with pytest.raises(InputError, match="Upgrade"):
        load_release(copy)


def test_a_damaged_set_is_not_loaded(copy):
    shutil.copy(copy / "sets/set-01.parquet", copy / "sets/set-02.parquet")
    with pytest.raises(OutputError, match="set-02"):
        _ = load_release(copy).sets


@pytest.mark.parametrize("place", ["nowhere", "sets", "sets/set-01.parquet"])
def test_a_place_with_no_release_is_bad_input(place):
    with pytest.raises(InputError, match="no release"):
        load_release(FORMAT_1 / place)


def test_a_nested_release_pools_by_the_nested_rule(tmp_path):
    release = load_release(published_release(tmp_path, [people(seed) for seed in range(4)], nested=2))
    pooled = release.pool(lambda frame: OLS.from_formula("income ~ age + region", frame).fit())
    assert pooled.sanitizations == 2
    assert pooled.summary().loc["age", "estimate"] == pytest.approx(0.5, abs=0.05)


def test_statsmodels_takes_columns_with_missing_values_and_long_codes_stay_exact(tmp_path):
    columns = {
        "count": {"type": "integer", "min": 0, "max": 9, "missing": "?"},
        "code": {"type": "categorical", "levels": [1, 2], "missing": "?"},
        "yes": {"type": "boolean", "missing": "?"},
        "long": {"type": "categorical", "levels": [2**60 + 1], "missing": "?"},
    }
    release = load_release(published_release(tmp_path, [uniform_rows(columns, seed, 90) for seed in (0, 1)], columns))
    pooled = release.pool(lambda frame: OLS.from_formula("count ~ C(code) + yes", frame).fit())
    assert pooled.names == ("Intercept", "C(code)[T.2.0]", "yes[T.True]")
    assert set(release.sets[0]["long"].dropna()) == {2**60 + 1}
