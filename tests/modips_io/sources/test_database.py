import sqlite3
from contextlib import closing

import pytest
import sqlalchemy as sa

from modips_engine.errors import ServiceError
from modips_io.sources import open_source
from modips_io.spec import load_spec
from tests.support.postgres import free_port
from tests.support.tables import ROWS, frame, read, refusal, write_spec


def test_a_table_or_a_query_in_a_database(tmp_path):
    with closing(sqlite3.connect(tmp_path / "a.db")) as database:
        frame().astype({"born": str}).to_sql('odd "name"; --', database)
    url, name = "sqlite:///a.db", '"odd ""name""; --"'
    assert read(tmp_path, url=url, table='odd "name"; --') == ROWS
    assert (
        read(tmp_path, url=url, query=f"select * from {name} where born like '19%' and ':x' != '' limit 2") == ROWS[:2]
    )
    assert "source.query" in refusal(tmp_path, url=url, query=f"delete from {name} returning *")
    assert "source.table" in refusal(tmp_path, url=url, table="absent")
    assert "no such SQLite file" in refusal(tmp_path, url="sqlite:///absent.db", table="x")
    assert "variable UNSET_PASSWORD" in refusal(tmp_path, url="sqlite:///${UNSET_PASSWORD}", table="x")


def test_a_password_is_never_shown(tmp_path):
    source = {"url": f"postgresql://me:hunter2@127.0.0.1:{free_port()}/db", "table": "people"}
    spec = load_spec(write_spec(tmp_path, source))
    with pytest.raises(ServiceError) as caught:
        open_source(spec)
    assert "hunter2" not in f"{caught.value} {spec!r} {spec.model_dump_json()}"
    assert caught.value.__context__ is None


@pytest.mark.services
def test_postgresql(tmp_path, postgres_url, monkeypatch):
    engine = sa.create_engine(postgres_url, poolclass=sa.NullPool)
    frame().to_sql("People", engine)
    monkeypatch.setenv("SOURCE_URL", postgres_url)
    assert read(tmp_path, url="${SOURCE_URL}", table="public.People") == ROWS
    assert read(tmp_path, url="${SOURCE_URL}", query="""select * from "People" where postcode like '1%'""") == ROWS[1:2]
    assert "source.query" in refusal(tmp_path, url="${SOURCE_URL}", query='delete from "People" returning *')
    column = {"x": {"type": "date", "min": "2000-01-01", "max": "2020-12-31", "unknown": "missing"}}
    for kind in ("date", "timestamp", "timestamptz"):
        query = f"select unnest('{{2010-02-03, infinity, 12000-01-01, 0044-03-15 BC}}'::{kind}[]) as x"
        rows = read(tmp_path, None, column, url="${SOURCE_URL}", query=query)
        assert [str(day) for (day,) in rows] == ["2010-02-03", "None", "None", "None"]
