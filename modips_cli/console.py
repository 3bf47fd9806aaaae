"""Results go to `out`, progress and messages to `err`. Markup is off, so that a user's text stays text."""

import json
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich.console import Console

out = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
err = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)

# A log gets a line now and then; a terminal's line is redrawn in place.
_SECONDS_BETWEEN_LINES = 10.0
_SECONDS_BEFORE_ESTIMATE = 1.0


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share done, from 0 to 1, and shows it with the time left."""
    started = shown = time.monotonic()

    def advance(share: float) -> None:
        nonlocal shown
        now = time.monotonic()
        if not 0 < share < 1 or now - started < _SECONDS_BEFORE_ESTIMATE:
            return
        left = timedelta(seconds=round((now - started) * (1 - share) / share))
        line = f"{label}: {share:.0%}, about {left} left"
        if err.is_terminal:
            status.update(line)
        elif now - shown >= _SECONDS_BETWEEN_LINES:
            shown = now
            err.print(line)

    with err.status(label) as status:
        yield advance
    err.print(f"{label}: done in {time.monotonic() - started:.1f} s")
