"""`modips serve`"""

import importlib
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from modips_cli.commands.release import Dask
from modips_cli.console import err
from modips_engine.errors import InputError

if TYPE_CHECKING:
    from modips_io.spec import Spec


def serve(
    specs: Annotated[list[Path], typer.Argument(metavar="SPEC...", help="Release specs.", readable=False)],
    settle: Annotated[
        float, typer.Option(metavar="SECONDS", min=1, max=86_400, help="How long a source must stand still.")
    ] = 20,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="Of its own Prefect server. [default: 4200, or any if taken]")
    ] = None,
    dask: Dask = None,
) -> None:
    """Release on a schedule, and when new data arrive."""
    from flows.server import server_for_serving, state_folder
    from modips_io.ledger import open_ledger
    from modips_io.workers.pool import check_dask

    if dask is not None:
        check_dask(dask)
    loaded = _load(specs)
    with open_ledger():
        pass  # a wrong ledger URL should show now, not at the first tick
    os.environ.update(PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL="INFO", PYTHONWARNINGS="ignore")
    with server_for_serving(port, meanwhile=lambda: importlib.import_module("flows.serving")) as server:
        from flows import serving

        if server:
            err.print(f"Prefect is at {server.ui_url}. The login is in {state_folder() / 'login'}.")
        for spec in loaded.values():
            err.print(f"Serving {spec.name}: {_occasions(spec)}.")
        serving.serve(loaded, settle, dask)


def _load(paths: list[Path]) -> dict[Path, "Spec"]:
    from modips_io.spec import load_spec

    specs: dict[Path, Spec] = {}
    faults: list[str] = []
    for path in dict.fromkeys(path.absolute() for path in paths):
        try:
            spec = load_spec(path)
        except InputError as error:
            faults += error.faults
            continue
        for other, earlier in specs.items():
            if earlier.name == spec.name:
                faults.append(f"{other} and {path} are both named '{spec.name}'. Give each spec its own `name`.")
        specs[path] = spec
    if faults:
        raise InputError(*faults)
    return specs


def _occasions(spec: "Spec") -> str:
    schedule, occasions = spec.schedule, []
    if schedule.cron:
        paying = ", paying at every tick" if schedule.always else ""
        occasions.append(f"at '{schedule.cron}' in {schedule.timezone}{paying}")
    if schedule.on_new_data:
        occasions.append("when new data arrive" + " or a period falls due" * bool(spec.period and spec.period.every))
    return " and ".join(occasions) or "it has no `schedule`, so only an outside event or Prefect's UI starts it"
