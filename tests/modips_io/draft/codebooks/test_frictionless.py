import datetime
import json
from pathlib import Path

import pytest
import yaml

from tests.support.cli import modips
from tests.support.drafts import columns_of, drafted
from tests.support.releases import published_release

SCHEMA = {
    "primaryKey": "case",
    "missingValues": ["", "NA"],
    "fields": [
        {"name": "case", "type": "integer"},
        {"name": "age", "type": "integer", "title": "Age", "constraints": {"minimum": 0, "exclusiveMaximum": 100}},
        {
            "name": "sex",
            "type": "integer",
            "categories": [{"value": 1, "label": "Male"}, {"value": 2, "label": "Female"}],
            "missingValues": [{"value": "-9", "label": "Refused"}],
        },
        {
            "name": "land",
            "type": "string",
            "missingValues": [],
            "constraints": {"required": True, "enum": ["NO", "01"]},
        },
        {
            "name": "day",
            "type": "date",
            "format": "%m/%d/%Y",
            "constraints": {"minimum": "01/02/2020", "maximum": "2021-12-31"},
        },
        {"name": "owns", "type": "boolean"},
        {"name": "pay", "type": "number", "decimalChar": ",", "constraints": {"minimum": 0}},
    ],
}
ROWS = "1;30;1;NO;03/04/2020;yes;1234,5\n2;NA;-9;01;;no;17\n"


@pytest.mark.parametrize("form", ["schema", "yaml", "package", "beside", "no header"])
def test_a_schema_gives_the_columns_in_each_of_its_forms(form):
    Path("a.csv").write_text(ROWS if form == "no header" else "case;age;sex;land;day;owns;pay\n" + ROWS)
    Path("schema.json").write_text(json.dumps(SCHEMA))
    other = {"path": "b.csv", "schema": {"fields": [{"name": "age"}]}}
    package = {"resources": [other, {"path": "data/a.csv", "schema": "schema.json" if form == "beside" else SCHEMA}]}
    Path("book").write_text(
        (yaml.safe_dump if form == "yaml" else json.dumps)(package if form in ("package", "beside") else SCHEMA)
    )
    text, _, spec = drafted("a.csv", "--codebook", "book")
    columns = columns_of(text)
    assert columns.pop("pay")["review"].startswith("`max` came from")
    assert columns == {
        "age": {"type": "integer", "min": 0, "max": 99, "missing": "NA", "label": "Age"},
        "sex": {
            "type": "categorical",
            "levels": [1, 2],
            "missing": {-9: "Refused"},
            "labels": {1: "Male", 2: "Female"},
        },
        "land": {"type": "categorical", "levels": ["01", "NO"]},
        "day": {"type": "date", "min": datetime.date(2020, 1, 2), "max": datetime.date(2021, 12, 31), "missing": "NA"},
        "owns": {"type": "boolean", "missing": "NA"},
    }
    assert (spec.source.date_format, spec.source.decimal) == ({"day": "%m/%d/%Y"}, ",")


def test_a_releases_own_data_package_drafts_its_sets_with_no_mark(tmp_path):
    location = Path(published_release(tmp_path, formats=["csv"]))
    text, _, spec = drafted(str(next(location.rglob("*.csv"))), "--codebook", str(location / "datapackage.json"))
    assert "review:" not in text
    assert (spec.columns["income"].max, spec.columns["sex"].labels) == (200, {1: "Male", 2: "Female"})


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ({"schema": "../schema.json"}, "elsewhere"),
        ({"schema": "absent.json"}, "cannot be read"),
        ({"fields": [{"type": "integer"}]}, "fields.0.name"),
        ({"resources": 3}, "must be a list"),
    ],
)
def test_a_faulty_schema_is_refused_with_the_cause(document, cause):
    Path("a.csv").write_text("age\n30\n")
    Path("book.json").write_text(json.dumps(document))
    result = modips("init", "a.csv", "--codebook", "book.json")
    assert (result.code, cause in result.stderr) == (2, True), result.stderr
