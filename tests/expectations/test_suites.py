import datetime
import gc
import weakref

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from expectations.output import validated
from expectations.source import checked, raise_faults, run_input_suite
from expectations.suites import Suite, domain_expectations
from modips_engine.boundary.rows import Confidential
from modips_engine.design import Design
from modips_engine.errors import InputError, OutputError
from modips_io.sources import open_source
from modips_io.spec import load_spec
from tests.support.tables import ROWS, as_csv, write_spec

DESIGN = Design(
    columns={
        "sex": {"type": "categorical", "levels": [1, 2]},
        "town": {"type": "categorical", "levels": ["a"], "missing": ""},
        "age": {"type": "integer", "min": 0, "max": 99},
        "pay": {"type": "continuous", "min": 0, "max": 50, "decimals": 1, "missing": ""},
        "day": {"type": "date", "min": "2020-01-01", "max": "2020-12-31"},
    },
    privacy={"epsilon": 1},
    rules=[{"when": {"age": {"max": 14}}, "then": {"pay": None}}, {"less": ["pay", "age"]}],
)
GOOD = {"sex": 1, "town": None, "age": 30, "pay": 2.5, "day": datetime.date(2020, 6, 1)}


def validate(folder, last=(), rows=3):
    written = [GOOD | {"town": "a"}, GOOD | {"pay": None}, GOOD | dict(last)]
    pq.write_table(pa.Table.from_pylist(written), folder / "set.parquet", row_group_size=1)
    return list(validated(DESIGN, rows, folder / "set.parquet"))


@pytest.mark.parametrize(
    ("last", "fault"),
    [
        ({"sex": 3}, "'sex' has a value outside its levels"),
        ({"sex": -(2**63)}, "'sex' has a value outside its levels"),
        ({"sex": None}, "'sex' has a value outside its levels"),
        ({"town": "a "}, "'town' has a value outside its levels"),
        ({"age": 100}, "'age' has a value outside its bounds"),
        ({"age": None}, "'age' has a value outside its bounds"),
        ({"pay": -1.0}, "'pay' has a value outside its bounds"),
        ({"pay": float("nan")}, "'pay' has a value outside its bounds"),
        ({"pay": 2.55}, "'pay' has too many decimals"),
        ({"day": datetime.date(2021, 1, 1)}, "'day' has a value outside its bounds"),
        ({"age": 14}, r"breaks rules\.0"),
        ({"pay": 30.0}, r"breaks rules\.1"),
        ({"age": 30.0}, "types are not the spec's"),
    ],
)
def test_one_bad_row_in_the_last_batch_fails_a_set(tmp_path, last, fault):
    with pytest.raises(OutputError, match=fault):
        validate(tmp_path, last)


def test_a_sound_set_passes_only_at_its_own_size(tmp_path):
    assert sum(map(len, validate(tmp_path))) == 3
    with pytest.raises(OutputError, match="number of rows"):
        validate(tmp_path, rows=4)


def read(folder, rows):
    (folder / "data.csv").write_text(as_csv(rows))
    spec = load_spec(write_spec(folder, "data.csv"))
    partition = checked(spec, open_source(spec), lambda share: None)
    raise_faults(spec, open_source(spec), [partition.verdict])
    run_input_suite(spec.columns, Confidential(partition.table))
    return partition.table


def test_the_input_suite_passes_clamped_rows_in_silence_and_leaves_no_file(tmp_path, monkeypatch, capfd):
    (tmp_path / "temp").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "temp"))
    assert read(tmp_path, [(*ROWS[0][:3], 1e9, *ROWS[0][4:])])["income"].tolist() == [500_000]
    assert not list((tmp_path / "temp").iterdir())
    assert capfd.readouterr() == ("", "")


def test_a_fault_names_the_column_and_no_value(tmp_path):
    with pytest.raises(InputError, match="'région' has an undeclared level") as caught:
        read(tmp_path, [*ROWS, ("SECRET", *ROWS[0][1:])])
    assert "SECRET" not in str(caught.value)


def test_the_input_suite_catches_an_encoder_that_forgets_to_clamp(tmp_path, monkeypatch):
    monkeypatch.setattr("modips_engine.boundary.encoding.cells.nearest_values", lambda values, *bounds: values)
    with pytest.raises(InputError, match="'income' has a value outside its bounds"):
        read(tmp_path, [(*ROWS[0][:3], 1e9, *ROWS[0][4:])])


def test_a_suite_lets_go_of_its_rows_without_a_garbage_collection(request):
    request.addfinalizer(gc.enable)
    gc.disable()
    columns, codes = {"sex": DESIGN.columns["sex"]}, np.zeros(100, np.uint8)
    frame, held = pd.DataFrame({"'sex'": codes}, copy=False), weakref.ref(codes)
    del codes
    assert held() is not None and not Suite(domain_expectations(columns)).failures(frame)
    del frame
    assert held() is None
