"""`modips check`"""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from modips_cli.arguments import OtherSource, SpecPath
from modips_cli.console import err, out, print_json, progress

if TYPE_CHECKING:
    from modips_io.checking.households import Households
    from modips_io.checking.survey import Survey
    from modips_io.sources import Source
    from modips_io.spec import Spec


def check(
    spec: SpecPath,
    source: OtherSource = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the count of every level and bin as JSON.")] = False,
) -> None:
    """Read and validate the source. It spends nothing, and what it shows is confidential."""
    from modips_io.checking.survey import survey
    from modips_io.sources import open_source
    from modips_io.spec import load_spec

    loaded = load_spec(spec, source=source, draft=True)
    opened = open_source(loaded.as_read, on_terminal=True)
    with progress("Reading the source") as advance:
        found = survey(loaded, opened, advance)
    found.warnings.extend(_reference_warnings(loaded, opened))
    if as_json:
        rules = {"rules": {str(index): count for index, count in enumerate(found.broken)}} if found.broken else {}
        households = found.households and asdict(found.households)
        others = {"derived": found.disagreeing, "households": households, "warnings": found.warnings}
        more = {key: of for key, of in others.items() if of} | (found.periods.to_json() if found.periods else {})
        print_json({"rows": found.rows, "columns": found.cells, **rules, **more})
    else:
        _print(found, loaded)
    for warning in found.warnings:
        err.print(f"Warning: {warning}")
    err.print("These counts are exact and confidential. Tuning the spec on them is spending that no ledger sees.")


def _reference_warnings(spec: "Spec", source: "Source") -> list[str]:
    """A table that a release would refuse as its reference is refused here."""
    if spec.reference is None or spec.reference == "previous":
        return []
    from expectations.source import checked_rows
    from modips_io.references import read_public_table
    from modips_io.workers.pool import threads

    with progress("Checking the reference") as advance, threads() as workers:
        table = read_public_table(spec)
        checked_rows(workers, spec, source, advance, table)
    return table.reference.warnings


def _print(found: "Survey", spec: "Spec") -> None:
    from rich.table import Table

    from modips_engine.boundary.encoding.reading import Status

    kinds = {
        "missing": Status.MISSING,
        "clamped": Status.CLAMPED,
        "unknown, made missing": Status.REPLACED,
        "unknown, dropped": Status.DROPPED,
    }
    kinds = {title: kind for title, kind in kinds.items() if any(counts[kind] for counts in found.outcomes.values())}
    table = Table("column", "type", box=None, pad_edge=False)
    for title in ("cells in use", *kinds):
        table.add_column(title, justify="right")
    for name, column in spec.columns.items():
        counts = list(found.cells.get(name, {}).values())
        outcomes = [f"{count:,}" if (count := found.outcomes[name][kind]) else "" for kind in kinds.values()]
        table.add_row(name, column.type, f"{sum(map(bool, counts))} of {len(counts)}", *outcomes)
    out.print(table)
    verdict = "The source can be read, but see the warnings." if found.warnings else "The source fits the spec."
    out.print(f"\n{verdict} Rows that a release would use: {found.rows:,} of {found.read:,}.")
    if found.dropped:
        out.print(f"Rows left out by `unknown: drop`: {found.dropped:,}.")
    if found.periods:
        out.print("\n".join(found.periods.lines()))
    elif over := found.read - found.dropped - found.rows:
        out.print(f"Rows left out because their unit has more than `max_rows`: {over:,}.")
    for index, count in enumerate(found.broken):
        out.print(f"Rows that break rules.{index} ({', '.join(spec.rules[index].names)}): {count:,}.")
    if any(found.broken):
        out.print("They do not stop a release, and no synthetic row will break a rule.")
    for name, count in found.disagreeing.items():
        out.print(f"Rows whose own '{name}' disagrees with derived.{name}: {count:,}.")
    if found.households and found.households.count:
        _print_households(found.households, spec)


def _print_households(found: "Households", spec: "Spec") -> None:
    odd = {"with more than `max_rows` members": found.over_max_rows}
    for (index, count), member in zip(
        found.members.items(), spec.household.members if spec.household else (), strict=True
    ):
        odd[f"that break household.members.{index} ({', '.join(member.where)})"] = count
    odd |= {f"whose members differ in '{name}'": count for name, count in found.columns.items()}
    odd |= {f"that break rules.{index}": count for index, count in found.rules.items()}
    out.print(f"\nHouseholds{', in each of their periods' if spec.period else ''}: {found.count:,}.")
    for which, count in odd.items():
        out.print(f"Households {which}: {count:,}.")
    if any(odd.values()):
        out.print("They do not stop a release. Each keeps its first members, and the first's household columns.")
