"""`modips evaluate`"""

from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from modips_cli.arguments import AsJson, OtherSource, ReleaseLocation, SpecPath, Unweighted
from modips_cli.console import out, print_json, progress
from modips_cli.figures import show_figures, spell, weighting
from modips_engine.errors import InputError

if TYPE_CHECKING:
    from modips_engine.domain.columns import Column
    from modips_engine.evaluation.evaluation import Evaluation
    from modips_engine.evaluation.households import HouseholdComparison
    from modips_engine.evaluation.overlap import Interval, Overlaps
    from modips_engine.inference.factors import Domain
    from modips_engine.published.columns import Published

_NOTICE = (
    "CONFIDENTIAL: these figures are exact, and no privacy guarantee covers them. Do not publish them. "
    "Tuning the spec on them spends privacy that the ledger does not see."
)
_OF_HOUSEHOLDS = {
    "sizes": "sizes",
    "households": "2-way, of households",
    "with_first": "members with the first",
    "pairs": "pairs of members",
    "counts": "counts of members",
}


def evaluate(
    spec: SpecPath,
    release: ReleaseLocation,
    source: OtherSource = None,
    linear: Annotated[
        list[str] | None, typer.Option(metavar="FORMULA", help="A linear regression to compare: 'y ~ a + b'.")
    ] = None,
    logistic: Annotated[
        list[str] | None, typer.Option(metavar="FORMULA", help="A logistic regression to compare.")
    ] = None,
    unweighted: Unweighted = False,
    as_json: AsJson = False,
) -> None:
    """Compare a release exactly with its source. The results are confidential."""
    from modips_engine.evaluation.evaluation import compare
    from modips_engine.inference.caveats import combiner_for
    from modips_engine.inference.questions import Scope, regression_of
    from modips_io.checking.periods import period_table
    from modips_io.release.loading import coded_sets, domain_of, load_release, support_of
    from modips_io.sources import open_source, read_table
    from modips_io.spec import load_spec

    described, loaded = load_spec(spec, source=source), load_release(release)
    period = loaded.manifest.period
    published = described.of_period(period).published
    domain = _common_domain(published, domain_of(loaded.manifest))
    weight = None if unweighted else loaded.manifest.weight
    rule = partial(combiner_for, scope=Scope(weight=weight), support=support_of(loaded.manifest))
    regressions = [regression_of(text, domain, logistic=False) for text in linear or ()]
    regressions += [regression_of(text, domain, logistic=True) for text in logistic or ()]
    sets = list(coded_sets(loaded, loaded.manifest.domain))
    if published.unit:
        sets = [replace(each, units=each[published.unit].astype("int64")) for each in sets]
    with progress("Reading the source") as advance:
        rows = (
            period_table(described, period, advance)
            if period
            else read_table(described, open_source(described), advance)
        )
        table = published.rows(rows)
    with progress("Comparing"):
        evaluation = compare(
            table, sets, domain, regressions=regressions, weight=weight, rule=rule, household=described.household
        )
    if as_json:
        about = {"confidential": True, "notice": _NOTICE, "release_id": loaded.manifest.release_id, "weight": weight}
        print_json(about | {"note": weighting(weight)} | asdict(evaluation))
    else:
        out.print(f"{_NOTICE}\n\n{loaded.manifest.name} {loaded.manifest.release_id}. {weighting(weight)}")
        _show(evaluation)


def _common_domain(described: "Published", published: "Domain") -> "Domain":
    """The release's columns but the households' number, in the spec's bins where it gives any."""
    from modips_engine.domain.binning import public_axis
    from modips_engine.inference.factors import Domain

    def coding(column: "Column | None") -> object:
        return column and (column.type, column.categories, column.nullable)

    columns, names = described.columns, dict.fromkeys([*published.columns, *filter(None, [described.unit])])
    if differing := [name for name in names if coding(columns.get(name)) != coding(published.columns.get(name))]:
        raise InputError(
            f"The spec and the release differ in the type, levels or missing values of {', '.join(differing)}. "
            "Give the spec from which the release was made."
        )
    kept = {name: column for name, column in published.columns.items() if name != described.unit}
    return Domain(kept, {n: public_axis(n, columns[n]) if columns[n].bins else published.axes[n] for n in kept})


def _show(evaluation: "Evaluation") -> None:
    out.print("\nMean total variation distance (0 is a perfect match)")
    rows = [
        [f"{each.way}-way", f"{each.tables:,} of {each.possible_tables:,}", f"{each.pooled:.4f}", f"{each.single:.4f}"]
        for each in evaluation.distances
    ]
    show_figures(["", "tables", "sets pooled", "one set"], rows)
    out.print("\nWorst tables")
    worst = [table for each in evaluation.distances for table in each.worst]
    show_figures(["", "sets pooled"], [[" × ".join(table.columns), f"{table.distance:.4f}"] for table in worst])
    if evaluation.households:
        _show_households(evaluation.households)
    summaries = [
        (each.column, side, summary)
        for each in evaluation.numeric
        for side, summary in (("source", each.source), ("sets", each.synthetic))
        if summary
    ]
    if summaries:
        out.print("\nNumeric columns")
        rows = [[name, side, *map(spell, summary.values())] for name, side, summary in summaries]
        show_figures(["", "", *summaries[0][2]], rows, labels=2)
    for regression in evaluation.regressions:
        _show_regression(regression)


def _show_households(found: "HouseholdComparison") -> None:
    out.print(f"\nHouseholds: {found.source:,} in the source, and {found.synthetic:,.0f} in an average set")
    rows = [[str(each.members), f"{each.source:.1%}", f"{each.synthetic:.1%}"] for each in found.sizes]
    show_figures(["members", "source", "sets"], rows)
    out.print("\nMean total variation distance within households")
    rows = [
        [
            _OF_HOUSEHOLDS[kind],
            " × ".join(each.worst.columns),
            f"{each.worst.distance:.4f}",
            f"{each.tables:,}",
            f"{each.pooled:.4f}",
        ]
        for kind, each in found.distances.items()
    ]
    show_figures(["", "worst table", "worst", "tables", "mean"], rows, labels=2)


def _show_regression(regression: "Overlaps") -> None:
    def span(interval: "Interval | None") -> str:
        return " to ".join(map(spell, interval)) if interval else "-"

    def share(overlap: float | None) -> str:
        return "-" if overlap is None else f"{overlap:.2f}"

    out.print(f"\n{regression.kind.capitalize()} regression {regression.formula}")
    rows = []
    for each in regression.coefficients:
        source = spell(each.source), span(each.source_interval)
        rows.append([each.term, *source, spell(each.synthetic), span(each.synthetic_interval), share(each.overlap)])
    if rows:
        rows.append(["mean", "", "", "", "", share(regression.mean_overlap)])
        show_figures(["", "source", "95% interval", "sets", "95% interval", "overlap"], rows)
    for warning in regression.warnings:
        out.print(f"  {warning}")
