"""`modips budget`"""

from collections.abc import Iterable, Sequence
from decimal import Decimal, InvalidOperation
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperGroup

from modips_cli.arguments import AsJson, SpecPath
from modips_cli.console import err, out, print_json
from modips_cli.figures import show_figures
from modips_engine.errors import InputError

if TYPE_CHECKING:
    from modips_io.ledger import Standing
    from modips_io.ledger.history import History

Reason = Annotated[str, typer.Option(help="Why. It is recorded in the ledger, with who and when.")]


class _ShowByDefault(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        named = args and args[0] in (*self.commands, "--help")
        return super().parse_args(ctx, args if named else ["show", *args])


app = typer.Typer(cls=_ShowByDefault, help="Show the spending of each population, change a cap, or abandon a release.")


@app.command()
def show(
    population: Annotated[str | None, typer.Argument(help="Also list this population's releases.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show the spending of each population. This is what `modips budget` does alone."""
    from modips_io.ledger import open_ledger
    from modips_io.ledger.accounting import plain
    from modips_io.release.layout import folder_of

    with open_ledger() as ledger:
        standings = ledger.standings() if population is None else [ledger.standing(population)]
        history = ledger.history()
    records = [_record(standing, history) for standing in standings]
    if as_json:
        print_json({"populations": records})
        return
    if not standings:
        out.print("Nothing has been spent.")
        return
    _show_table(
        ("Population", "Releases", "Spent ε", "Remaining ε", "Cap ε", "Cap δ"),
        [
            (one.population, one.releases, *map(plain, (one.spent, one.remaining, one.cap.epsilon, one.cap.delta)))
            for one in standings
        ],
    )
    if population is not None:
        out.print()
        rows = [
            (
                one.id,
                folder_of(one.name, one.period),
                plain(one.cost.epsilon),
                plain(one.cost.delta),
                one.status,
                one.run_by or "unknown",
            )
            for one in history.charged_to(population)
        ]
        _show_table(("Release", "Name", "ε", "δ", "Status", "Run by"), rows)
        if periods := standings[0].periods:
            out.print(
                f"\nIt has {periods}. Of its periods, {periods.counted}. Releases without a period count in full."
            )
            spent = _by_period(standings[0]).items()
            _show_table(
                ("Period", "Releases", "Spent ε"), [(name, its.releases, plain(its.spent)) for name, its in spent]
            )
        for one in history.charged_to(population):
            if ended := one.abandonment:
                out.print(f"{ended.at:%Y-%m-%d}: {ended.account} abandoned {one.id}: {ended.reason}")
        for change in records[0]["cap_changes"]:
            most = ", with max_periods {max_periods}" * ("max_periods" in change)
            out.print(
                ("{at:.10}: {by} set the cap to ε = {epsilon:g}, δ = {delta:g}" + most + ": {reason}").format_map(
                    change
                )
            )


@app.command("set")
def set_cap(
    population: str,
    reason: Reason,
    epsilon: Annotated[str | None, typer.Option(metavar="NUMBER", help="The new cap on ε.")] = None,
    delta: Annotated[str | None, typer.Option(metavar="NUMBER", help="The new δ.")] = None,
    max_periods: Annotated[int | None, typer.Option(min=1, max=10**6, help="A higher `budget.max_periods`.")] = None,
) -> None:
    """Raise or lower a population's cap."""
    from modips_io.ledger import open_ledger
    from modips_io.ledger.accounting import plain

    with open_ledger() as ledger:
        standing = ledger.set_cap(
            population, _number("--epsilon", epsilon), _number("--delta", delta), reason, max_periods
        )
    out.print(f"The cap of '{population}' is now {standing.cap}, of which ε = {plain(standing.remaining)} remains.")
    if max_periods and standing.periods:
        out.print(f"Of its periods, {standing.periods.counted}. Give its specs `max_periods: {max_periods}` too.")


@app.command()
def recover(
    spec: SpecPath,
    reason: Reason,
    to: Annotated[str | None, typer.Option(help="Where the releases are, if not where the spec says.")] = None,
) -> None:
    """After a ledger was lost or restored, charge it with the published releases that it lacks."""
    from modips_io.home import default_destination
    from modips_io.ledger import open_ledger
    from modips_io.spec import load_spec
    from modips_io.store import open_store

    loaded = load_spec(spec, to=to)
    store = open_store(loaded.publish.to or default_destination())
    with open_ledger() as ledger:
        recovered = ledger.recover(loaded, store, reason)
    for release_id in recovered:
        out.print(f"Charged release {release_id}.")
    if not recovered:
        out.print(f"The ledger lacks no release of this name or population at {store.location}.")
        return
    out.print(
        "A store does not show releases that failed, were held, or went elsewhere. "
        "If there were any, lower the cap by their cost with `modips budget set`."
    )


@app.command()
def abandon(release_id: str, reason: Reason) -> None:
    """Give up a stopped, failed or held release for good, and get back the budget that it has not used."""
    from modips_cli.summary import guarantee, spending
    from modips_io.ledger import open_ledger
    from modips_io.tracking import track

    with open_ledger() as ledger:
        release = ledger.abandon(release_id, reason)
        cost, reserved = (guarantee(each.epsilon, each.delta) for each in (release.cost, release.reserved))
        out.print(f"Release {release.id} is abandoned. It reserved {reserved}, and is charged {cost}.")
        for population in ledger.history().populations_of(release.id):
            out.print(f"{spending(ledger.standing(population))}.")
        if warning := track(ledger):
            err.print(f"Warning: {warning}")


def _number(option: str, text: str | None) -> Decimal | None:
    try:
        return None if text is None else Decimal(text)
    except InvalidOperation:
        raise InputError(f"{option} must be a number, such as 2.5 or 1e-6.") from None


def _by_period(standing: "Standing") -> dict[str, "Standing"]:
    return {name: standing.within(name) for name in sorted({cost.period for cost in standing.costs if cost.period})}


def _record(standing: "Standing", history: "History") -> dict[str, Any]:
    releases = [
        {
            "release_id": release.id,
            "name": release.name,
            "period": release.period,
            "created": release.created.isoformat(),
            "epsilon": float(release.cost.epsilon),
            "delta": float(release.cost.delta),
            "status": release.status,
            "locations": list(release.publications),
            "supersedes": release.supersedes,
            "approval": release.approval and {"by": release.approval.by, "at": release.approval.at.isoformat()},
            "acts": [vars(act) | {"at": act.at.isoformat()} for act in release.acts],
        }
        for release in history.charged_to(standing.population)
    ]
    changes = [
        {"at": entry.at.isoformat(), "by": entry.body["by"], "reason": entry.body["reason"]}
        | {name: float(value) for name, value in entry.body["cap"].items()}
        | ({"max_periods": entry.body["periods"]["max_periods"]} if "periods" in entry.body else {})
        for entry in history.cap_changes_of(standing.population)
    ]
    return {
        "population": standing.population,
        "cap": {"epsilon": float(standing.cap.epsilon), "delta": float(standing.cap.delta)},
        "spent": float(standing.spent),
        "remaining": float(standing.remaining),
        "rho": None if standing.rho is None else float(standing.rho),
        "neighbours": standing.neighbours,
        "unit": standing.unit,
        "period": standing.periods and {"column": standing.periods.column, "every": standing.periods.every},
        "max_periods": standing.periods and standing.periods.max_periods,
        "spent_by_period": {name: float(its.spent) for name, its in _by_period(standing).items()},
        "releases": releases,
        "cap_changes": changes,
    }


def _show_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    show_figures(header, [[str(cell) for cell in row] for row in rows], labels=len(header), indent="")
