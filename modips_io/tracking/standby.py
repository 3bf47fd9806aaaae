"""A process that loads MLflow and makes its database while a release is being made, and then writes its run."""

import atexit
import gc
import json
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from modips_engine.errors import ModipsError
from modips_io.ledger import Ledger, open_ledger
from modips_io.tracking import syncing
from modips_io.tracking.connection import connected

_MAIN = "from modips_io.tracking.standby import main; main()"
_waiting: list["subprocess.Popen[str]"] = []


def stand_by() -> None:
    """The next `track` is then left to that process, which opens the ledger that the environment names."""
    if _waiting or "mlflow" in sys.modules:
        return
    paths = {"PYTHONPATH": os.pathsep.join(str(Path(entry).resolve()) for entry in sys.path)}
    with suppress(OSError):
        _waiting.append(
            subprocess.Popen(
                [sys.executable, "-P", "-c", _MAIN],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | paths,
                text=True,
            )
        )


def track(ledger: Ledger) -> str | None:
    """Write the runs that MLflow lacks, here if no process stands by or if it fails. The result is a warning."""
    if _waiting:
        process = _waiting.pop()
        answer, _ = process.communicate("\n")
        with suppress(ValueError):
            warning: str | None = json.loads(answer.rstrip().rpartition("\n")[2])
            return warning
    return syncing.track(ledger)


@atexit.register
def _dismiss() -> None:
    while _waiting:
        with _waiting.pop() as process:
            process.kill()


def main() -> None:
    """Waits for a line. If its input closes instead, the command has ended, and so does it."""
    gc.disable()  # imports make millions of objects and free few
    import mlflow  # noqa: F401

    with open_ledger() as ledger:
        if not os.environ.get("MLFLOW_TRACKING_URI"):
            with suppress(ModipsError), connected(ledger) as client:
                client.search_experiments(max_results=1)
        gc.freeze()
        gc.enable()
        if sys.stdin.readline():
            print(json.dumps(syncing.track(ledger)), flush=True)
    os._exit(0)  # the command waits for this, and nothing is left to write
