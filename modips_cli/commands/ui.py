"""`modips ui`"""

from typing import Annotated

import typer

from modips_cli.console import err, out


def ui(port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 5000) -> None:
    """Show the spending and the utility of every release in the MLflow UI."""
    from modips_io.ledger import open_ledger
    from modips_io.tracking.connection import connected
    from modips_io.tracking.experiments import view_links
    from modips_io.tracking.server import remote_ui, serve_ui
    from modips_io.tracking.syncing import synchronize

    with open_ledger() as ledger, connected(ledger) as client:
        for gap in synchronize(client, ledger.history()):
            err.print(gap)
        links = view_links(client)

    def show(address: str) -> None:
        out.print(address)
        for population, link in links.items():
            out.print(f"{population}: {address.rstrip('/')}/{link}")

    if address := remote_ui():
        err.print("MLFLOW_TRACKING_URI names a server, which has the UI.")
        show(address)
    else:
        err.print("Starting the MLflow UI. Stop it with Ctrl-C.")
        serve_ui(port, show)
