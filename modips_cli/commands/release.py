"""`modips release`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from modips_cli.arguments import AsJson, OtherSource, SpecPath
from modips_cli.running import prefect_session
from modips_cli.summary import show_receipt

if TYPE_CHECKING:
    from tasks.publication import Receipt

Dask = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Work on the Dask cluster of this scheduler, or on a `local` one.")
]


def release(
    spec: SpecPath,
    source: OtherSource = None,
    to: Annotated[str | None, typer.Option(metavar="LOCATION", help="Publish to this folder or s3:// URL.")] = None,
    again: Annotated[bool, typer.Option("--again", help="Pay for a fresh release of unchanged data.")] = False,
    period: Annotated[str | None, typer.Option(metavar="NAME", help="Release this period alone.")] = None,
    dask: Dask = None,
    as_json: AsJson = False,
) -> None:
    """Spend budget and publish synthetic sets."""
    show_receipt(run_release(spec, source, to, again, dask, period), as_json)


def run_release(
    path: Path,
    source: str | None = None,
    to: str | None = None,
    again: bool = False,
    dask: str | None = None,
    period: str | None = None,
) -> "Receipt | list[Receipt]":
    def look_for_mistakes() -> None:
        """Most show here, before the wait for Prefect."""
        from modips_io.due import check_choice
        from modips_io.sources import open_source
        from modips_io.spec import load_spec
        from modips_io.workers.pool import check_dask

        if dask is not None:
            check_dask(dask)
        spec = load_spec(path, source=source, to=to)
        check_choice(spec, period, again)
        open_source(spec.as_read)

    with prefect_session("flows.release", first=look_for_mistakes):
        from pydantic import SecretStr

        from flows.release import release as flow

        return flow(
            str(path.absolute()), None if source is None else SecretStr(source), to, again, dask=dask, period=period
        )
