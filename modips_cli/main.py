"""The `modips` command."""

import gc
import io
import sys
import warnings

import typer

from modips_cli.commands import budget
from modips_cli.commands.analyze import analyze
from modips_cli.commands.approve import approve
from modips_cli.commands.audit import audit
from modips_cli.commands.check import check
from modips_cli.commands.demo import demo
from modips_cli.commands.evaluate import evaluate
from modips_cli.commands.init import init
from modips_cli.commands.plan import plan
from modips_cli.commands.release import release
from modips_cli.commands.serve import serve
from modips_cli.commands.ui import ui
from modips_cli.commands.verify import verify
from modips_cli.console import err
from modips_cli.packages import claim_packages
from modips_engine.errors import ModipsError
from modips_io.home import prepare_environment

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)

for command in (demo, init, plan, check, release, approve, analyze, evaluate, verify, audit, serve, ui):
    app.command()(command)
app.add_typer(budget.app, name="budget")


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
    from modips_io.scrubbing import scrubbed  # only after `claim_packages`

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
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every locale has an ε
    warnings.simplefilter("ignore")  # a library's warning can quote a cell
    gc.set_threshold(100_000)  # at the default, the collector takes a third of the time that imports need
    code = run(sys.argv[1:])
    gc.freeze()  # spares a last pass over every module
    sys.exit(code)
