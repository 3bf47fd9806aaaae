"""What a release ends with: where it is, what it cost, and what to do next."""

import shlex
from decimal import Decimal
from typing import TYPE_CHECKING

from modips_cli.console import err, out, print_json
from modips_cli.figures import show_figures
from modips_io.home import staging_folder

if TYPE_CHECKING:
    from modips_io.ledger import Standing
    from tasks.publication import Receipt

_NO_RELEASE: dict[str, object] = {
    "release_id": None,
    "location": None,
    "sets": [],
    "epsilon": 0.0,
    "delta": 0.0,
    "reused": False,
}


def show_receipt(result: "Receipt | list[Receipt]", as_json: bool) -> None:
    """A list has a series' periods. The last that is new, or else the last of all, stands for it."""
    from modips_engine.assessment import Assessment

    receipts = result if isinstance(result, list) else [result]
    shown = [receipt for receipt in receipts if not receipt.reused] or receipts[-1:]
    for receipt in shown:
        for warning in Assessment.of(receipt.release.utility or {}).warnings:
            err.print(f"Warning: {f'{receipt.release.period}: ' if receipt.release.period else ''}{warning}")
    if as_json:
        fields = _fields(shown[-1]) if shown else _NO_RELEASE
        print_json(fields | {"releases": list(map(_fields, receipts))} if isinstance(result, list) else fields)
    elif not shown:
        out.print("No period with rows is due, and nothing was spent. `modips check` shows the rows by period.")
    else:
        if len(receipts) > 1:
            _show_periods(receipts)
        _show_release(shown[-1])


def _fields(receipt: "Receipt") -> dict[str, object]:
    release = receipt.release
    fields: dict[str, object] = {
        "release_id": release.id,
        "location": receipt.location,
        "sets": list(receipt.sets),
        "epsilon": float(release.cost.epsilon),
        "delta": float(release.cost.delta),
        "reused": receipt.reused,
    }
    fields |= {"period": release.period} if release.period else {}
    return fields if receipt.location else fields | {"held": str(staging_folder(release.id))}


def _show_periods(receipts: list["Receipt"]) -> None:
    news = [each for each in receipts if not (each.reused and each.location)]
    if news:
        rows = [(str(each.release.period), each.release.id, each.release.status) for each in news]
        show_figures(("Period", "Release", "Status"), rows, labels=3, indent="")
    if old := len(receipts) - len(news):
        out.print(f"{old} period{' was' if old == 1 else 's were'} paid for earlier, and cost nothing now.")
    out.print()


def _show_release(receipt: "Receipt") -> None:
    from modips_engine.assessment import PAIRS, Assessment

    release = receipt.release
    assessment = Assessment.of(release.utility or {})
    title = f"Release {release.id} of {release.name}" + (f", period {release.period}," if release.period else "")
    of_what = " of whole households" if release.design.get("household") else ""
    cost = guarantee(release.cost.epsilon, release.cost.delta)
    utility = ", ".join(f"{figure} {value:.3f}" for figure, value in assessment.distances.items())
    folder = receipt.location or str(staging_folder(release.id))
    place = shlex.quote(folder)
    if receipt.location:
        out.print(f"{title} is published, with {len(receipt.sets)} sets{of_what}.")
        out.print(f"  Location  {receipt.location}")
    else:
        out.print(f"{title} passed validation and is held for approval.")
    out.print(f"  Cost      {f'nothing: reused, and paid for earlier at {cost}' if receipt.reused else cost}")
    out.print(f"  Budget    {spending(receipt.standing)}")
    if utility:
        out.print(f"  Utility   {utility} (0 is best; the report gives their noise)")
    if PAIRS in assessment.independent_columns:
        fresh, independent = assessment.fresh_sample[PAIRS], assessment.independent_columns[PAIRS]
        out.print(
            f"  Compare   two-way, a fresh sample would score {fresh:.3f} and independent columns {independent:.3f}"
        )
    out.print("Next:")
    out.print(f"  Read      {folder}/report.html")
    out.print(f"  Analyze   modips analyze {place}")
    out.print(f"  Verify    modips verify {place}" if receipt.location else f"  Publish   modips approve {release.id}")


def guarantee(epsilon: Decimal, delta: Decimal) -> str:
    return f"ε = {float(epsilon):g}, " + (f"δ = {float(delta):g}" if delta else "pure DP")


def spending(standing: "Standing") -> str:
    cap = standing.cap
    return (
        f"{standing.population} has spent ε = {float(standing.spent):.6g} of {float(cap.epsilon):g}"
        + (f", counted at its cap's δ = {float(cap.delta):g}" if cap.delta else "")
        + (f", for a person in {_most(standing.periods.max_periods)}" if standing.periods else "")
        + f"; {float(standing.remaining):.6g} remains"
    )


def _most(periods: int) -> str:
    return "one period" if periods == 1 else f"up to {periods} periods"
