"""Answering a question in every set, and combining the answers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Floats
from modips_engine.domain.table import Table
from modips_engine.errors import InputError
from modips_engine.inference.caveats import SMALL_CELL, SMALL_SHARE, Support, near_zero, question_warnings
from modips_engine.inference.combining import combine
from modips_engine.inference.factors import Condition, row_weights, rows_where
from modips_engine.inference.means import Grouping, Means, group_codes, group_means, group_shares, size_of
from modips_engine.inference.questions import Mean, Question, Regression, Scope, Share
from modips_engine.inference.regression import regress

MAX_FIGURES = 100_000

_TOO_FEW = "A figure or interval is left blank where at least one set has too few rows for it."


@dataclass(frozen=True)
class Figure:
    """One combined estimate. What cannot be known is None, and so is `df` when the interval is normal."""

    group: dict[str, str]
    term: str
    estimate: float | None
    standard_error: float | None
    df: float | None
    low: float | None
    high: float | None
    synthesis_variance: float | None
    sanitization_variance: float | None
    small: bool


@dataclass(frozen=True)
class Answer:
    kind: str
    subject: str
    figures: tuple[Figure, ...]
    warnings: tuple[str, ...]


def answer(question: Question, scope: Scope, sets: Sequence[Table], support: Support, level: float) -> Answer:
    cells = question.factors if isinstance(question, Share) else ()
    if size_of([*scope.by, *cells]) > MAX_FIGURES:
        raise InputError(f"{question.text!r} would give over {MAX_FIGURES:,} figures. Ask for fewer groups.")
    sets = [rows_where(table, scope.where) for table in sets]
    if not any(map(len, sets)):
        raise InputError(f"No row of any set has {' and '.join(condition.text for condition in scope.where)}.")
    if isinstance(question, Regression):
        figures, warnings = _coefficients(question, scope, sets, support, level)
    else:
        figures, warnings = _means(question, scope, sets, support, level), []
    if any(figure.small for figure in figures):
        warnings.append(SMALL_CELL)
    needed = [figure.low if support.sanitizations > 1 else figure.estimate for figure in figures]
    if None in needed:
        warnings.append(_TOO_FEW)
    return Answer(
        question.kind, question.text, tuple(figures), (*question_warnings(question, scope, support), *warnings)
    )


def _means(question: Mean | Share, scope: Scope, sets: Sequence[Table], support: Support, level: float) -> list[Figure]:
    means = [_in_one_set(question, scope, table) for table in sets]
    estimates, variances = np.array([each.estimates for each in means]), np.array([each.variances for each in means])
    rows = np.mean([each.rows for each in means], axis=0).reshape(size_of(scope.by), -1)
    small = near_zero(rows, scope.names(question), support)
    terms = [question.text]
    if isinstance(question, Share):
        terms, shares = list(_cell_names(question.factors)), estimates.mean(axis=0)
        small |= np.minimum(shares, 1 - shares) < SMALL_SHARE
    figures = _combined(list(product(_groups(scope.by), terms)), estimates, variances, support, level, small)
    occupied = np.repeat(rows.any(axis=1) if scope.by else [True], len(terms))  # a group that no set has is left out
    figures = [figure for figure, kept in zip(figures, occupied, strict=True) if kept and figure.term]
    return [_within_unit_range(figure) for figure in figures] if isinstance(question, Share) else figures


def _in_one_set(question: Mean | Share, scope: Scope, table: Table) -> Means:
    within = row_weights(table, scope.weight), group_codes(table, scope.by), size_of(scope.by)
    if isinstance(question, Mean):
        return group_means(question.factor.values(table), *within)
    return group_shares(group_codes(table, question.factors), size_of(question.factors), *within)


def _coefficients(
    question: Regression, scope: Scope, sets: Sequence[Table], support: Support, level: float
) -> tuple[list[Figure], list[str]]:
    figures, warnings = [], []
    codes, groups = [group_codes(table, scope.by) for table in sets], _groups(scope.by)
    for code in np.unique(np.concatenate(codes)):
        tables = [table.take(each == code) for table, each in zip(sets, codes, strict=True)]
        place = "".join(f"{name} {label}: " for name, label in groups[code].items())
        try:
            fits = regress(question.formula, tables, logistic=question.logistic, weight=scope.weight)
        except InputError as error:
            if not scope.by:
                raise
            warnings.append(f"{place}{error}")
            continue
        keys = [(groups[code], name) for name in fits.names]
        figures += _combined(keys, fits.estimates, fits.variances, support, level, np.zeros(len(keys), bool))
        warnings += [place + warning for warning in fits.warnings]
    return figures, warnings


def _combined(
    keys: Sequence[tuple[dict[str, str], str]],
    estimates: Floats,
    variances: Floats,
    support: Support,
    level: float,
    small: NDArray[np.bool_],
) -> list[Figure]:
    pooled = combine(estimates.reshape(-1, len(keys)), variances.reshape(-1, len(keys)), draws=support.draws)
    low, high = pooled.interval(level) if pooled.sanitizations > 1 else (None, None)
    parts = {
        "estimate": pooled.estimate,
        "standard_error": pooled.standard_error,
        "df": pooled.df,
        "low": low,
        "high": high,
        "synthesis_variance": pooled.synthesis_variance,
        "sanitization_variance": pooled.sanitization_variance,
    }
    numbers = np.column_stack([np.full(len(keys), np.nan) if part is None else part for part in parts.values()])
    known = np.where(np.isfinite(numbers), numbers, np.array(None)).tolist()
    return [
        Figure(group, term, small=flag, **dict(zip(parts, row, strict=True)))
        for (group, term), row, flag in zip(keys, known, small.ravel().tolist(), strict=True)
    ]


def _groups(grouping: Grouping) -> list[dict[str, str]]:
    names = [factor.text for factor in grouping]
    return [dict(zip(names, labels, strict=True)) for labels in product(*(factor.labels for factor in grouping))]


def _cell_names(grouping: Grouping) -> Iterator[str]:
    """A condition is asked about only where it holds: its other cells get no name."""
    choices = [("", each.text, "") if isinstance(each, Condition) else each.labels for each in grouping]
    return (", ".join(labels) if all(labels) else "" for labels in product(*choices))


def _within_unit_range(figure: Figure) -> Figure:
    if figure.low is None or figure.high is None:
        return figure
    return replace(figure, low=max(figure.low, 0.0), high=min(figure.high, 1.0))
