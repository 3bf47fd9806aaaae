"""Workers send the parts of a file that they can, and the file arrives whole whatever they do."""

from dataclasses import replace

import pytest

from modips_io.store import open_store
from modips_io.workers.pool import threads
from modips_io.workers.uploading import send_parts

CONTENT = bytes(range(25))


class Elsewhere:
    """Workers on which each part's file is another one."""

    def __init__(self, workers, path):
        self.slots, self.result, self._submit, self._path = workers.slots, workers.result, workers.submit, path

    def submit(self, job):
        part, expected = job.args
        return self._submit(lambda: job.func(replace(part, content=self._path), expected))


@pytest.mark.parametrize(
    ("theirs", "sent_by_workers"),
    [(CONTENT, [True] * 3), (CONTENT[:15] + b"x" + CONTENT[16:], [True, False, True]), (None, [False] * 3)],
    ids=["the same file", "a file that differs", "no file"],
)
def test_a_worker_sends_only_the_bytes_that_are_here(tmp_path, bucket, monkeypatch, theirs, sent_by_workers):
    monkeypatch.setattr("modips_io.store.s3.PART_BYTES", 10)
    monkeypatch.setattr("moto.s3.models.S3_UPLOAD_PART_MIN_SIZE", 1)
    (tmp_path / "ours").write_bytes(CONTENT)
    if theirs:
        (tmp_path / "theirs").write_bytes(theirs)
    store, etags = open_store(f"s3://{bucket}"), []

    def couriers(parts):
        with threads(1) as workers:
            etags.extend(send_parts(Elsewhere(workers, tmp_path / "theirs"), parts))
        return etags

    store.helped_by(couriers).put("file", tmp_path / "ours")
    assert store.read("file") == CONTENT
    assert list(map(bool, etags)) == sent_by_workers
