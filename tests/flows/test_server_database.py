"""The database with which a new home's Prefect server starts."""

import asyncio
import sqlite3
from contextlib import closing

import pytest

from flows import server_database
from flows.server import own_server, state_folder
from flows.server_database import NAME, bring_up_to_date, create, migrate_apart
from tests.support.prefect import post


def query(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        return database.execute(statement).fetchall()


def schema(path):
    """Alembic rebuilds a table with its constraints in any order."""
    found = query(path, "SELECT name, coalesce(sql, '') FROM sqlite_master")
    return {name: sorted(line.strip(" \t,") for line in sql.splitlines()) for name, sql in found}


def test_prefect_migrates_once_for_each_of_its_versions_and_an_interrupted_draft_is_cleared(tmp_path, monkeypatch):
    calls = []

    class Interface:
        async def create_db(self):
            calls.append(None)

    monkeypatch.setattr("prefect.server.database.provide_database_interface", Interface)
    (tmp_path / f".{NAME}.draft").write_text("cut short")
    for version, expected in (("4.0", 1), ("4.0", 1), ("4.1", 2)):
        monkeypatch.setattr(server_database, "version", lambda package, version=version: version)
        asyncio.run(bring_up_to_date(tmp_path / NAME))
        assert len(calls) == expected
    assert [path.name for path in tmp_path.iterdir()] == [NAME]


@pytest.mark.services
def test_the_dump_leads_to_what_prefects_own_migrations_make_and_an_older_home_keeps_its_runs(tmp_path):
    older = state_folder() / NAME
    migrate_apart(older)
    create(tmp_path / NAME)
    migrate_apart(tmp_path / NAME)
    assert schema(tmp_path / NAME) == schema(older)

    query(older, "INSERT INTO flow (name) VALUES ('earlier')")
    with own_server() as server:
        assert [flow["name"] for flow in post(server, "/flows/filter", {})] == ["earlier"]
    assert query(older, "PRAGMA user_version") != [(0,)]
