"""`modips audit`"""

from typing import Annotated

import typer

from modips_cli.arguments import AsJson
from modips_cli.console import out, print_json
from modips_engine.errors import OutputError, ServiceError


def audit(
    to: Annotated[list[str] | None, typer.Option(help="Also search this location for releases. Repeatable.")] = None,
    rebuild: Annotated[bool, typer.Option("--rebuild", help="First rebuild MLflow's runs from the ledger.")] = False,
    as_json: AsJson = False,
) -> None:
    """Hold the ledger, MLflow and the published releases against each other, and name each difference."""
    from modips_io.audit import audit as compare
    from modips_io.ledger import open_ledger

    with open_ledger() as ledger:
        findings = compare(ledger, to or (), rebuild)
    if as_json:
        print_json(vars(findings))
    else:
        for line in (
            *(f"Mended: {line}" for line in findings.mended),
            *findings.differences,
            *(f"Not checked: {line}" for line in findings.unchecked),
        ):
            out.print(line)
    if count := len(findings.differences):
        mendable = not rebuild and any(line.startswith("MLflow") for line in findings.differences)
        remedy = " `modips audit --rebuild` writes MLflow's runs afresh from the ledger." if mendable else ""
        raise OutputError(f"The audit found {count} difference{'s' * (count > 1)}.{remedy}")
    if findings.unchecked:
        raise ServiceError("The audit is incomplete. Run it again when every service answers.")
    if not as_json:
        out.print(
            f"The ledger, MLflow and the stores agree on {findings.releases} release{'s' * (findings.releases != 1)}."
        )
        if findings.last_entry:
            out.print(f"Last entry of the ledger: {findings.last_entry}")
