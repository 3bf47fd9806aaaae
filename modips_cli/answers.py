"""The answers of `modips analyze`, as text."""

import re
from collections.abc import Sequence

import numpy as np

from modips_cli.console import err, out
from modips_cli.figures import show_figures, spell
from modips_engine.inference.analysis import Answer, Figure
from modips_engine.inference.change import Change, Trend
from modips_engine.inference.factors import Domain
from modips_engine.inference.questions import Scope

_TITLES = {
    "mean": "Mean of",
    "share": "Share of",
    "total": "Total of",
    "quantile": "Quantile",
    "linear": "Linear regression",
    "logistic": "Logistic regression",
}


def show_answers(
    answers: Sequence[Answer], scope: Scope, domain: Domain, level: float | None, warnings: Sequence[str]
) -> None:
    """`level` is None where there are no intervals."""
    if scope.households:
        out.print("A row is a household" + (", with its first member's weight." if scope.weight else "."))
    elif domain.households:
        out.print("A row is a member of a household. Variances are clustered by household.")
    if scope.where:
        out.print(f"Rows with {' and '.join(condition.text for condition in scope.where)}.")
    for each in answers:
        out.print(f"\n{_TITLES[each.kind]} {each.subject}")
        _table(each, each.figures, level, domain)
        if isinstance(each, Trend) and each.changes:
            out.print("\n  Change")
            _table(each, each.changes, level, domain)
    _warn(answers, warnings)


def _table(answer: Answer, figures: Sequence[Figure | Change], level: float | None, domain: Domain) -> None:
    if not figures:
        return
    name = {"mean": answer.subject, "quantile": answer.subject.rpartition(":")[0]}.get(answer.kind, "")
    column = domain.columns.get(_plain(name, domain))
    dated, meanings = bool(column and column.type == "date"), _meanings(domain)
    labels = [*["from", "to"] * isinstance(figures[0], Change), *figures[0].group, ""]
    titles = ["estimate", *(["std. error", f"{100 * level:g}% low", "high"] if level else [])]
    rows = []
    for figure in figures:
        cells = _cells(figure, answer.kind, dated)[: len(titles)]
        periods = [figure.since, figure.period] if isinstance(figure, Change) else []
        group = [meanings.get(key, key[1]) for key in figure.group.items()]
        marks = ", ".join(["small"] * figure.small + ["wide"] * figure.wide)
        rows.append([*periods, *group, _term(answer, figure.term, meanings), *cells, marks])
    show_figures([*labels, *titles, ""], rows, len(labels))


def _plain(name: str, domain: Domain) -> str:
    """The column whose values a figure of households picks from."""
    return name if name in domain.columns else re.sub(r"^(?:first|min|max)\((.*)\)$", r"\1", name)


def _meanings(domain: Domain) -> dict[tuple[str, str], str]:
    """Each labelled level, or number with a bin to itself, with its label, by its column and its cell."""
    meanings = {}
    for name, column in domain.columns.items():
        axis, labels = domain.axes[name], column.labels or {}
        alone = [low if low == high else None for low, high in zip(axis.lows, axis.highs, strict=True)]
        for level, cell in zip(column.categories or alone, axis.labels, strict=False):
            if level is not None and level in labels:
                meanings[name, cell] = meanings[f"first({name})", cell] = f"{cell} {labels[level]}"
    return meanings


def _term(answer: Answer, term: str, meanings: dict[tuple[str, str], str]) -> str:
    """A share's cell, as in `2, true`, or a coefficient, as in `sex[2]:age`, with the labels of its levels."""
    if answer.kind == "share":
        names = answer.subject.split(":")
        cells = term.split(", ") if len(names) > 1 else [term]
        if len(cells) != len(names):
            return term
        return ", ".join(meanings.get(key, key[1]) for key in zip(names, cells, strict=True))
    return re.sub(r"([^:\[]+)\[([^]]*)]", lambda part: f"{part[1]}[{meanings.get((part[1], part[2]), part[2])}]", term)


def _cells(figure: Figure | Change, kind: str, dated: bool) -> list[str]:
    def shown(value: float | None, dated: bool) -> str:
        if value is not None and dated:
            return str(np.datetime64(round(value), "D"))
        return f"{value:.4f}" if value is not None and kind == "share" else spell(value, figure.standard_error)

    error = shown(figure.standard_error, False) + " days" * dated
    if isinstance(figure, Change):
        return [
            shown(figure.estimate, False) + " days" * dated,
            error,
            shown(figure.low, False),
            shown(figure.high, False),
        ]
    return [shown(figure.estimate, dated), error, shown(figure.low, dated), shown(figure.high, dated)]


def _warn(answers: Sequence[Answer], general: Sequence[str]) -> None:
    """Each warning once, with the analyses that it concerns."""
    for warning in dict.fromkeys(warning for each in answers for warning in each.warnings):
        subjects = "; ".join(each.subject for each in answers if warning in each.warnings)
        err.print(f"\nWarning ({subjects}): {warning}")
    for warning in general:
        err.print(f"\nWarning: {warning}")
