"""What the stages ask of whoever runs their jobs, and the threads that do so without Dask."""

import os
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any, Protocol, TypeVar

from modips_engine.errors import InputError
from modips_engine.families.base import Progress

T = TypeVar("T")
Job = Any  # a result that may not be there yet, and stays with its worker until it is asked for

_MOST_THREADS = 4  # each holds a batch of its own


class Workers(Protocol):
    """A job may run more than once, if its worker is lost. Only one run's result is ever used."""

    slots: int  # how many jobs can run at once
    remote: bool  # whether they run in other processes

    def submit(self, function: Callable[..., object], *inputs: Job, slot: int | None = None) -> Job:
        """Call a function on the results of other jobs: near them, or else by preference in this slot."""

    def result(self, job: Job) -> Any:
        """Wait for a job."""

    def relay(self, progress: Progress) -> Progress:
        """What a job can call to have `progress` called here."""


class Threads:
    """Jobs start in the order of their submission, so none waits for one that cannot start."""

    remote = False

    def __init__(self, executor: ThreadPoolExecutor, slots: int) -> None:
        self._executor, self.slots = executor, slots

    def submit(self, function: Callable[..., T], *inputs: Future[Any], slot: int | None = None) -> Future[T]:
        return self._executor.submit(lambda: function(*map(self.result, inputs)))

    def result(self, job: Future[T]) -> T:
        return job.result()

    def relay(self, progress: Progress) -> Progress:
        return progress


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def threads(slots: int | None = None) -> Iterator[Threads]:
    slots = slots or min(cores(), _MOST_THREADS)
    executor = ThreadPoolExecutor(slots, "modips")
    try:
        yield Threads(executor, slots)
    finally:
        executor.shutdown(wait=False, cancel_futures=True)


def in_order(workers: Workers, functions: Iterable[Callable[..., T]], inputs: Sequence[Job] = ()) -> Iterator[T]:
    """Each function's result. Only enough are submitted to keep the workers busy, so that few results pile up."""
    waiting: deque[Job] = deque()
    for function in functions:
        waiting.append(workers.submit(function, *inputs))
        if len(waiting) > workers.slots:
            yield workers.result(waiting.popleft())
    while waiting:
        yield workers.result(waiting.popleft())


def each_of(workers: Workers, function: Callable[[Any], T], jobs: Sequence[Job]) -> list[T]:
    """A function of each job's result, worked out where that lies."""
    return [workers.result(job) for job in [workers.submit(function, job) for job in jobs]]


def check_dask(address: str) -> None:
    """The mistakes in `--dask` that show without a connection."""
    if not (find_spec("prefect_dask") and find_spec("distributed")):
        raise InputError(
            '--dask needs the extra `dask`. Install it with `pip install ".[dask]"` in the folder of modips, '
            "or leave out the flag."
        )
    if address != "local" and not re.fullmatch(r"((tcp|tls|wss?)://)?[\w.:\[\]-]+:\d{1,5}", address):
        raise InputError("--dask takes `local`, or a scheduler's address such as tls://HOST:8786.")
