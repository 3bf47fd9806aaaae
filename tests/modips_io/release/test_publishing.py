import json

import pytest

from modips_engine.errors import OutputError, ServiceError
from modips_io import load_release
from modips_io.release.publishing import publish
from modips_io.release.verification import verify
from modips_io.store import open_store
from tests.support.releases import RELEASE_ID, people, staged_release

PREFIX = f"survey/{RELEASE_ID}"


@pytest.fixture
def store(tmp_path):
    return open_store(tmp_path / "store")


def assembled(folder, sets=None, **facts):
    _, assemble = staged_release(folder, sets)
    assemble(**facts)
    return folder


class Failing:
    """A store whose service goes down after some writes."""

    def __init__(self, store, writes):
        self.store, self.writes = store, writes

    def __getattr__(self, name):
        if name in ("put", "update"):
            self.writes -= 1
            if self.writes < 0:
                raise ServiceError("down")
        return getattr(self.store, name)


def test_a_release_in_a_bucket_loads_and_verifies(tmp_path, bucket):
    published = publish(assembled(tmp_path / "staging"), open_store(f"s3://{bucket}/public"))
    assert published.location == f"s3://{bucket}/public/{PREFIX}"
    assert published.sets[0] == f"{published.location}/sets/set-01.parquet"
    assert verify(published.location) == []
    assert load_release(f"s3://{bucket}/public/survey/").sets[2]["age"].tolist() == people(2)["age"].tolist()


def test_an_outage_after_any_write_leaves_no_half_release_and_a_retry_finishes(tmp_path):
    folder = assembled(tmp_path / "staging")
    for writes in range(10):  # eight files, the manifest, latest.json
        store = open_store(tmp_path / f"store-{writes}")
        with pytest.raises(ServiceError):
            publish(folder, Failing(store, writes))
        assert store.read("survey/latest.json") is None
        assert (store.read(f"{PREFIX}/manifest.json") is not None) == (writes == 9)
        assert verify(publish(folder, store).location) == []
        assert json.loads(store.read("survey/latest.json"))["release_id"] == RELEASE_ID


def test_latest_moves_only_forward(tmp_path, store):
    old, new = assembled(tmp_path / "old"), assembled(tmp_path / "new", release_id="20270101-000000-000000")
    seen = []
    for folder in (old, new, old):
        publish(folder, store)
        seen.append(load_release(store.url("survey")).manifest.release_id[:4])
    assert seen == ["2026", "2027", "2027"]


def test_a_damaged_latest_is_replaced(tmp_path, store):
    store.put("survey/latest.json", b"{")
    published = publish(assembled(tmp_path / "staging"), store)
    assert load_release(store.url("survey")).location == published.location


def test_a_published_release_keeps_its_formats_and_another_place_gets_the_new_ones(tmp_path, store):
    staged, assemble = staged_release(tmp_path / "staging")
    assemble()
    first, keys = publish(staged.folder, store), store.keys()
    assemble(formats=["csv"])
    assert (publish(staged.folder, store), store.keys()) == (first, keys)
    other = publish(staged.folder, open_store(tmp_path / "other"))
    assert other.manifest.formats == ("parquet", "csv")
    assert verify(other.location) == []


def test_other_sets_under_the_same_id_are_never_overwritten(tmp_path, store):
    location = publish(assembled(tmp_path / "first"), store).location
    with pytest.raises(OutputError, match="other sets"):
        publish(assembled(tmp_path / "second", [people(7)] * 3), store)
    assert verify(location) == []


def test_a_staged_file_that_was_damaged_is_not_published(tmp_path, store):
    folder = assembled(tmp_path / "staging")
    (folder / "sets/set-02.parquet").write_bytes(b"damaged")
    with pytest.raises(OutputError, match="set-02"):
        publish(folder, store)
    assert store.keys() == [f"{PREFIX}/sets/set-01.parquet"]
