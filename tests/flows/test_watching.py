from types import SimpleNamespace

import pytest

from flows import watching
from modips_engine.errors import ServiceError
from modips_io.spec import load_spec
from modips_io.store import s3_client
from tasks import settling
from tests.support.survey import write_spec

SETTLE = 20


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)

    def sleep(seconds):
        clock.now += seconds
        clock.on_sleep()

    monkeypatch.setattr(settling, "time", SimpleNamespace(monotonic=lambda: clock.now, sleep=sleep))
    return clock


@pytest.fixture
def arrivals(monkeypatch):
    sent = []
    monkeypatch.setattr(watching, "report_arrival", sent.append)
    return sent


@pytest.fixture(params=["file", "folder", "glob", "bucket"])
def source(request, tmp_path):
    """A spec, and a function that writes one of its files with so many rows."""
    bucket = request.getfixturevalue("bucket") if request.param == "bucket" else None
    path = {"file": "in/0.csv", "folder": "in", "glob": "in/*.csv", "bucket": f"s3://{bucket}/in/"}[request.param]

    def write(part, rows):
        key, text = f"in/{0 if request.param == 'file' else part}.csv", "region,works,age\n" + "east,true,1\n" * rows
        if bucket:
            s3_client().put_object(Bucket=bucket, Key=key, Body=text)
        else:
            (tmp_path / "in").mkdir(exist_ok=True)
            (tmp_path / key).write_text(text)

    return load_spec(write_spec(tmp_path, source={"path": path})), write


def watch(watcher, clock, seconds):
    for _ in range(round(2 * seconds / SETTLE)):
        clock.now += SETTLE / 2
        watcher.look()


def test_a_burst_and_a_slow_copy_are_one_arrival_each(source, clock, arrivals):
    spec, write = source
    watcher = watching.Watcher(spec, SETTLE)
    watch(watcher, clock, 2 * SETTLE)
    assert arrivals == []

    for part in range(4):
        write(part, 1 + part)
        watch(watcher, clock, SETTLE / 2)
    assert arrivals == []
    watch(watcher, clock, 2 * SETTLE)
    assert arrivals == ["survey"]

    for rows in range(10, 14):
        write(9, rows)
        watch(watcher, clock, SETTLE / 2)
    assert arrivals == ["survey"]
    watch(watcher, clock, 2 * SETTLE)
    assert arrivals == ["survey"] * 2


def test_what_came_before_the_watcher_is_an_arrival(source, clock, arrivals):
    spec, write = source
    write(0, 1)
    watch(watching.Watcher(spec, SETTLE), clock, 2 * SETTLE)
    assert arrivals == ["survey"]


@pytest.mark.parametrize("source", ["file"], indirect=True)
def test_an_event_that_the_server_missed_is_sent_again(source, clock, monkeypatch):
    spec, write = source
    attempts = []

    def report(name):
        attempts.append(name)
        if len(attempts) < 3:
            raise ServiceError("down")

    monkeypatch.setattr(watching, "report_arrival", report)
    write(0, 1)
    watch(watching.Watcher(spec, SETTLE), clock, 5 * SETTLE)
    assert len(attempts) == 3


@pytest.mark.parametrize("source", ["file"], indirect=True)
def test_a_run_waits_for_a_file_that_is_being_written(source, clock):
    spec, write = source
    clock.on_sleep = lambda: clock.now <= 100 and write(0, int(clock.now))
    settling.wait_until_settled(spec, SETTLE)
    assert clock.now == 100 + SETTLE

    clock.on_sleep = lambda: write(0, int(clock.now))
    with pytest.raises(ServiceError, match="still being written"):
        settling.wait_until_settled(spec, SETTLE)
