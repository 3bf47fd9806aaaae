"""A real Dask cluster of worker processes on loopback, as an operator would start one."""

import logging
import os
import signal
from contextlib import contextmanager

from tests.support.prefect import eventually


@contextmanager
def running_cluster(workers=2, **options):
    """Yields a client. Workers that die are started again."""
    import dask.config
    from distributed import Client, LocalCluster

    settings = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    settings |= {"threads_per_worker": 1, "host": "127.0.0.1", "silence_logs": logging.WARNING} | options
    with (
        dask.config.set({"distributed.worker.profile.enabled": False}),
        LocalCluster(n_workers=workers, processes=True, **settings) as cluster,
        Client(cluster, set_as_default=False, timeout=120) as client,
    ):
        yield client


def kill_a_worker(client):
    """The one that holds the most results, with no warning."""
    holdings = client.has_what()
    address = max(holdings, key=lambda worker: len(holdings[worker]))
    assert holdings[address]
    os.kill(client.run(os.getpid, workers=[address])[address], signal.SIGKILL)
    eventually(lambda: address not in client.nthreads())
