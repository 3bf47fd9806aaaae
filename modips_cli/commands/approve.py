"""`modips approve`"""

from pathlib import PurePath
from typing import Annotated

import typer

from modips_cli.arguments import AsJson
from modips_cli.console import out, print_json
from modips_cli.running import prefect_session
from modips_cli.summary import show_receipt
from modips_engine.errors import InputError
from modips_io.home import staging_folder


def approve(
    release_id: Annotated[str | None, typer.Argument(help="Without it, list the releases that wait.")] = None,
    by: Annotated[str | None, typer.Option(metavar="NAME", help="Who approves. [default: user@host]")] = None,
    as_json: AsJson = False,
) -> None:
    """Publish a release that `publish.hold` kept back."""
    from modips_io.ledger import open_ledger

    with open_ledger() as ledger:
        releases = ledger.releases()
    waiting = [
        {"release_id": release.id, "name": release.name, "held": str(staging_folder(release.id))}
        | ({"period": release.period} if release.period else {})
        for release in releases
        if release.awaits_approval
    ]
    lines = "\n".join("  ".join(each.values()) for each in waiting) or "No release waits for approval."
    if release_id is None:
        if as_json:
            print_json(waiting)
        else:
            out.print(lines)
        return

    release_id = PurePath(release_id).name  # the folder in which it is held will do too
    if not any(release.id == release_id and release.held_for and not release.abandonment for release in releases):
        raise InputError(f"No held release has the id '{release_id}'." + (" These wait:" if waiting else ""), lines)
    with prefect_session("flows.approval"):
        from flows.approval import approve as flow

        receipt = flow(release_id, by)
    show_receipt(receipt, as_json)
