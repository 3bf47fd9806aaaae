"""What a release ends with: where it is, what it cost, and what to do next."""

import shlex
from decimal import Decimal
from typing import TYPE_CHECKING

from modips_cli.console import err, out, print_json
from modips_io.home import staging_folder

if TYPE_CHECKING:
    from modips_io.ledger import Standing
    from tasks.publication import Receipt


def show_receipt(receipt: "Receipt", as_json: bool) -> None:
    from modips_engine.assessment import PAIRS, Assessment

    release = receipt.release
    assessment = Assessment.of(release.utility or {})
    for warning in assessment.warnings:
        err.print(f"Warning: {warning}")
    if as_json:
        fields = {
            "release_id": release.id,
            "location": receipt.location,
            "sets": list(receipt.sets),
            "epsilon": float(release.cost.epsilon),
            "delta": float(release.cost.delta),
            "reused": receipt.reused,
        }
        print_json(fields if receipt.location else fields | {"held": str(staging_folder(release.id))})
        return

    cost = guarantee(release.cost.epsilon, release.cost.delta)
    utility = ", ".join(f"{figure} {value:.3f}" for figure, value in assessment.distances.items())
    folder = receipt.location or str(staging_folder(release.id))
    place = shlex.quote(folder)
    if receipt.location:
        out.print(f"Release {release.id} of {release.name} is published, with {len(receipt.sets)} sets.")
        out.print(f"  Location  {receipt.location}")
    else:
        out.print(f"Release {release.id} of {release.name} passed validation and is held for approval.")
    out.print(f"  Cost      {f'nothing: reused, and paid for earlier at {cost}' if receipt.reused else cost}")
    out.print(f"  Budget    {spending(receipt.standing)}")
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
        + f"; {float(standing.remaining):.6g} remains"
    )
