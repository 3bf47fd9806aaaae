"""`modips init`"""

import os
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from modips_cli.console import err, out, progress
from modips_engine.errors import InputError

if TYPE_CHECKING:
    from modips_io.draft.drafting import Draft

_RARE_SHOWN = 20


def init(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The data: a file, folder, glob or s3:// URL.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The spec to write, or - for stdout. [default: NAME.yaml]")
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="The workbook's sheet, by name.")] = None,
    encoding: Annotated[str | None, typer.Option(help="The text's code page, if not UTF-8, UTF-16 or cp1252.")] = None,
    separator: Annotated[str | None, typer.Option(help="What stands between cells, if the guess is wrong.")] = None,
    skip_rows: Annotated[int | None, typer.Option(help="How many rows stand above the header.")] = None,
) -> None:
    """Draft a commented spec. What it reads off the confidential rows is marked for review."""
    from modips_io.draft.drafting import draft_spec, name_for

    output = output or Path(f"{name_for(file)}.yaml")
    printing = str(output) == "-"
    if not printing and os.path.lexists(output):
        raise InputError(f"{output} exists already, and is never overwritten; name another file with --output")
    given = {"sheet": sheet, "encoding": encoding, "separator": separator, "skip_rows": skip_rows}
    with progress("Reading the source") as advance:
        draft = draft_spec(file, {key: one for key, one in given.items() if one is not None}, output.parent, advance)
    if printing:
        print(draft.text, end="")
    else:
        _write(output, draft.text)
        out.print(str(output))
    _advise(draft, "SPEC" if printing else shlex.quote(str(output)))


def _write(output: Path, text: str) -> None:
    """For its owner alone: until it is reviewed, a draft is confidential."""
    try:
        with open(output, "x", encoding="utf-8", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"{output} cannot be written ({error.strerror}); name another file with --output") from None


def _advise(draft: "Draft", spec: str) -> None:
    from modips_io.draft.proposal import FEW_ROWS

    for proposal in draft.proposals:
        if not proposal.keys:
            err.print(f"{proposal.name!r} is left out: {proposal.note}.")
        if proposal.rare:
            shown = ", ".join(repr(cell[:60]) for cell in proposal.rare[:_RARE_SHOWN])
            more = f" and {len(proposal.rare) - _RARE_SHOWN} more" if len(proposal.rare) > _RARE_SHOWN else ""
            err.print(
                f"{proposal.name!r} has values in fewer than {FEW_ROWS} rows, which are not written: {shown}{more}"
            )
    if marked := sum(bool(proposal.keys and proposal.note) for proposal in draft.proposals):
        err.print(
            f"\nColumns marked for review: {marked}. Put public bounds and levels there, and delete each `review` line."
        )
    err.print(f"Next: modips check {spec}, modips plan {spec}, modips release {spec}")
