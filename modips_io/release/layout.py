"""Where releases lie in a store: <name>/<release id>/, or in a series <name>/<period>/<release id>/."""

import json
import re
from contextlib import suppress

LATEST = "latest.json"  # beside the releases of one name, or of one period
PERIODS = "periods.json"  # beside the periods, for a reader who cannot list them

_PERIOD = re.compile(r"[\w-]([\w.-]*\w)?")


def folder_of(name: str, period: str | None, *rest: str) -> str:
    return "/".join([name, *([period] if period else []), *rest])


def listed_periods(content: bytes | None) -> list[str]:
    """Those in a periods.json, in their order. There are none if it is absent or damaged."""
    with suppress(ValueError, LookupError, TypeError, RecursionError):
        if isinstance(names := json.loads(content or b"")["periods"], list):
            return [name for name in names if _PERIOD.fullmatch(name)]
    return []
