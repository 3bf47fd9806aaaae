"""One suite for every store."""

import hashlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from modips_engine.errors import InputError, OutputError, ServiceError
from modips_io.store import open_store, s3


@pytest.fixture(
    params=[
        "folder",
        "bucket",
        pytest.param("minio_bucket", marks=pytest.mark.services),
        pytest.param("seaweed_bucket", marks=pytest.mark.on_demand),
        pytest.param("ceph_bucket", marks=pytest.mark.on_demand),
    ]
)
def location(request, tmp_path):
    root = tmp_path if request.param == "folder" else f"s3://{request.getfixturevalue(request.param)}"
    return f"{root}/out put/é"


@pytest.fixture
def store(location):
    return open_store(location)


def test_what_is_put_comes_back(store, location, tmp_path):
    (tmp_path / "in").write_bytes(b"from a file")
    store.put("a/b/file", tmp_path / "in")
    store.put("a/empty", b"")
    assert (store.read("a/b/file"), store.read("a/empty")) == (b"from a file", b"")
    assert store.sha256("a/b/file") == hashlib.sha256(b"from a file").hexdigest()
    assert store.url("a/b") == f"{location}/a/b"
    assert open_store(store.url("a/b") + "/").read("file") == b"from a file"


def test_an_absent_file_is_no_error(store):
    assert (store.read("no/file"), store.sha256("no/file"), store.keys(), store.keys("no")) == (None, None, [], [])


def test_a_trial_write_leaves_nothing(store):
    store.check_writable("survey")
    assert store.keys() == store.folders() == []


def test_a_listing_is_of_one_folder(store):
    for key in ("ab/2", "a/z/1", "a/1"):
        store.put(key, b"x")
    assert store.keys() == ["a/1", "a/z/1", "ab/2"]
    assert store.keys("a") == store.keys("a/") == ["a/1", "a/z/1"]
    assert [store.folders(prefix) for prefix in ("", "a", "ab", "no")] == [["a", "ab"], ["z"], [], []]


def test_a_file_is_never_overwritten(store):
    store.put("file", b"first")
    store.put("file", b"first")
    with pytest.raises(OutputError, match="never overwritten"):
        store.put("file", b"other")
    assert store.read("file") == b"first"


def test_one_of_several_writers_wins(location):
    def write(number):
        try:
            open_store(location).put("file", b"%d" % number)
        except OutputError:
            return None
        return b"%d" % number

    with ThreadPoolExecutor(4) as pool:
        winners = list(filter(None, pool.map(write, range(4))))
    assert winners == [open_store(location).read("file")]


def test_a_large_file_goes_up_in_parts_and_is_not_overwritten_either(store, monkeypatch):
    monkeypatch.setattr(s3, "PART_BYTES", 5 * 2**20)
    content = np.random.default_rng(0).bytes(5 * 2**20 + 1000)
    store.put("large", content)
    with pytest.raises(OutputError):
        store.put("large", content[::-1])
    assert store.read("large") == content


def test_no_update_is_lost_in_a_race(store):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: store.update("count", lambda old: b"%d" % (int(old or 0) + 1)), range(12)))
    store.update("count", lambda old: None)
    assert store.read("count") == b"12"
    assert store.keys() == ["count"]


def test_a_key_stays_inside_the_store(store):
    for key in ("../up", "a//b", "a/./b", "a/", ""):
        with pytest.raises(InputError):
            store.put(key, b"x")


@pytest.mark.parametrize("place", ["gs://bucket/prefix", "s3://", "s3://key:secret@bucket/x", "s3://bucket/../x", " "])
def test_a_bad_location_is_bad_input(place):
    with pytest.raises(InputError) as refusal:
        open_store(place)
    assert "secret" not in str(refusal.value)


def test_what_a_killed_writer_left_in_a_folder_is_unseen_and_used_up(tmp_path):
    for name in (".file.partial", ".file.new.partial"):
        (tmp_path / name).write_bytes(b"half of a longer file")
    store = open_store(tmp_path)
    assert store.keys() == []
    store.put("file", b"whole")
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("file", b"whole")]


def test_a_folder_that_cannot_be_used_is_a_failed_service(tmp_path):
    (tmp_path / "file").write_text("")
    with pytest.raises(ServiceError, match="Not a directory"):
        open_store(tmp_path / "file" / "out").put("key", b"x")
    with pytest.raises(ServiceError, match="Not a directory"):
        open_store(tmp_path / "file" / "out").check_writable("survey")


def test_a_writer_of_the_first_version_is_waited_for(tmp_path):
    fcntl = pytest.importorskip("fcntl")
    partial = tmp_path / ".count.partial"
    with ThreadPoolExecutor(1) as pool:
        with partial.open("ab", buffering=0) as held:
            fcntl.flock(held, fcntl.LOCK_EX)
            held.write(b"1")
            ours = pool.submit(open_store(tmp_path).update, "count", lambda old: old + b"2")
            with pytest.raises(TimeoutError):
                ours.result(0.3)
            partial.replace(tmp_path / "count")
        ours.result(60)
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("count", b"12")]
