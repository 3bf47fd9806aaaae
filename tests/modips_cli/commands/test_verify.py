import json
from pathlib import Path

import pytest

from tests.support.cli import modips
from tests.support.releases import people, published_release


@pytest.fixture
def release(tmp_path):
    return Path(published_release(tmp_path, [people(0, 10), people(1, 10)]))


def test_a_sound_release_verifies(release):
    (release / ".DS_Store").touch()
    assert modips("verify", release, "--json").json == {"verified": True, "differences": []}
    assert modips("verify", release / "manifest.json").code == 0


def test_every_difference_is_named(release):
    (release / "report.html").write_text("edited")
    (release / "sets/set-02.parquet").rename(release / "sets/set-03.parquet")
    result = modips("verify", release)
    assert result.code == 4
    for difference in ("report.html does not have", "set-02.parquet is missing", "set-03.parquet' is not listed"):
        assert difference in result.stderr


def test_an_edited_manifest_differs_from_the_hash_in_latest(release):
    path = release / "manifest.json"
    path.write_text(path.read_text().replace('"epsilon": 1.0', '"epsilon": 0.1'))
    result = modips("verify", release)
    assert (result.code, "latest.json" in result.stderr) == (4, True)


@pytest.mark.parametrize("name", ["../latest.json", "/outside", "sets/../../latest.json", "..\\latest.json", "a\n", ""])
def test_a_file_name_cannot_leave_the_release(release, name):
    manifest = json.loads((release / "manifest.json").read_text())
    manifest["files"][name] = manifest["files"]["report.html"]
    (release / "manifest.json").write_text(json.dumps(manifest))
    result = modips("verify", release)
    assert (result.code, "inside the release" in result.stderr) == (4, True)


@pytest.mark.parametrize("content", [b"", b"{", b"[]", b"{}", b"\xff\xfe\x00", b"[" * 100_000], ids=range(6))
def test_a_damaged_manifest_is_a_mismatch(release, content):
    (release / "manifest.json").write_bytes(content)
    result = modips("verify", release)
    assert (result.code, "damaged" in result.stderr) == (4, True)


def test_no_release_is_bad_input(tmp_path):
    assert modips("verify", tmp_path).code == 2
