"""The `modips` command."""

import gc
import importlib
import importlib.util
import sys
import warnings

import typer

from modips_cli.console import err
from modips_cli.packages import claim_packages
from modips_engine.errors import ModipsError
from modips_io.home import prepare_environment

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)

for _name in [
    "demo",
    "init",
    "plan",
    "check",
    "release",
    "approve",
    "analyze",
    "evaluate",
    "verify",
    "budget",
    "audit",
    "serve",
    "ui",
]:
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


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"modips {version('modips')}")
        raise typer.Exit


@app.callback()
def _modips(
    version: bool = typer.Option(False, "--version", callback=_show_version, is_eager=True, help="Show the version."),
) -> None:
    """Publish differentially private synthetic copies of a confidential table."""


def run(arguments: list[str]) -> int:
    """Runs a command, and gives its exit code."""
    from tasks.errors import scrubbed

    try:
        scrubbed(app)(arguments, prog_name="modips")
    except ModipsError as error:
        err.print(str(error))
        return error.exit_code
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    return 0


def main() -> None:
    claim_packages()
    prepare_environment()
    warnings.simplefilter("ignore")  # a library's warning can quote a cell
    gc.set_threshold(100_000)  # at the default, the collector takes a third of the time that imports need
    code = run(sys.argv[1:])
    gc.freeze()  # spares a last pass over every module
    sys.exit(code)
