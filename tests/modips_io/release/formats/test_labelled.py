import re
import weakref

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from modips_io.release.formats.labelled import write_spss, write_stata
from tests.support.releases import COLUMNS, domain_of, people, uniform_rows, values_of, written

LABELLED = [(write_stata, pyreadstat.read_dta), (write_spss, pyreadstat.read_sav)]


@pytest.mark.parametrize(("write", "read"), LABELLED)
def test_stata_and_spss_hold_the_set_with_its_labels(tmp_path, write, read):
    rows = written(tmp_path / "set", write, table=people(0, 50))
    frame, about = read(tmp_path / "set")
    assert values_of(frame) == rows
    assert about.column_names_to_labels["income"] == "Income, in thousands"
    assert about.variable_value_labels == {"sex": {1: "Male", 2: "Female"}, "owner": {0: "false", 1: "true"}}


@pytest.mark.parametrize(("write", "read"), LABELLED)
def test_names_and_labels_are_fitted_to_the_format(tmp_path, write, read):
    names = [
        "hours-per-week",
        "hours_per_week",
        "2020",
        "with",
        "_n",
        "é" * 70,
        "é" * 71,
        "Größe",
        "a",
        "A",
        "m²",
        "年龄",
    ]
    columns = {name: {"type": "categorical", "levels": [1, 2], "labels": {1: "ü" * 100}} for name in names}
    columns["a"] = {"type": "boolean", "label": "ß" * 300}
    rows = written(tmp_path / "set", write, columns)
    frame, about = read(tmp_path / "set")
    assert list(values_of(frame).values()) == list(rows.values())
    assert list(frame)[:5] == ["hours_per_week_2", "hours_per_week", "v2020", "vwith", "n"]
    assert list(frame)[7:] == ["Größe", "a", "A_2", "m", "年龄"]
    assert about.column_labels[0] == "hours-per-week"
    assert set(about.column_names_to_labels["a"]) == {"ß"}
    assert set(about.variable_value_labels["n"][1]) == {"ü"}


def test_labelled_text_is_numbered_for_stata_and_kept_for_spss(tmp_path):
    levels = ["M", "F", "not stated"]
    columns = {"sex": {"type": "categorical", "levels": levels, "labels": {"M": "Male", "F": "Female"}, "missing": "?"}}
    rows = written(tmp_path / "set.dta", write_stata, columns)
    written(tmp_path / "set.sav", write_spss, columns)
    labelled = [{"M": "Male", "F": "Female"}.get(level, level) for level in rows["sex"]]
    assert values_of(pd.read_stata(tmp_path / "set.dta"))["sex"] == labelled
    assert values_of(pyreadstat.read_sav(tmp_path / "set.sav")[0]) == rows
    assert values_of(pyreadstat.read_sav(tmp_path / "set.sav", apply_value_formats=True)[0])["sex"] == labelled


@pytest.mark.parametrize(("write", "read"), LABELLED)
def test_columns_with_no_value_are_written(tmp_path, write, read):
    table = people(0, 10)
    table["region"][:], table["income"][:], table["moved"][:] = 3, np.nan, np.nan
    rows = written(tmp_path / "set", write, table=table)
    assert values_of(read(tmp_path / "set")[0]) == rows


WIDTHS = COLUMNS | {
    "text": {"type": "categorical", "levels": ["a", "<data></data>", "é" * 9], "missing": "?", "label": "<map><N>"},
    "longer": {"type": "categorical", "levels": ["b", "x" * 300, "é" * 1022]},
    "longest": {"type": "categorical", "levels": ["c", "x" * 2045]},
    "named": {"type": "categorical", "levels": ["d", "éé"], "labels": {"éé": "Two"}, "missing": "?"},
}
DESCRIBED = ("number_rows", "column_labels", "variable_value_labels", "variable_storage_width", "variable_measure")


@pytest.mark.parametrize(
    ("write", "read", "read_by_pandas"), [(*LABELLED[0], pd.read_stata), (*LABELLED[1], pd.read_spss)]
)
def test_a_set_in_many_batches_reads_like_one_in_a_single_batch(tmp_path, write, read, read_by_pandas):
    table, columns = uniform_rows(WIDTHS), domain_of(WIDTHS).columns
    write(tmp_path / "one", [table], columns)
    write(tmp_path / "many", (table.take(rows) for rows in np.split(np.arange(30), [1, 2, 2, 3, 11])), columns)
    (frame, about), (expected, about_one) = read(tmp_path / "many"), read(tmp_path / "one")
    pd.testing.assert_frame_equal(frame, expected)
    assert [getattr(about, key) for key in DESCRIBED] == [getattr(about_one, key) for key in DESCRIBED]
    labelled = read_by_pandas(tmp_path / "many")
    pd.testing.assert_frame_equal(labelled, read_by_pandas(tmp_path / "one"))
    for name in ("text", "longer", "longest"):
        assert values_of(labelled)[name] == [[*WIDTHS[name]["levels"], None][code] for code in table[name]]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["many", "one"]


def test_a_spliced_stata_file_has_the_bytes_that_the_library_gives_the_whole_set(tmp_path):
    """Stata itself follows the map of offsets, some of which other readers pass over."""
    columns = {name: COLUMNS[name] for name in ("sex", "region", "age")}
    frame = pd.DataFrame(written(tmp_path / "spliced", write_stata, columns)).astype({"sex": float, "age": float})
    labels = {"column_labels": {"sex": "Sex"}, "variable_value_labels": {"sex": COLUMNS["sex"]["labels"]}}
    pyreadstat.write_dta(frame.fillna(""), tmp_path / "whole", "Synthetic data", version=14, **labels)
    spliced, whole = ((tmp_path / name).read_bytes() for name in ("spliced", "whole"))
    assert re.sub(b"<timestamp>.*?<", b"", spliced) == re.sub(b"<timestamp>.*?<", b"", whole)


@pytest.mark.parametrize("write", [write_stata, write_spss])
def test_a_batch_is_let_go_once_it_is_written(tmp_path, write):
    alive, held = weakref.WeakSet(), []

    def batches():
        for seed in range(5):
            alive.add(batch := people(seed, 10))
            held.append(len(alive))
            yield batch

    write(tmp_path / "set", batches(), domain_of().columns)
    assert max(held) <= 2
