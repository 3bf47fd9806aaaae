"""`modips plan`"""

from dataclasses import asdict
from typing import Annotated

import typer
from rich.table import Table

from modips_cli.arguments import AsJson, SpecPath
from modips_cli.console import err, out, print_json
from modips_cli.summary import guarantee, spending


def plan(
    spec: SpecPath,
    rows: Annotated[int, typer.Option(min=1, max=10**12, help="Roughly how many rows a release uses.")] = 30_000,
    as_json: AsJson = False,
) -> None:
    """Show what a release would cost, without reading the data."""
    from modips_cli.lifetime import lifetime
    from modips_cli.sizing import size_of
    from modips_engine import stages
    from modips_engine.capacity import design_warnings
    from modips_io.ledger import open_ledger
    from modips_io.spec import load_spec

    loaded = load_spec(spec, draft=True)
    design = loaded.of_period(loaded.typical_period).design
    privacy, steps, size = loaded.privacy, stages.plan(design, rows), size_of(design, rows)
    with open_ledger() as ledger:
        preview, paid = ledger.preview(loaded), ledger.paid_periods(loaded.name)
    lasts = lifetime(loaded, preview, paid)
    warnings = [*preview.warnings, *design_warnings(design, rows)]
    if loaded.period and loaded.period.every and not loaded.period.first:
        warnings.append("With no `period.first`, one mistyped date makes a release that shows its period to have rows.")
    for warning in warnings:
        err.print(f"Warning: {warning}")
    if as_json:
        print_json(
            {
                "epsilon": float(privacy.epsilon),
                "delta": float(privacy.delta),
                "currency": "epsilon" if privacy.pure else "rho",
                "total": float(privacy.cost),
                "rows": rows,
                "steps": [asdict(step) for step in steps],
                **asdict(size),
                "remaining_before": float(preview.before.remaining),
                "remaining_after": None if preview.refusal else float(preview.after.remaining),
                **lasts.to_json(),
                "refusal": preview.refusal,
                "warnings": warnings,
            }
        )
        return

    accounting = "" if privacy.pure else f", which is ρ = {float(privacy.cost):.4g} under zCDP"
    subject, table_of = (f"Each period of {loaded.name}", "period") if loaded.period else (loaded.name, "source")
    out.print(f"{subject} would cost {guarantee(privacy.epsilon, privacy.delta)}{accounting}.")
    out.print(
        f"It has {loaded.set_count} sets. For a {table_of} of about {rows:,} rows (--rows), the budget goes to:\n"
    )
    table = Table("Stage", "Pays for", box=None, pad_edge=False)
    for heading in ("ε" if privacy.pure else "ρ", "Share", "Noise on a count"):
        table.add_column(heading, justify="right", no_wrap=True)
    for step in steps:
        noise = "" if step.deviation is None else f"± {step.deviation:,.1f}"
        table.add_row(step.stage, step.purpose, f"{step.cost:.3g}", f"{step.cost / privacy.cost:.1%}", noise)
    out.print(table)
    out.print("\nNoise is one standard deviation. A count under about three times that is lost in it.")
    out.print(f"On two cores it would take {size}: a rough estimate, made for the default model.")
    out.print(f"Now:    {spending(preview.before)}.")
    if preview.refusal:
        out.print(f"A new release would be refused. {preview.refusal}")
    else:
        out.print(f"After:  {spending(preview.after)}.")
        out.print(f"Lasts:  {lasts.in_words(loaded)}.")
