"""Bad input exits 2, names the place and the remedy, and spends nothing."""

import socket

import pytest

from tests.support.cli import modips
from tests.support.survey import COLUMNS, spent, survey, write_survey


def assert_refused(result, *words):
    assert (result.code, result.stdout) == (2, ""), result.stderr
    assert "Traceback" not in result.stderr
    for word in words:
        assert word in result.stderr
    assert spent() == 0


@pytest.fixture
def no_prefect(monkeypatch):
    monkeypatch.setattr("flows.server.connected", lambda _: pytest.fail("Prefect's server was waited for"))


@pytest.mark.usefixtures("no_prefect")
@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"columns": {"age": {"type": "integer"}, "region": {"type": "categorical"}}}, ["age", "`min`", "`levels`"]),
        ({"privacy": {"epsilon": 0}}, ["epsilon"]),
        ({"privacy": {"epsilon": -1}}, ["epsilon"]),
        ({"source": {"path": "absent.csv"}}, ["absent.csv"]),
        ({"columns": COLUMNS | {"tenure": {"type": "boolean"}, "car": {"type": "boolean"}}}, ["tenure", "car"]),
        ({"publish": {"to": "ftp://127.0.0.1/releases"}}, ["s3://"]),
    ],
)
def test_a_bad_spec_is_refused_without_the_wait_for_prefect(tmp_path, changes, words):
    assert_refused(modips("release", write_survey(tmp_path, **changes)), *words)


@pytest.mark.usefixtures("no_prefect")
def test_a_missing_spec_and_an_empty_file_are_refused(tmp_path):
    assert_refused(modips("release", tmp_path / "absent.yaml"), "absent.yaml")
    spec = write_survey(tmp_path)
    (tmp_path / "survey.csv").write_bytes(b"")
    assert_refused(modips("release", spec), "survey.csv", "empty")


@pytest.mark.usefixtures("prefect_api")
def test_bad_cells_are_reported_together_without_their_values(tmp_path):
    frame = survey()
    frame.loc[3, "region"], frame.loc[500, "age"] = "atlantis", "forty"
    result = modips("release", write_survey(tmp_path, frame))
    assert_refused(result, "region", "age", "unknown")
    assert "atlantis" not in result.stderr and "forty" not in result.stderr


def test_an_unreachable_prefect_server_exits_5(tmp_path, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("PREFECT_API_URL", f"http://127.0.0.1:{deaf.getsockname()[1]}/api")
        result = modips("release", write_survey(tmp_path))
    assert result.code == 5 and "PREFECT_API_URL" in result.stderr
    assert spent() == 0
