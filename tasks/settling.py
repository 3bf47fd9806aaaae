"""Telling a source that has arrived from one that is still being written."""

import time
from dataclasses import dataclass, field

from modips_engine.errors import ServiceError
from modips_io.sources import source_state
from modips_io.spec import Spec

_PATIENCE = 30  # settling periods


@dataclass
class Settling:
    """Follows a source's file names, sizes and time stamps. A size hints at the row count, so none is stored."""

    spec: Spec
    seconds: float
    _state: object = field(default=None, init=False, repr=False)
    _since: float | None = field(default=None, init=False)

    @property
    def interval(self) -> float:
        """How long to wait between looks."""
        return min(self.seconds / 4, 60)

    def look(self) -> tuple[bool, object]:
        """Whether the source has stood still for long enough, and its state."""
        state = source_state(self.spec)
        if self._since is None or state != self._state:
            self._state, self._since = state, time.monotonic()
            return False, state
        return time.monotonic() - self._since >= self.seconds, state


def wait_until_settled(spec: Spec, seconds: float) -> None:
    """Gives up in the end, so that one restless source does not hold up the releases of others."""
    settling, deadline = Settling(spec, seconds), time.monotonic() + _PATIENCE * seconds
    while not settling.look()[0]:
        if time.monotonic() > deadline:
            raise ServiceError("The source is still being written, so it was not read. Nothing was spent.")
        time.sleep(settling.interval)
