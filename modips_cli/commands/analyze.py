"""`modips analyze`"""

import re
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from modips_cli.arguments import AsJson, ReleaseLocation, Unweighted
from modips_cli.console import err, out, print_json
from modips_cli.figures import show_figures, spell, weighting
from modips_engine.errors import InputError

if TYPE_CHECKING:
    from modips_engine.inference.analysis import Answer, Figure
    from modips_engine.inference.factors import Domain

Several = list[str] | None

_TITLES = {
    "mean": "Mean of",
    "share": "Share of",
    "total": "Total of",
    "quantile": "Quantile",
    "linear": "Linear regression",
    "logistic": "Logistic regression",
}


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
    by: Annotated[Several, typer.Option(metavar="COLUMN", help="Answer within each level or bin of this.")] = None,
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
) -> None:
    """Means, shares, totals, quantiles and regressions, combined over the sets.

    Options that name columns can be repeated. With nothing asked, it gives the mean or the shares of every column.
    """
    from modips_engine.inference import questions
    from modips_engine.inference.analysis import answer
    from modips_engine.inference.caveats import release_warnings
    from modips_io.release.loading import coded_sets, domain_of, load_release, support_of

    if not 0 < level < 1:
        raise InputError("--level must be between 0 and 1, such as 0.95.")
    loaded = load_release(release)
    domain, support = domain_of(loaded.manifest), support_of(loaded.manifest)
    scope = questions.scope_of(by or (), where or (), None if unweighted else loaded.manifest.weight, domain)
    asked: list[questions.Question] = [
        *(questions.mean_of(text, domain) for text in mean or ()),
        *(questions.share_of(text, domain) for text in share or ()),
        *(questions.total_of(text, domain) for text in total or ()),
        *(questions.quantile_of(text, domain) for text in quantile or ()),
        *(questions.regression_of(text, domain, logistic=False) for text in linear or ()),
        *(questions.regression_of(text, domain, logistic=True) for text in logistic or ()),
    ] or questions.overview(domain, scope)
    if not asked:
        raise InputError("There is no other column to describe. Name one with --mean or --share.")
    names = {name for question in asked for name in scope.names(question)}
    sets = list(coded_sets(loaded, names | set(support.totals if total else ())))
    answers = [answer(question, scope, sets, support, level) for question in asked]
    conditions, general = [condition.text for condition in scope.where], release_warnings(support)

    if as_json:
        about = {"release_id": loaded.manifest.release_id, "sets": len(sets), "level": level, "weight": scope.weight}
        about["note"] = weighting(scope.weight)
        print_json(about | {"where": conditions, "results": list(map(asdict, answers)), "warnings": general})
        return
    out.print(f"{loaded.manifest.name} {loaded.manifest.release_id}, sets: {len(sets)}. {weighting(scope.weight)}")
    if conditions:
        out.print(f"Rows with {' and '.join(conditions)}.")
    for each in answers:
        _show(each, level if support.sanitizations > 1 else None, domain)
    _warn(answers, general)


def _show(answer: "Answer", level: float | None, domain: "Domain") -> None:
    out.print(f"\n{_TITLES[answer.kind]} {answer.subject}")
    if not answer.figures:
        return
    name = {"mean": answer.subject, "quantile": answer.subject.rpartition(":")[0]}.get(answer.kind)
    column = domain.columns.get(name) if name else None
    dated, meanings = bool(column and column.type == "date"), _meanings(domain)
    labels = [*answer.figures[0].group, ""]
    titles = ["estimate", *(["std. error", f"{100 * level:g}% low", "high"] if level else [])]
    rows = []
    for figure in answer.figures:
        cells = _cells(figure, answer.kind, dated)[: len(titles)]
        group = [meanings.get(key, key[1]) for key in figure.group.items()]
        marks = ", ".join(["small"] * figure.small + ["wide"] * figure.wide)
        rows.append([*group, _term(answer, figure.term, meanings), *cells, marks])
    show_figures([*labels, *titles, ""], rows, len(labels))


def _meanings(domain: "Domain") -> dict[tuple[str, str], str]:
    """Each labelled level, or number with a bin to itself, with its label, by its column and its cell."""
    meanings = {}
    for name, column in domain.columns.items():
        axis, labels = domain.axes[name], column.labels or {}
        alone = [low if low == high else None for low, high in zip(axis.lows, axis.highs, strict=True)]
        for level, cell in zip(column.categories or alone, axis.labels, strict=False):
            if level is not None and level in labels:
                meanings[name, cell] = f"{cell} {labels[level]}"
    return meanings


def _term(answer: "Answer", term: str, meanings: dict[tuple[str, str], str]) -> str:
    """A share's cell, as in `2, true`, or a coefficient, as in `sex[2]:age`, with the labels of its levels."""
    if answer.kind == "share":
        names = answer.subject.split(":")
        cells = term.split(", ") if len(names) > 1 else [term]
        if len(cells) != len(names):
            return term
        return ", ".join(meanings.get(key, key[1]) for key in zip(names, cells, strict=True))
    return re.sub(r"([^:\[]+)\[([^]]*)]", lambda part: f"{part[1]}[{meanings.get((part[1], part[2]), part[2])}]", term)


def _cells(figure: "Figure", kind: str, dated: bool) -> list[str]:
    import numpy as np

    def shown(value: float | None, dated: bool) -> str:
        if value is not None and dated:
            return str(np.datetime64(round(value), "D"))
        return f"{value:.4f}" if value is not None and kind == "share" else spell(value, figure.standard_error)

    error = shown(figure.standard_error, False) + " days" * dated
    return [shown(figure.estimate, dated), error, shown(figure.low, dated), shown(figure.high, dated)]


def _warn(answers: list["Answer"], general: list[str]) -> None:
    """Each warning once, with the analyses that it concerns."""
    for warning in dict.fromkeys(warning for each in answers for warning in each.warnings):
        subjects = "; ".join(each.subject for each in answers if warning in each.warnings)
        err.print(f"\nWarning ({subjects}): {warning}")
    for warning in general:
        err.print(f"\nWarning: {warning}")
