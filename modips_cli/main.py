"""The `modips` command."""

import importlib
import importlib.util
import sys

import typer

from modips_cli.console import err
from modips_engine.errors import ModipsError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

for _name in "demo init plan check release approve analyze evaluate verify budget audit serve ui".split():
    if importlib.util.find_spec(f"modips_cli.commands.{_name}"):
        try:
            _module = importlib.import_module(f"modips_cli.commands.{_name}")
        except Exception as error:
            err.print(f"{_name} does not import: {error!r}")
            continue
        if _name == "budget":
            app.add_typer(_module.app, name=_name)
        else:
            app.command()(getattr(_module, _name))


@app.callback()
def _modips() -> None:
    """Publish differentially private synthetic copies of a confidential table."""


def main() -> None:
    try:
        app()
    except ModipsError as error:
        err.print(str(error))
        sys.exit(error.exit_code)
