import json
from pathlib import Path

import frictionless
import pytest

from tests.support.releases import COLUMNS, people, published_release, uniform_rows

AWKWARD = {
    "=sum": {"type": "categorical", "levels": ["=1+1", "a;b", "NA", "-3"], "labels": {"=1+1": "two"}, "missing": "?"},
    "code": {"type": "categorical", "levels": [1, 2], "missing": "?"},
    "Größe (m)": {"type": "continuous", "min": -0.5, "max": 2.25, "missing": "?"},
    "count": {"type": "integer", "min": 0, "max": 3, "missing": "?"},
    "yes": {"type": "boolean", "missing": "?"},
}


def faults(location):
    report = frictionless.validate(Path(location) / "datapackage.json")
    return report.flatten(["type", "note"])


@pytest.mark.parametrize("columns", [COLUMNS, AWKWARD, {"code": AWKWARD["code"]}])
def test_the_package_and_its_data_pass_the_validator(tmp_path, columns):
    assert faults(published_release(tmp_path, [uniform_rows(columns)], columns, ["csv", "xlsx", "stata", "spss"])) == []


def test_the_validator_holds_the_data_to_the_codebook(tmp_path):
    location = published_release(tmp_path, [people(0, 30)], formats=["csv"])
    path = Path(location) / "datapackage.json"
    package = json.loads(path.read_text())
    sex = package["resources"][0]["schema"]["fields"][0]
    assert (sex["title"], sex["categories"][1]) == ("Sex", {"value": 2, "label": "Female"})
    package["resources"][1]["schema"]["fields"][2]["constraints"]["maximum"] = 50
    path.write_text(json.dumps(package))
    assert {kind for kind, _ in faults(location)} == {"constraint-error"}
