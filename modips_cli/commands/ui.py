"""`modips ui`: the MLflow UI, on loopback."""

from typing import Annotated

import typer

from modips_cli.console import err, out


def ui(port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 5000) -> None:
    """Show the spending and the utility of every release in the MLflow UI."""
    from modips_io.ledger import open_ledger
    from modips_io.tracking import track
    from modips_io.tracking.server import remote_ui, serve_ui

    with open_ledger() as ledger:
        if warning := track(ledger):
            err.print(warning)
    if address := remote_ui():
        err.print("MLFLOW_TRACKING_URI names a server, which has the UI:")
        out.print(address)
        return

    def ready(address: str) -> None:
        err.print("The MLflow UI is ready. Stop it with Ctrl-C.")
        out.print(address)

    err.print("Starting the MLflow UI.")
    serve_ui(port, ready)
