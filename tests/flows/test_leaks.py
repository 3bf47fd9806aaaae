"""Marked values are planted in the source, and looked for wherever a run writes."""

import gzip
import logging
import struct
import tempfile
import uuid
import zipfile

import pandas as pd
import pytest

from modips_engine import stages
from tasks import stage
from tests.support import prefect
from tests.support.cli import modips
from tests.support.survey import survey, write_survey


class Trap:
    def __init__(self, folder, places, server, caplog):
        self.folder, self.places, self.server, self.caplog = folder, places, server, caplog
        self.unlisted, self.level = f"unlisted{uuid.uuid4().hex}", f"level{uuid.uuid4().hex}"
        self.number = 10**11 + uuid.uuid4().int % 10**11
        self.output = ""

    def release(self, bad_level=False, **changes):
        frame = survey().assign(surname=self.unlisted)
        frame.loc[7, "age"] = str(self.number)
        if bad_level:
            frame.loc[9, "region"] = self.level
        result = modips("release", write_survey(self.folder, frame, **changes))
        self.output += result.stdout + result.stderr
        run = prefect.flow_runs(self.server)[0]
        prefect.eventually(lambda: "enforce-bounds" in prefect.task_names(self.server, run))
        return result

    def found(self):
        """The names of the places that hold a mark, as text or as a binary number."""
        texts = [self.unlisted, self.level, str(self.number)]
        marks = [text.encode(encoding) for text in texts for encoding in ("utf-8", "utf-16-le")]
        marks += [struct.pack(layout, self.number) for layout in ("<q", ">q", "<d", ">d")]
        contents = {"terminal": self.output.encode(), "log": self.caplog.text.encode()}
        for place in self.places:
            contents |= {str(path): unpacked(path) for path in place.rglob("*") if path.is_file()}
        return {name for name, content in contents.items() if any(mark in content for mark in marks)}


def unpacked(path):
    content = path.read_bytes()
    if path.suffix == ".parquet":
        return content + pd.read_parquet(path).to_csv().encode()
    if content.startswith(b"\x1f\x8b"):
        return gzip.decompress(content)
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            return b"".join(map(archive.read, archive.namelist()))
    return content


@pytest.fixture
def trap(tmp_path, home, mlflow_store, prefect_api, prefect_server, monkeypatch, caplog):
    for name in ("source", "temp", "work"):
        (tmp_path / name).mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "temp"))
    monkeypatch.setattr(tempfile, "tempdir", None)
    monkeypatch.chdir(tmp_path / "work")
    caplog.set_level(logging.INFO)
    places = [home, prefect_server[1], tmp_path / "temp", tmp_path / "work", tmp_path / "store"]
    return Trap(tmp_path / "source", places, prefect_api, caplog)


def test_nothing_leaks_from_good_and_failed_runs(trap, tmp_path, monkeypatch):
    publish = {"to": str(tmp_path / "store"), "formats": ["parquet", "csv", "xlsx"]}
    assert trap.release(publish=publish, model=None).code == 0
    assert trap.release(publish=publish, bad_level=True).code == 2

    def bug(*args):
        try:
            int(trap.unlisted)
        except ValueError as error:
            raise KeyError(trap.number) from error

    monkeypatch.setattr(stages, "sanitize", bug)
    crashed = trap.release(publish=publish)
    assert crashed.code == 1
    assert "KeyError" in crashed.stderr and "test_leaks.py" in crashed.stderr
    assert "KeyError" in prefect.flow_runs(trap.server)[0]["state"]["message"]
    assert trap.found() == set()


def test_planted_leaks_are_caught(trap, tmp_path, monkeypatch):
    def leaky(*args):
        pd.DataFrame({"age": [trap.number]}).to_parquet(tempfile.gettempdir() + "/spill.parquet", compression="zstd")
        raise KeyError(trap.unlisted)

    monkeypatch.setattr(stages, "sanitize", leaky)
    monkeypatch.setattr(stage, "scrubbed", lambda function: function)
    trap.release()
    assert str(tmp_path / "temp/spill.parquet") in trap.found()
    assert prefect.eventually(lambda: any("prefect.db" in place for place in trap.found()))


def test_a_password_in_the_source_option_is_not_stored(tmp_path, prefect_api):
    from pydantic import SecretStr

    from flows.release import release
    from modips_engine.errors import InputError

    with pytest.raises(InputError):
        release(str(tmp_path / "absent.yaml"), SecretStr("postgresql://curator:hunter2@127.0.0.1/people"))
    parameters = prefect.flow_runs(prefect_api)[0]["parameters"]
    assert parameters["spec_path"].endswith("absent.yaml")
    assert "hunter2" not in str(parameters)
