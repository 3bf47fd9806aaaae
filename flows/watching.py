"""Watches sources, and sends an event for each arrival."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import copy_context

from prefect.logging import get_logger

from modips_engine.errors import ModipsError
from modips_io.scrubbing import scrubbed
from modips_io.spec import Spec
from tasks.events import report_arrival
from tasks.settling import Settling


class Watcher:
    """Reports a source once each time that it has changed and then stood still, and when a period falls due.

    What it finds first counts as an arrival, which catches up on whatever came while nothing was watching. That
    costs nothing if the data were released already, and it needs no stored record of the files.
    """

    def __init__(self, spec: Spec, settle: float) -> None:
        self.settling = Settling(spec, settle)
        self._reported: object = ()
        self._fault: str | None = None

    def look(self) -> None:
        """A fault is logged once, and the next look tries again."""
        spec, logger = self.settling.spec, get_logger("modips")
        name, due = spec.name, spec.period and spec.period.last_ended(spec.today)
        try:
            settled, state = scrubbed(self.settling.look)()
            if settled and (state, due) != self._reported:
                if state:
                    report_arrival(name)
                    logger.info("%s: the source has settled, and a release is on its way.", name)
                self._reported = state, due
        except ModipsError as fault:
            if str(fault) != self._fault:
                logger.warning("%s: %s", name, fault)
            self._fault = str(fault)
        else:
            self._fault = None


@contextmanager
def watching(specs: Sequence[Spec], settle: float) -> Iterator[None]:
    stop = threading.Event()

    def watch(watcher: Watcher) -> None:
        while not stop.wait(watcher.settling.interval):
            watcher.look()

    for spec in specs:
        threading.Thread(target=copy_context().run, args=(watch, Watcher(spec, settle)), daemon=True).start()
    try:
        yield
    finally:
        stop.set()
