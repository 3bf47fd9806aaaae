"""Running a flow from the terminal."""

import gc
import importlib
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from modips_cli.console import err, progress


@contextmanager
def prefect_session(module: str, first: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Connects to Prefect, and shows the stages on stderr. `first` and the slow imports run while the server starts."""
    from flows.server import server_for_one_run

    def meanwhile() -> None:
        first()
        _import_flow(module)

    with ExitStack() as stack:
        with progress("Starting Prefect"):
            stack.enter_context(server_for_one_run(meanwhile))
        from tasks.stage import Terminal, terminal

        stack.callback(terminal.reset, terminal.set(Terminal(progress, lambda text: err.print(f"Warning: {text}"))))
        yield


def _import_flow(module: str) -> None:
    """Imports make millions of objects and free few, so the collector is kept off them, now and later."""
    if module in sys.modules:
        return
    gc.disable()
    try:
        importlib.import_module(module)
    finally:
        gc.freeze()
        gc.enable()
