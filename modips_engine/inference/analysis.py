"""Answering a question in every set, and combining the answers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Floats
from modips_engine.domain.table import Table
from modips_engine.errors import InputError
from modips_engine.inference.caveats import (
    FEW_ROWS,
    SMALL_CELL,
    SMALL_SHARE,
    TOO_WIDE,
    Support,
    combiner_for,
    is_overall,
    near_zero,
    question_warnings,
)
from modips_engine.inference.combining import Pooled, combine
from modips_engine.inference.factors import Condition, Domain, Factor, Number, meets, row_weights, rows_where
from modips_engine.inference.households import first_members, with_computed
from modips_engine.inference.means import Grouping, Means, group_codes, group_means, group_shares, size_of
from modips_engine.inference.model_error import Combiner, widened
from modips_engine.inference.noisy_counts import margin_deviation
from modips_engine.inference.quantiles import Distribution
from modips_engine.inference.questions import Mean, Quantile, Question, Regression, Scope, Share, Total
from modips_engine.inference.regression import regress
from modips_engine.inference.totals import group_totals
from modips_engine.raking import level_codes, unmet_totals

Key = tuple[dict[str, str], str]  # a figure's group and term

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
    wide: bool = False
    model_variance: float | None = None


@dataclass(frozen=True)
class Answer:
    kind: str
    subject: str
    figures: tuple[Figure, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _Rule:
    """How one question's estimates are combined."""

    combiner: Combiner
    support: Support
    level: float
    rows: float  # of a whole set, in people even where households are analysed
    people: float  # their weight


def answer(question: Question, scope: Scope, sets: Sequence[Table], support: Support, level: float) -> Answer:
    cells = question.factors if isinstance(question, Share) else ()
    if size_of([*scope.by, *cells]) > MAX_FIGURES:
        raise InputError(f"{question.text!r} would give over {MAX_FIGURES:,} figures. Ask for fewer groups.")
    rows, people = np.mean([(len(table), row_weights(table, scope.weight).sum()) for table in sets], axis=0).tolist()
    rule = _Rule(combiner_for(question, scope, support), support, level, rows, people)
    sets = [with_computed(table, scope.names(question)) for table in sets]
    if scope.households:
        sets = list(map(first_members, sets))
    chosen = [rows_where(table, scope.where) for table in sets]
    if not any(map(len, chosen)):
        raise InputError(f"No row of any set has {' and '.join(condition.text for condition in scope.where)}.")
    if isinstance(question, Regression):
        figures, warnings = _coefficients(question, scope, chosen, rule)
    elif isinstance(question, Total):
        figures, warnings = _totals(question, scope, sets, rule)
    elif isinstance(question, Quantile):
        figures, warnings = _quantiles(question, scope, chosen, rule), []
    else:
        figures, warnings = _means(question, scope, chosen, sets, rule), []
    if any(figure.small for figure in figures):
        warnings.append(SMALL_CELL)
    if any(figure.wide for figure in figures):
        warnings.append(TOO_WIDE)
    needed = [figure.low if support.sanitizations > 1 else figure.estimate for figure in figures]
    if None in needed:
        warnings.append(_TOO_FEW)
    return Answer(
        question.kind, question.text, tuple(figures), (*question_warnings(question, scope, support), *warnings)
    )


def _means(
    question: Mean | Share, scope: Scope, sets: Sequence[Table], wholes: Sequence[Table], rule: _Rule
) -> list[Figure]:
    """`sets` are the rows of `wholes` that meet the scope's conditions."""
    means = [_in_one_set(question, scope, table) for table in sets]
    estimates, variances = np.array([[each.estimates.ravel(), each.variances.ravel()] for each in means]).swapaxes(0, 1)
    rows = np.mean([each.rows for each in means], axis=0).reshape(size_of(scope.by), -1)
    small = near_zero(rows, scope.names(question), rule.support).ravel()
    terms = list(_cell_names(question.factors)) if isinstance(question, Share) else [question.text]
    in_group = np.repeat(rows.sum(axis=1), len(terms))
    if isinstance(question, Share) or not isinstance(question.factor, Number):
        pooled = rule.combiner.combine(estimates, variances, "share", rule.rows / np.maximum(in_group, 1))
        if scope.by or scope.where:
            of_all = [_in_one_set(question, replace(scope, by=()), table).estimates.ravel() for table in wholes]
            pooled = rule.combiner.pulled(pooled, np.tile(np.mean(of_all, axis=0), size_of(scope.by)))
        wide = np.asarray(pooled.variance) > 0.25 / FEW_ROWS
    else:
        domain = rule.support.domain
        pooled = rule.combiner.combine(estimates, variances, "mean", overall=is_overall(question, scope, domain))
        wide = _as_few_rows(pooled, in_group) | (_unsigned(pooled) & (not _can_be_negative(question.factor, domain)))
    if isinstance(question, Share):
        small |= np.minimum(pooled.estimate, 1 - pooled.estimate) < SMALL_SHARE
    figures = _figures(list(product(_groups(scope.by), terms)), pooled, rule.level, small, wide)
    occupied = (in_group > 0) | (not scope.by)  # a group that no set has is left out
    figures = [figure for figure, kept in zip(figures, occupied, strict=True) if kept and figure.term]
    return [_within(figure, 0, 1) for figure in figures] if isinstance(question, Share) else figures


