from dataclasses import replace
from typing import Literal

import numpy as np
import pytest

from modips_engine.boundary.rows import Confidential
from modips_engine.design import Design
from modips_engine.domain.table import Table
from modips_io.ledger import fingerprint as module
from modips_io.spec.source import SourceSettings
from tests.support.ledger import COLUMNS, spec, table

DESIGN = spec().design


def mark(data=None, design=DESIGN, key=b"key"):
    return module.fingerprint(key, "survey", design, Confidential(table() if data is None else data))


def rows(*pairs, codes=np.uint8):
    sex, age = zip(*pairs, strict=True)
    return Table({"sex": np.array(sex, codes), "age": np.array(age, float)})


def test_row_order_does_not_count_across_blocks():
    data = table(rows=3 * module._BLOCK + 5)
    assert mark(data) == mark(data.take(np.random.default_rng(1).permutation(len(data))))
    changed = data.take(np.arange(len(data)))
    changed["age"][-1] += 1
    assert mark(changed) != mark(data)


def test_tables_that_differ_only_in_pairing_or_repetition_differ():
    a, b, c = (0, 1), (1, 0), (1, 1)
    tables = [[a, b], [(0, 0), c], [a, a, b], [a, b, b], [c, c, b], [a], [b], [(0, np.nan)], [(0, 0)], [(0, -1)]]
    assert len({mark(rows(*pairs)) for pairs in tables}) == len(tables)


def test_the_way_a_value_is_held_does_not_count():
    assert mark(rows((1, 0.0), (0, np.nan))) == mark(rows((1, -0.0), (0, -np.nan), codes=np.int64))


def test_the_key_counts():
    assert mark(key=b"one") != mark(key=b"other")


@pytest.mark.parametrize(
    "change",
    [
        {"epsilon": "0.2"},
        {"privacy": {"neighbours": "replace"}},
        {"sets": 3},
        {"model": {"family": "latent_class"}},
        {"columns": dict(reversed(COLUMNS.items()))},
        {"columns": COLUMNS | {"sex": {"type": "categorical", "levels": ["m", "f"]}}},
        {"columns": COLUMNS | {"age": {"type": "integer", "min": 0, "max": 99}}},
    ],
)
def test_what_changes_the_release_counts(change):
    assert mark(design=spec(**change).design) != mark()


def test_defaults_spelled_out_and_keys_added_later_do_not_count():
    class Later(Design):
        smoothing: Literal["none", "kernel"] = "none"

    assert mark(design=spec("0.10", privacy={"neighbours": "add_remove"}, preserve=[]).design) == mark()
    assert mark(design=Later(**dict(DESIGN))) == mark()
    assert mark(design=Later(**dict(DESIGN), smoothing="kernel")) != mark()


def test_the_source_of_an_own_model_counts(monkeypatch):
    marks = set()
    for digest in ("one", "other"):
        monkeypatch.setattr(Design, "sources", property(lambda _, digest=digest: {"mine:Model": digest}))
        marks.add(mark(design=spec().design))
    assert len(marks) == 2


def test_which_rows_share_a_unit_counts_and_what_it_is_called_does_not():
    def grouped(*units):
        return mark(replace(rows((0, 1), (0, 2), (1, 3), (1, 4)), units=np.array(units)))

    assert grouped(1, 1, 2, 2) == grouped(9, 9, 0, 0)
    assert len({grouped(1, 1, 2, 2), grouped(1, 2, 1, 2), grouped(1, 1, 2, 3), grouped(1, 1, 1, 1)}) == 4


def test_a_database_is_known_by_its_address_and_table_and_never_by_its_login():
    def place(url, table="people"):
        return module.place_hash(b"key", SourceSettings(url=url, table=table))

    plain = "postgresql://db/census"
    assert place(plain) == place("postgresql+psycopg://me:se/cr?et@db/census?password=secret")
    assert place("postgresql://me:one@db:${PORT}/census") == place("postgresql://me:other@db:${PORT}/census")
    assert len({place(plain), place(plain, "firms"), place(f"{plain}2"), place("${ONE}"), place("${OTHER}")}) == 5
