import errno
import traceback

import pytest

from modips_engine.errors import InputError, ModipsError
from modips_io.scrubbing import scrubbed

CELL = "confidential cell"


class PanicException(BaseException):
    pass


@pytest.mark.parametrize(
    ("error", "code", "shown"),
    [
        (InputError("age: not a number"), 2, "age: not a number"),
        (KeyError(CELL), 1, "KeyError"),
        (PanicException(CELL), 1, "in fail"),
        (ExceptionGroup("several", [ValueError(CELL)]), 1, "ExceptionGroup"),
        (OSError(errno.ENOSPC, CELL), 5, "No space left"),
        (MemoryError(CELL), 5, "memory"),
    ],
)
def test_only_our_own_text_comes_out(error, code, shown):
    def fail():
        try:
            int(CELL)
        except ValueError as cause:
            raise error from cause

    with pytest.raises(ModipsError) as caught:
        scrubbed(fail)()
    assert caught.value.exit_code == code
    assert caught.value.__cause__ is None and caught.value.__context__ is None
    text = "".join(traceback.format_exception(caught.value))
    assert shown in text and CELL not in text


def test_an_interruption_passes():
    def interrupted():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        scrubbed(interrupted)()