def _totals(question: Total, scope: Scope, sets: Sequence[Table], rule: _Rule) -> tuple[list[Figure], list[str]]:
    """The sets all have the same noisy number of rows, whose error only raking takes away."""
    support, columns, counting = rule.support, rule.support.domain.columns, not isinstance(question.factor, Number)
    public = {} if scope.households else support.totals  # they are counts of people
    warnings = unmet_totals(sets, columns, scope.weight, public)
    raked_by = list(public) if scope.weight and not warnings else []

    def in_one_set(table: Table) -> Means:
        values = np.where(meets(table, scope.where), question.factor.values(table), np.nan)
        within = row_weights(table, scope.weight), group_codes(table, scope.by), size_of(scope.by)
        return group_totals(values, *within, [level_codes(table, name, columns) for name in raked_by], table.units)

    totals = list(map(in_one_set, sets))
    estimates, variances, rows = np.array([[each.estimates, each.variances, each.rows] for each in totals]).swapaxes(
        0, 1
    )
    if counting:
        pooled = rule.combiner.combine(estimates, variances, "share", rule.people)
    else:
        pooled = rule.combiner.combine(
            estimates, variances, "mean", overall=is_overall(question, scope, support.domain)
        )
    if not raked_by and not support.rows_are_public:
        pooled = widened(pooled, (pooled.estimate * (margin_deviation(support.noise, []) or 0) / rule.rows) ** 2)
    small = near_zero(rows.mean(axis=0), scope.names(question), support)
    keys = [(group, question.text) for group in _groups(scope.by)]
    figures = _figures(keys, pooled, rule.level, small, _unsigned(pooled))
    codes = np.concatenate([group_codes(rows_where(table, scope.where), scope.by) for table in sets])
    figures = [figures[code] for code in np.unique(codes)]
    signed = _can_be_negative(question.factor, support.domain)
    return figures if signed else [_within(figure, 0, np.inf) for figure in figures], warnings


def _quantiles(question: Quantile, scope: Scope, sets: Sequence[Table], rule: _Rule) -> list[Figure]:
    figures = []
    for group, tables in _by_group(sets, scope.by):
        parts = [
            Distribution.of(question.factor.values(each), row_weights(each, scope.weight), each.units)
            for each in tables
        ]
        rows = np.array([len(part.values) for part in parts])
        small = bool(near_zero(rows.mean(keepdims=True), scope.names(question), rule.support)[0])
        figure = Figure(group, question.text, None, None, None, None, None, None, None, small)
        if rows.all():
            figure = replace(figure, estimate=float(np.mean([part.quantile(question.share) for part in parts])))
        if min(part.independent for part in parts) > 1 and rule.support.sanitizations > 1:
            figure = _with_woodruff(figure, parts, question.share, rule)
        figures.append(figure)
    return figures


def _with_woodruff(figure: Figure, parts: Sequence[Distribution], share: float, rule: _Rule) -> Figure:
    """The standard error is that of a symmetric interval of the same width."""
    assert figure.estimate is not None
    whole = Distribution.mixed(parts)
    middle = whole.quantile(share)
    shares, variances = [part.share_to(middle) for part in parts], [part.share_variance(share) for part in parts]
    pooled = rule.combiner.combine(shares, variances, "mean")
    reach = float(pooled.interval(rule.level)[1] - pooled.estimate)
    low, high = min(whole.quantile(share - reach), figure.estimate), max(whole.quantile(share + reach), figure.estimate)
    error = (high - low) / 2 * float(pooled.standard_error) / reach
    wide = bool(pooled.variance > share * (1 - share) / FEW_ROWS or reach > min(share, 1 - share))
    df = float(pooled.df) if np.isfinite(pooled.df) else None
    return replace(figure, standard_error=error, df=df, low=low, high=high, wide=wide)


