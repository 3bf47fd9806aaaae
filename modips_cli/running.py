"""Running a flow from the terminal."""

import importlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from modips_cli.console import err, progress


@contextmanager
def prefect_session(module: str) -> Iterator[None]:
    """Connects to Prefect, and shows the stages on stderr. The slow imports are made while the server starts."""
    from flows.server import server_for_one_run

    def load() -> None:
        for name in (module, "mlflow"):
            importlib.import_module(name)

    with ExitStack() as stack:
        with progress("Starting Prefect"):
            stack.enter_context(server_for_one_run(meanwhile=load))
        from tasks.stage import Terminal, terminal

        stack.callback(terminal.reset, terminal.set(Terminal(progress, lambda text: err.print(f"Warning: {text}"))))
        yield
