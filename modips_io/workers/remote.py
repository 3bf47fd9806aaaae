"""What runs on a Dask cluster. Dask prints a failed task's arguments and exception, so neither shows anything."""

import logging
import math
import pickle
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

import cloudpickle
import dask.config
from distributed import WorkerPlugin, get_worker
from distributed.spill import SpillBuffer

from modips_engine.errors import InputError
from modips_io.scrubbing import scrubbed


@dataclass(frozen=True)
class Sealed:
    """A result that Dask can weigh, and so tends to leave where it is, but cannot print."""

    value: Any = field(repr=False)

    def __sizeof__(self) -> int:
        arrays: list[pickle.PickleBuffer] = []
        rest = cloudpickle.dumps(self.value, protocol=5, buffer_callback=arrays.append)
        return len(rest) + sum(memoryview(array).nbytes for array in arrays)


class Call:
    """A function, which is unpickled only once its errors are scrubbed."""

    def __init__(self, function: Callable[..., object]) -> None:
        self._pickled: bytes = cloudpickle.dumps(function)

    @scrubbed
    def __call__(self, *inputs: Sealed) -> Sealed:
        try:
            function = pickle.loads(self._pickled)
        except ModuleNotFoundError as error:
            raise InputError(f"--dask: a worker cannot import `{error.name}`; install it on every worker") from None
        return Sealed(function(*(each.value for each in inputs)))


class Discretion(WorkerPlugin):  # type: ignore[misc]
    """Set on every worker, also on one that joins later, and left in place."""

    name = "modips-discretion"
    idempotent = True

    def setup(self, worker: Any) -> None:
        warnings.simplefilter("ignore")  # a library's warning or log record can quote a cell
        library = logging.getLogger("great_expectations")
        library.handlers, library.propagate = [logging.NullHandler()], False
        if isinstance(worker.data, SpillBuffer) and not may_spill():
            worker.memory_manager.memory_spill_fraction = False
            worker.data.fast.n = math.inf


def may_spill() -> bool:
    """Whether the operator has named a place for what does not fit in memory."""
    return bool(dask.config.get("temporary-directory", None))


def report(topic: str, share: float) -> None:
    """The scheduler keeps these events. A batch's exact share of the source would give away the row count."""
    get_worker().log_event(topic, round(share, 2))


def free_stranded(dask_scheduler: Any) -> bool:
    """Runs on the scheduler, and tells whether it has a worker.

    A job that merely prefers a dead worker is left waiting for it if at some moment there was no worker at all.
    """
    if dask_scheduler.running:
        stranded = {task.key: "processing" for task in dask_scheduler.unrunnable if task.loose_restrictions}
        dask_scheduler.transitions(stranded, stimulus_id="modips-stranded")
    return bool(dask_scheduler.running)


def software() -> tuple[str, str]:
    """What must agree between machines. pandas gives the hashes that send a unit to its shard and choose its rows."""
    return version("modips"), version("pandas")
