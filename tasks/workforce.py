"""Who runs a release's jobs: this process's threads, or a Dask cluster."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from modips_engine.design import Design
from modips_engine.families.base import Progress
from modips_io.workers.pool import Workers, check_dask, threads
from tasks.stage import stage


@contextmanager
def open_workers(dask: str | None, design: Design) -> Iterator[Workers]:
    """`dask` is a scheduler's address, or `local`. Without it, Dask is never imported."""
    with ExitStack() as stack:
        yield stack.enter_context(threads()) if dask is None else connect_to_dask(dask, design, stack)


@stage("Connecting to Dask")
def connect_to_dask(progress: Progress, address: str, design: Design, stack: ExitStack) -> Workers:
    check_dask(address)
    from modips_io.workers.cluster import cluster

    return stack.enter_context(cluster(address, design))
