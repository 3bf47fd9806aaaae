"""Tables at the edges of what a spec allows, through the real flow with the default model."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import yaml

from tests.support.cli import modips
from tests.support.survey import write_spec, write_survey

pytestmark = pytest.mark.usefixtures("prefect_api", "mlflow_store")

RNG = np.random.default_rng(0)
SEX = {"type": "categorical", "levels": ["F", "M"]}
UNIT = {"type": "continuous", "min": -1, "max": 1}
POSTCODES = ["00501", "02116", "10001"]

TABLES = {
    "four rows with a constant column": (
        {"sex": list("FMMF"), "wave": [7] * 4, "land": ["NO"] * 4},
        {
            "sex": SEX,
            "wave": {"type": "integer", "min": 7, "max": 7},
            "land": {"type": "categorical", "levels": ["NO"]},
        },
    ),
    "no continuous column": (
        {"sex": RNG.choice(["F", "M"], 300), "owns": RNG.random(300) < 0.4},
        {"sex": SEX, "owns": {"type": "boolean"}},
    ),
    "only continuous columns": ({"x": RNG.normal(size=300), "y": RNG.uniform(-1, 1, 300)}, {"x": UNIT, "y": UNIT}),
    "a single column": ({"age": RNG.integers(0, 120, 300)}, {"age": {"type": "integer", "min": 0, "max": 99}}),
    "an all-missing column": (
        {"sex": RNG.choice(["F", "M"], 300), "pay": [None] * 300},
        {"sex": SEX, "pay": UNIT | {"missing": "NA"}},
    ),
    "a date column with two values": (
        {"sex": RNG.choice(["F", "M"], 300), "day": RNG.choice(["2020-02-28", "2020-02-29"], 300)},
        {"sex": SEX, "day": {"type": "date", "min": "2020-02-28", "max": "2020-02-29"}},
    ),
    "postcodes with leading zeros": (
        {"postcode": RNG.choice(POSTCODES, 300)},
        {"postcode": {"type": "categorical", "levels": POSTCODES}},
    ),
}


@pytest.mark.parametrize(("values", "columns"), TABLES.values(), ids=TABLES)
def test_an_odd_table_is_released_inside_its_domain(tmp_path, values, columns):
    spec = write_survey(tmp_path, pd.DataFrame(values), columns=columns, model=None, publish={"formats": ["csv"]})
    result = modips("release", spec, "--json").json
    frame = pd.concat(map(pd.read_parquet, result["sets"]))
    assert list(frame) == list(columns) and len(frame) > 0
    for name, column in columns.items():
        present = frame[name].dropna()
        assert "missing" in column or len(present) == len(frame)
        if "min" in column:
            parse = datetime.date.fromisoformat if column["type"] == "date" else float
            assert present.between(parse(column["min"]), parse(column["max"])).all()
        else:
            assert set(present) <= set(column.get("levels", [False, True]))


def test_the_labels_of_an_spss_file_reach_stata_and_spss(tmp_path):
    tenure = {1: "Owner", 2: "Tenant", 3: "Résident à titre gratuit"}
    frame = pd.DataFrame({"tenure": RNG.choice([1.0, 2.0, 3.0], 300)})
    labels = {"column_labels": ["Housing tenure"], "variable_value_labels": {"tenure": tenure}}
    pyreadstat.write_sav(frame, tmp_path / "homes.sav", **labels)
    assert modips("init", tmp_path / "homes.sav", "--output", tmp_path / "draft.yaml").code == 0

    columns = yaml.safe_load((tmp_path / "draft.yaml").read_text())["columns"]
    columns["tenure"].pop("review", None)
    publish = {"formats": ["stata", "spss"]}
    spec = write_spec(tmp_path, source={"path": "homes.sav"}, columns=columns, model=None, publish=publish)
    first_set = Path(modips("release", spec, "--json").json["sets"][0])
    for read, suffix in [(pyreadstat.read_dta, ".dta"), (pyreadstat.read_sav, ".sav")]:
        written, metadata = read(first_set.with_suffix(suffix))
        assert metadata.column_labels == ["Housing tenure"]
        assert metadata.variable_value_labels["tenure"] == tenure
        assert set(written["tenure"]) <= set(tenure)
