"""The arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

SpecPath = Annotated[Path, typer.Argument(metavar="SPEC", help="The release spec.", readable=False)]
ReleaseLocation = Annotated[
    str,
    typer.Argument(help="The location that `modips release` printed: a folder or s3:// URL, or its https:// address."),
]
OtherSource = Annotated[str | None, typer.Option(metavar="PATH", help="Read this instead of the spec's source.")]
Unweighted = Annotated[bool, typer.Option("--unweighted", help="Ignore the release's survey weight.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
