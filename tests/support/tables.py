"""A small table and its spec, for the tests of reading."""

import csv
import datetime
import io

import pandas as pd
import pytest
import yaml

from modips_engine.domain.decoding import decode
from modips_engine.errors import InputError
from modips_io.sources import open_source, read_table
from modips_io.spec import load_spec

COLUMNS = {
    "région": {"type": "categorical", "levels": ["Île-de-France", "Côte, Sud", 'The "North"']},
    "postcode": {"type": "categorical", "levels": ["02116", "10001"]},
    "sex": {"type": "categorical", "levels": [1, 2]},
    "income": {"type": "continuous", "min": -5000, "max": 500_000, "missing": ""},
    "born": {"type": "date", "min": "1930-01-01", "max": "2020-12-31"},
    "owner": {"type": "boolean"},
}
ROWS = [
    ("Île-de-France", "02116", 1, 1234.5, datetime.date(1985, 3, 14), True),
    ("Côte, Sud", "10001", 2, None, datetime.date(1990, 12, 25), False),
    ('The "North"', "02116", 2, -250.75, datetime.date(1950, 7, 31), True),
]


def frame():
    return pd.DataFrame(ROWS, columns=list(COLUMNS))


def as_csv(rows=ROWS, header=COLUMNS, **dialect):
    out = io.StringIO()
    csv.writer(out, **{"lineterminator": "\n", **dialect}).writerows([header, *rows] if header else rows)
    return out.getvalue()


def write_spec(folder, source, columns=COLUMNS, **keys):
    path = folder / "spec.yaml"
    spec = {"name": "test", "source": source, "privacy": {"epsilon": 1}, "columns": columns, **keys}
    path.write_text(yaml.safe_dump(spec, sort_keys=False), encoding="utf-8")
    return path


def read(folder, content=None, columns=COLUMNS, neighbours="add_remove", **source):
    """The rows of a source as tuples. `content`, if given, is first saved as its file."""
    if "url" not in source:
        source.setdefault("path", "data.csv")
    if content is not None:
        (folder / source["path"]).write_bytes(content.encode() if isinstance(content, str) else content)
    spec = load_spec(write_spec(folder, source, columns, privacy={"epsilon": 1, "neighbours": neighbours}))
    table = decode(read_table(spec, open_source(spec)), spec.columns)
    return [tuple(row.values()) for row in table.to_pylist()]


def refusal(*arguments, **keys):
    with pytest.raises(InputError) as caught:
        read(*arguments, **keys)
    return str(caught.value)
