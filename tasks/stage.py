"""What every stage has in common."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from functools import partial, wraps
from typing import Concatenate, ParamSpec, TypeVar

from prefect import task
from prefect.cache_policies import NO_CACHE

from modips_engine.families.base import Progress
from tasks.errors import scrubbed

P = ParamSpec("P")
T = TypeVar("T")

Display = Callable[[str], AbstractContextManager[Progress]]


def _no_display(label: str) -> AbstractContextManager[Progress]:
    return nullcontext(lambda share: None)


display: ContextVar[Display] = ContextVar("display", default=_no_display)
"""Shows a stage's progress. It cannot be a flow parameter, because Prefect stores those."""


def stage(label: str) -> Callable[[Callable[Concatenate[Progress, P], T]], Callable[P, T]]:
    """Makes a function a Prefect task, and hands it a `Progress` as its first argument.

    Prefect walks through a task's arguments and result, so both travel in a closure that it cannot see into.
    Nothing is cached or stored: only the ledger decides whether a step runs again.
    """

    def decorate(function: Callable[Concatenate[Progress, P], T]) -> Callable[P, T]:
        name = function.__name__.replace("_", "-")

        @wraps(function)
        def run(*args: P.args, **kwargs: P.kwargs) -> T:
            results: list[T] = []

            @task(name=name, task_run_name=name, cache_policy=NO_CACHE, persist_result=False, log_prints=False)
            def body() -> None:
                with display.get()(label) as progress:
                    results.append(scrubbed(partial(function, progress, *args, **kwargs)))

            body()
            return results.pop()

        return run

    return decorate