def _in_one_set(question: Mean | Share, scope: Scope, table: Table) -> Means:
    within = row_weights(table, scope.weight), group_codes(table, scope.by), size_of(scope.by), table.units
    if isinstance(question, Mean):
        return group_means(question.factor.values(table), *within)
    return group_shares(group_codes(table, question.factors), size_of(question.factors), *within)


def _coefficients(
    question: Regression, scope: Scope, sets: Sequence[Table], rule: _Rule
) -> tuple[list[Figure], list[str]]:
    figures, warnings, robust = [], [], bool(rule.support.assessment.factors)
    for group, tables in _by_group(sets, scope.by):
        place = "".join(f"{name} {label}: " for name, label in group.items())
        try:
            fits = regress(question.formula, tables, logistic=question.logistic, weight=scope.weight, robust=robust)
        except InputError as error:
            if not scope.by:
                raise
            warnings.append(f"{place}{error}")
            continue
        plain = replace(combine(fits.estimates, fits.variances, draws=rule.support.draws), names=fits.names)
        pooled, keys = rule.combiner.coefficients(plain), [(group, name) for name in fits.names]
        wide = _unsigned(pooled) & _as_few_rows(pooled, np.full(len(keys), np.mean(list(map(len, tables)))))
        figures += _figures(keys, pooled, rule.level, np.zeros(len(keys), bool), wide)
        warnings += [place + warning for warning in fits.warnings]
    return figures, warnings


def _by_group(sets: Sequence[Table], grouping: Grouping) -> Iterator[tuple[dict[str, str], list[Table]]]:
    """Each group that some set has, with its rows in every set."""
    codes, groups = [group_codes(table, grouping) for table in sets], _groups(grouping)
    for code in np.unique(np.concatenate(codes)):
        yield groups[code], [table.take(each == code) for table, each in zip(sets, codes, strict=True)]


def _can_be_negative(factor: Factor, domain: Domain) -> bool:
    return isinstance(factor, Number) and (factor.power == 0 or domain.column(factor.name).lower < 0)


def _unsigned(pooled: Pooled) -> NDArray[np.bool_]:
    """Whether an estimate is within two standard errors of zero."""
    return np.asarray(2 * np.asarray(pooled.standard_error) > np.abs(pooled.estimate))


def _as_few_rows(pooled: Pooled, rows: Floats) -> NDArray[np.bool_]:
    """Whether an estimate from so many synthetic rows is less precise than one from a few real ones."""
    return np.asarray(pooled.variance * FEW_ROWS > pooled.within_variance * rows)


def _figures(
    keys: Sequence[Key], pooled: Pooled, level: float, small: NDArray[np.bool_], wide: NDArray[np.bool_]
) -> list[Figure]:
    low, high = pooled.interval(level) if pooled.sanitizations > 1 else (None, None)
    parts = {
        "estimate": pooled.estimate,
        "standard_error": pooled.standard_error,
        "df": pooled.df,
        "low": low,
        "high": high,
        "synthesis_variance": pooled.synthesis_variance,
        "sanitization_variance": pooled.sanitization_variance,
        "model_variance": pooled.model_variance,
    }
    numbers = np.column_stack([np.full(len(keys), np.nan) if part is None else part for part in parts.values()])
    known = np.where(np.isfinite(numbers), numbers, np.array(None)).tolist()
    return [
        Figure(group, term, small=is_small, wide=is_wide, **dict(zip(parts, row, strict=True)))
        for (group, term), row, is_small, is_wide in zip(keys, known, small.tolist(), wide.tolist(), strict=True)
    ]


def _groups(grouping: Grouping) -> list[dict[str, str]]:
    names = [factor.text for factor in grouping]
    return [dict(zip(names, labels, strict=True)) for labels in product(*(factor.labels for factor in grouping))]


def _cell_names(grouping: Grouping) -> Iterator[str]:
    """A condition is asked about only where it holds: its other cells get no name."""
    choices = [("", each.text, "") if isinstance(each, Condition) else each.labels for each in grouping]
    return (", ".join(labels) if all(labels) else "" for labels in product(*choices))


def _within(figure: Figure, least: float, most: float) -> Figure:
    if figure.low is None or figure.high is None:
        return figure
    return replace(figure, low=float(max(figure.low, least)), high=float(min(figure.high, most)))
