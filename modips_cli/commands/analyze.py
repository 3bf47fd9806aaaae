"""`modips analyze`"""

from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Annotated

import typer

from modips_cli.arguments import AsJson, ReleaseLocation, Unweighted
from modips_cli.console import out, print_json
from modips_cli.figures import weighting
from modips_engine.errors import InputError

if TYPE_CHECKING:
    from modips_engine.inference.questions import Request, Scope
    from modips_io.release.loading import Release

Several = list[str] | None


def analyze(
    release: ReleaseLocation,
    mean: Annotated[Several, typer.Option(metavar="COLUMN", help="The mean of a number.")] = None,
    share: Annotated[
        Several, typer.Option(metavar="COLUMN", help="The shares of a column, of 'a:b', or of 'age >= 65'.")
    ] = None,
    linear: Annotated[Several, typer.Option(metavar="FORMULA", help="A linear regression: 'y ~ a + b'.")] = None,
    logistic: Annotated[
        Several, typer.Option(metavar="FORMULA", help="A logistic regression: 'y == 1 ~ a + b'.")
    ] = None,
    by: Annotated[
        Several, typer.Option(metavar="COLUMN", help="Answer within each level or bin of this, or in each 'period'.")
    ] = None,
    where: Annotated[Several, typer.Option(metavar="CONDITION", help="Use only rows such as 'age >= 18'.")] = None,
    level: Annotated[float, typer.Option(help="The confidence level of the intervals.")] = 0.95,
    unweighted: Unweighted = False,
    as_json: AsJson = False,
    total: Annotated[
        Several, typer.Option(metavar="COLUMN", help="The total of a number, or the count with 'age >= 65'.")
    ] = None,
    quantile: Annotated[
        Several, typer.Option(metavar="COLUMN:SHARE", help="A quantile of a number: 'income:0.5' is the median.")
    ] = None,
    households: Annotated[
        bool, typer.Option("--households", help="A row is a household: ask for 'size' or 'count(age < 18) > 0'.")
    ] = False,
    between: Annotated[
        tuple[str, str] | None, typer.Option(metavar="FIRST SECOND", help="The change between two periods of a series.")
    ] = None,
) -> None:
    """Means, shares, totals, quantiles and regressions, combined over the sets.

    Options that name columns can be repeated. With nothing asked, it gives the mean or the shares of every column.
    Given the folder of a series, `--by period` gives each period's figures and their changes.
    """
    from modips_engine.inference.change import PERIOD
    from modips_engine.inference.questions import Request
    from modips_io.release.loading import load_release
    from modips_io.series.comparing import load_series

    if not 0 < level < 1:
        raise InputError("--level must be between 0 and 1, such as 0.95.")
    if between and between[0] == between[1]:
        raise InputError("--between needs two different periods.")
    request = Request(
        means=mean or (),
        shares=share or (),
        totals=total or (),
        quantiles=quantile or (),
        linear=linear or (),
        logistic=logistic or (),
        by=by or (),
        where=where or (),
        households=households,
        weighted=not unweighted,
        level=level,
    )
    by_period = PERIOD in request.by
    if (between or by_period) and (series := load_series(release, between or ())):
        _over_time(series, replace(request, by=[each for each in request.by if each != PERIOD]), as_json)
        return
    loaded = load_release(release)
    if between or (by_period and PERIOD not in loaded.manifest.domain):
        raise InputError(
            f"{loaded.location} is one release. To compare periods, give the folder of a series, which has a folder "
            "for each period."
        )
    _at_once(loaded, request, as_json)


def _at_once(release: "Release", request: "Request", as_json: bool) -> None:
    from modips_cli.answers import show_answers
    from modips_engine.inference.caveats import release_warnings
    from modips_io.release.loading import answers_of, support_of

    manifest, support = release.manifest, support_of(release.manifest)
    asked, scope = request.read(support.domain, manifest.weight)
    answers, warnings = answers_of(release, asked, scope, request.level), release_warnings(support)
    if as_json:
        results = {"results": list(map(asdict, answers)), "warnings": warnings}
        print_json(_identity(release) | _settings(scope, request.level) | results)
        return
    name = " ".join(filter(None, (manifest.name, manifest.period, manifest.release_id)))
    out.print(f"{name}, sets: {len(manifest.sets)}. {weighting(scope.weight)}")
    show_answers(answers, scope, support.domain, request.level if support.sanitizations > 1 else None, warnings)


def _over_time(releases: dict[str, "Release"], request: "Request", as_json: bool) -> None:
    from modips_cli.answers import show_answers
    from modips_io.series.comparing import compare

    found, manifests = compare(releases, request), [release.manifest for release in releases.values()]
    if as_json:
        results = {"results": list(map(asdict, found.trends)), "warnings": found.warnings}
        print_json(
            {"periods": list(map(_identity, releases.values()))} | _settings(found.scope, request.level) | results
        )
        return
    out.print(f"{manifests[-1].name}, periods: {len(releases)}. {weighting(found.scope.weight)}")
    out.print("A change's interval takes the errors of its two periods as independent.")
    level = request.level if any(each.combining.sanitizations > 1 for each in manifests) else None
    show_answers(found.trends, found.scope, found.domain, level, found.warnings)


def _identity(release: "Release") -> dict[str, object]:
    manifest = release.manifest
    return {"release_id": manifest.release_id, "period": manifest.period, "sets": len(manifest.sets)}


def _settings(scope: "Scope", level: float) -> dict[str, object]:
    about = {"level": level, "weight": scope.weight, "note": weighting(scope.weight), "households": scope.households}
    return about | {"where": [condition.text for condition in scope.where]}
