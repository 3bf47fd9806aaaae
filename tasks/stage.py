"""What every stage has in common."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache, wraps
from typing import Concatenate, ParamSpec, TypeVar

from prefect import get_run_logger, tags, task
from prefect.cache_policies import NO_CACHE
from prefect.logging import get_logger
from prefect.runtime import flow_run

from modips_engine.families.base import Progress
from modips_io.scrubbing import scrubbed

P = ParamSpec("P")
T = TypeVar("T")


@dataclass(frozen=True)
class Terminal:
    """Where a run shows its progress and warnings. It is no flow parameter, because Prefect stores those."""

    progress: Callable[[str], AbstractContextManager[Progress]]
    warn: Callable[[str], None]


terminal: ContextVar[Terminal | None] = ContextVar("terminal", default=None)
_part: ContextVar[str | None] = ContextVar("part", default=None)


@contextmanager
def part_of_run(name: str) -> Iterator[None]:
    """The stages within it carry the name, as a tag in Prefect and on the terminal."""
    token = _part.set(name)
    try:
        with tags(name):
            yield
    finally:
        _part.reset(token)


def warn(message: str) -> None:
    """Once in a run, though each of its periods may give cause."""
    _warn_once(flow_run.id, message)


@cache
def _warn_once(run_id: str | None, message: str) -> None:
    get_run_logger().warning("%s", message)
    if shown := terminal.get():
        shown.warn(message)
    else:
        get_logger("modips").warning("%s", message)


def stage(label: str) -> Callable[[Callable[Concatenate[Progress, P], T]], Callable[P, T]]:
    """Makes a function a Prefect task, and hands it a `Progress` as its first argument.

    Prefect walks through a task's arguments and result, so both travel in a closure that it cannot see into.
    Nothing is cached or stored: only the ledger decides whether a step runs again.
    """

    def decorate(function: Callable[Concatenate[Progress, P], T]) -> Callable[P, T]:
        name = function.__name__.replace("_", "-")

        @task(name=name, task_run_name=name, cache_policy=NO_CACHE, persist_result=False, log_prints=False, retries=0)
        def as_task(work: Callable[[], None]) -> None:
            work()

        as_task.task_key = name

        @wraps(function)
        def run(*args: P.args, **kwargs: P.kwargs) -> T:
            results: list[T] = []

            def work() -> None:
                shown, title = terminal.get(), ": ".join(filter(None, (_part.get(), label)))
                with shown.progress(title) if shown else nullcontext(lambda share: None) as progress:
                    results.append(function(progress, *args, **kwargs))

            as_task(scrubbed(work))
            return results.pop()

        return run

    return decorate
