"""What may be said of a file that fails to be read."""

from collections.abc import Callable
from typing import TypeVar

from modips_engine.errors import InputError, ModipsError
from modips_io.spec.document import placed

T = TypeVar("T")

_DAMAGED = "cannot be read: it is damaged, cut short or in another format; copy it again, or set `source.format`"


def guarded(title: str, step: Callable[[], T]) -> T:
    """Run a step of reading. A library's error may quote a cell, so it is dropped whole, and not even chained."""
    try:
        return step()
    except InputError as error:
        faults = placed(title, error)
    except (ModipsError, ImportError):
        raise
    except PermissionError:
        faults = [f"{title}: may not be read; check its permissions"]
    except BaseException as error:
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":  # as Rust libraries fail
            raise
        faults = [f"{title}: {_DAMAGED}"]
    raise InputError(*faults)
