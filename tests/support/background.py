"""Long-lived commands."""

import subprocess
import threading
from contextlib import contextmanager

from tests.support.prefect import eventually


@contextmanager
def running(command, log, **options):
    """Yields `until(condition)`, which fails if the command ends first. It must stop cleanly on SIGTERM."""
    with log.open("ab") as output:
        process = subprocess.Popen(list(map(str, command)), stdout=output, stderr=output, **options)

    def until(condition):
        def check():
            assert process.poll() is None, log.read_text()
            return condition()

        return eventually(check, seconds=900)

    try:
        yield until
    finally:
        process.terminate()
        try:
            process.wait(300)
        finally:
            process.kill()
    assert process.returncode == 0, log.read_text()


@contextmanager
def still_being_written(path):
    """A table that gains a row ten times a second, and is well formed at every moment."""
    path.write_text("region,works,age\n")
    stop = threading.Event()

    def append():
        while not stop.wait(0.1):
            with path.open("a") as file:
                file.write("north,true,30\n")

    writer = threading.Thread(target=append)
    writer.start()
    try:
        yield
    finally:
        stop.set()
        writer.join()
