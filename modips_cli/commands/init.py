"""`modips init`"""

import os
import re
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from modips_cli.console import err, out, progress
from modips_engine.errors import InputError

if TYPE_CHECKING:
    from modips_io.draft.drafting import Draft

_MOST_SHOWN = 20


def init(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The data: a file, folder, glob or s3:// URL.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The spec to write, or - for stdout. [default: NAME.yaml]")
    ] = None,
    columns: Annotated[
        list[str] | None, typer.Option(help="The columns to draft: names or globs, with commas or repeated.")
    ] = None,
    codebook: Annotated[
        Path | None, typer.Option(help="A DDI Codebook file or a Frictionless schema that describes the data.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="The workbook's sheet, by name.")] = None,
    encoding: Annotated[str | None, typer.Option(help="The text's code page, if not UTF-8, UTF-16 or cp1252.")] = None,
    separator: Annotated[str | None, typer.Option(help="What stands between cells, if the guess is wrong.")] = None,
    skip_rows: Annotated[int | None, typer.Option(help="How many rows stand above the header.")] = None,
    skip_footer: Annotated[int | None, typer.Option(help="How many totals or notes stand below the table.")] = None,
) -> None:
    """Draft a commented spec. What it reads off the confidential rows is marked for review."""
    from modips_io.draft.codebooks.loading import load_codebook
    from modips_io.draft.drafting import draft_spec, name_for

    output = output or Path(f"{name_for(file)}.yaml")
    printing = str(output) == "-"
    if not printing and os.path.lexists(output):
        raise InputError(f"{output} exists already, and is never overwritten; name another file with --output")
    given = {"sheet": sheet, "encoding": encoding, "separator": separator, "skip_rows": skip_rows}
    hints = {key: one for key, one in (given | {"skip_footer": skip_footer}).items() if one is not None}
    described = load_codebook(codebook) if codebook else None
    try:
        with progress("Reading the source") as advance:
            draft = draft_spec(file, hints, output.parent, advance, columns or (), described)
    except InputError as error:
        raise InputError(*map(_with_options, error.faults)) from None
    if printing:
        print(draft.text, end="")
    else:
        _write(output, draft.text)
        out.print(str(output))
    _advise(draft, "SPEC" if printing else shlex.quote(str(output)))


def _with_options(fault: str) -> str:
    """There is no spec yet in which to set a key."""
    keys = "`source.(sheet|encoding|separator|skip_rows|skip_footer)`"
    return re.sub(keys, lambda found: f"--{found[1].replace('_', '-')}", fault)


def _write(output: Path, text: str) -> None:
    """For its owner alone: until it is reviewed, a draft is confidential."""
    try:
        with open(output, "x", encoding="utf-8", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"{output} cannot be written ({error.strerror}); name another file with --output") from None


def _advise(draft: "Draft", spec: str) -> None:
    from modips_io.draft.profile import FEW_ROWS

    if draft.footer:
        rows = f"{draft.footer} rows look" if draft.footer > 1 else "row looks"
        err.print(f"The last {rows} like a total or a note, so the draft sets `source.skip_footer`.")
    if draft.undescribed:
        err.print(f"The codebook lacks these columns, so they are drafted from the rows: {_some(draft.undescribed)}")
    for proposal in draft.proposals:
        if not proposal.keys:
            err.print(f"{proposal.name!r} is left out: {proposal.note}.")
        if proposal.rare:
            err.print(
                f"{proposal.name!r} has values in fewer than {FEW_ROWS} rows, which are not written: "
                + _some(proposal.rare)
            )
    if draft.offer:
        err.print(
            f"\nSeveral rows share each {draft.offer.unit['column']!r}, as a household's members do. "
            "Uncomment `unit` in the draft to protect them together, and `household` to keep them together in the sets."
        )
    _warn_of_width(draft)
    if marked := sum(bool(proposal.keys and proposal.note) for proposal in draft.proposals):
        err.print(
            f"\nColumns marked for review: {marked}. Put public bounds and levels there, and delete each `review` line."
        )
    err.print(f"Next: modips check {spec}, modips plan {spec}, modips release {spec}")


def _warn_of_width(draft: "Draft") -> None:
    """On the terminal alone: the number of rows is confidential."""
    from modips_engine.capacity import columns_carried
    from modips_io.draft.writing import DELTA, EPSILON

    drafted = sum(bool(proposal.keys) for proposal in draft.proposals)
    if drafted > 1 and drafted > (carried := columns_carried(draft.rows, EPSILON, DELTA)):
        limit = f"can carry about {carried:,}. Choose some with --columns" if carried > 1 else "can relate none of them"
        err.print(
            f"\nThe draft has {drafted:,} columns, but at ε = {EPSILON:g} a release of {draft.rows:,} rows {limit}. "
            "`modips plan` with --rows tells what another ε would do."
        )


def _some(words: Sequence[str]) -> str:
    more = f" and {len(words) - _MOST_SHOWN} more" if len(words) > _MOST_SHOWN else ""
    return ", ".join(repr(word[:60]) for word in words[:_MOST_SHOWN]) + more
