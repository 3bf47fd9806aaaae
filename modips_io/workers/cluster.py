"""A Dask cluster as the workers. Its jobs are plain Dask tasks, so no worker needs Prefect's server or the ledger."""

import importlib
import logging
import pickle
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

import cloudpickle
import dask.config
import distributed

from modips_engine.design import Design
from modips_engine.errors import InputError, ServiceError
from modips_engine.families.base import Progress
from modips_io.workers.pool import Job, cores
from modips_io.workers.remote import Call, Discretion, free_stranded, may_spill, report, software

_SECONDS_WITHOUT_WORKERS = 120
_SECONDS_BETWEEN_LOOKS = 5
_LOCAL_SETTINGS = {
    "distributed.scheduler.http.routes": [],  # these pages ask for no key
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,  # it slows the workers' imports
}
_RESUME = "Run the command again: it goes on from what was committed, and pays for nothing twice."


class Cluster:
    remote = True

    def __init__(self, client: Any) -> None:
        self._client = client
        threads = client.nthreads()
        self._slots = [
            address for turn in range(max(threads.values())) for address in threads if turn < threads[address]
        ]
        self.slots = len(self._slots)

    def submit(self, function: Callable[..., object], *inputs: Job, slot: int | None = None) -> Job:
        """Dask learns how long a kind of job takes from the start of its key."""
        kind = getattr(function, "func", function).__name__.strip("_<>")
        wish = {} if slot is None else {"workers": [self._slots[slot % self.slots]], "allow_other_workers": True}
        with _reaching():
            return self._client.submit(Call(function), *inputs, key=f"{kind}-{uuid.uuid4().hex}", **wish)

    def result(self, job: Job) -> Any:
        deadline = time.monotonic() + _SECONDS_WITHOUT_WORKERS
        with _reaching():
            while time.monotonic() < deadline:
                with suppress(TimeoutError):
                    return job.result(timeout=_SECONDS_BETWEEN_LOOKS).value
                if self._client.run_on_scheduler(free_stranded):
                    deadline = time.monotonic() + _SECONDS_WITHOUT_WORKERS
        raise ServiceError(f"The Dask cluster has no worker left that is alive and has memory to spare. {_RESUME}")

    def relay(self, progress: Progress) -> Progress:
        topic = f"modips-progress-{uuid.uuid4().hex}"
        self._client.subscribe_topic(topic, lambda event: progress(event[1]))
        return partial(report, topic)


@contextmanager
def cluster(address: str, design: Design) -> Iterator[Cluster]:
    """The cluster at a scheduler's address, or for `local` one of this machine's own, which ends with the run."""
    from prefect_dask import DaskTaskRunner

    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # failures come out as errors of our own
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
        runner = DaskTaskRunner(cluster_kwargs=_local()) if address == "local" else DaskTaskRunner(address=address)
        try:
            client = stack.enter_context(runner).client
            client.wait_for_workers(1, timeout=_SECONDS_WITHOUT_WORKERS)
        except (OSError, RuntimeError, ValueError, TypeError) as error:
            raise ServiceError(
                f"--dask: no cluster with a worker answers at '{address}' ({type(error).__name__}). Nothing was spent. "
                "Give the scheduler's address, such as tls://HOST:8786, and check Dask's TLS settings; or use `local`."
            ) from None
        _prepare(client)
        workers = Cluster(client)
        for model in stack.enter_context(_own_models(design)):
            _try_on_each(workers, model)
        yield workers


def _local() -> dict[str, Any]:
    """Keys made for this run shut out the machine's other users. With no memory limit, Dask has no store on disk."""
    return {
        "n_workers": cores(),
        "threads_per_worker": 1,
        "processes": True,
        "host": "127.0.0.1",
        "protocol": "tls://",
        "security": True,
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},  # it listens even when it has no page to show
        "memory_limit": "auto" if may_spill() else 0,
        "silence_logs": logging.CRITICAL,
    }


def _prepare(client: Any) -> None:
    try:
        alike = set(client.run(software).values()) == {software()}
        client.register_plugin(Discretion())
    except Exception:  # whatever a machine without modips makes of its code
        alike = False
    if not alike:
        raise ServiceError(
            "--dask: the scheduler and every worker must have modips {} and pandas {}, as here. ".format(*software())
            + "Install the same environment on all. Nothing was spent."
        )


@contextmanager
def _own_models(design: Design) -> Iterator[list[object]]:
    """The user's own models travel as code, so that the workers run what was fingerprinted, and need no copy."""
    loads = [load.partition(":") for load in design.sources]
    models = [getattr(importlib.import_module(module), name) for module, _, name in loads]
    names = {module for module, _, _ in loads} | {getattr(model, "__module__", "types") for model in models}
    with ExitStack() as stack:
        for module in (sys.modules[name] for name in names - {"types"}):
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield models


def _try_on_each(workers: Cluster, model: object) -> None:
    try:
        jobs = [workers.submit(partial(callable, model), slot=slot) for slot in range(workers.slots)]
    except (TypeError, pickle.PicklingError):
        raise InputError(
            "model.load: the model cannot be sent to Dask's workers, as it holds something that cannot be pickled, "
            "such as an open file; mend it, or leave out --dask"
        ) from None
    for job in jobs:
        workers.result(job)


@contextmanager
def _reaching() -> Iterator[None]:
    try:
        yield
    except distributed.KilledWorker:
        raise ServiceError(f"Dask's workers keep dying on one job: they may need more memory. {_RESUME}") from None
    except (CancelledError, OSError, distributed.client.ClosedClientError):
        raise ServiceError(f"The connection to Dask's scheduler was lost. {_RESUME}") from None
