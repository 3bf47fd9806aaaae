"""Keeps confidential text out of exceptions.

Prefect stores an exception's text and its whole chain of causes, and a library's message often quotes the value
that upset it. So only messages that modips wrote itself may leave a stage.
"""

import errno
import os
import traceback
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import ParamSpec, TypeVar

from modips_engine.errors import ModipsError, ServiceError

P = ParamSpec("P")
T = TypeVar("T")

_MACHINE_FAULTS = {errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EIO, errno.EACCES}


def scrubbed(function: Callable[P, T]) -> Callable[P, T]:
    """Whatever goes wrong in the function comes out as a `ModipsError` with no cause and no context."""

    @wraps(function, updated=())
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        try:
            return function(*args, **kwargs)
        except BaseException as error:
            if not isinstance(error, Exception) and type(error).__name__ != "PanicException":  # from Rust libraries
                raise
            safe = error if isinstance(error, ModipsError) else _without_text(error)
        safe.__cause__ = safe.__context__ = None
        raise safe.with_traceback(None)  # outside the handler, where Python would chain the original again

    return call


def _without_text(error: BaseException) -> ModipsError:
    if isinstance(error, MemoryError):
        return ServiceError("This machine ran out of memory. Free some and run the command again.")
    if isinstance(error, OSError) and error.errno in _MACHINE_FAULTS:
        return ServiceError(
            f"A file could not be read or written: {os.strerror(error.errno)}. "
            "Check the disk and the permissions of MODIPS_HOME, and run the command again."
        )
    lines = [f"modips hit a bug: {type(error).__name__}. Its text is withheld, as it could quote confidential data."]
    for frame in traceback.extract_tb(error.__traceback__):
        lines.append(f"  {Path(*Path(frame.filename).parts[-3:])}:{frame.lineno} in {frame.name}")
    return ModipsError("\n".join([*lines, "These lines hold no data. Please report them."]))
