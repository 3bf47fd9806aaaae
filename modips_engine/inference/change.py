"""One question's answers in several periods, and the changes between them.

Two periods' errors are taken as independent. Their noise is. Shared households and the same model tie the rest of them
positively, if at all, which makes an interval wider than it need be.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

from modips_engine.inference.analysis import Answer, Figure

PERIOD = "period"

_UNMATCHED = (
    "No change is given for a figure that one of the two periods lacks, nor for a regression whose terms differ "
    "between them."
)


@dataclass(frozen=True)
class Change:
    """The figure of `period`, less that of `since`. What cannot be known is None, as in a `Figure`."""

    since: str
    period: str
    group: dict[str, str]
    term: str
    estimate: float
    standard_error: float | None
    df: float | None
    low: float | None
    high: float | None
    small: bool
    wide: bool


@dataclass(frozen=True)
class Trend(Answer):
    """Each figure has its period first in its group."""

    changes: tuple[Change, ...]


def trend(answers: Mapping[str, Answer], level: float) -> Trend:
    """From each period's answer, in order. Each is compared with the one before it."""
    figures = [
        replace(figure, group={PERIOD: period} | figure.group)
        for period, each in answers.items()
        for figure in each.figures
    ]
    changes, unmatched = [], False
    for since, period in pairwise(answers):
        pairs = _matched(answers[since], answers[period])
        unmatched |= len(pairs) < max(len(answers[since].figures), len(answers[period].figures))
        changes += [_change(since, period, *pair, level) for pair in pairs]
    warnings = [*dict.fromkeys(warning for each in answers.values() for warning in each.warnings)]
    first = next(iter(answers.values()))
    return Trend(first.kind, first.subject, tuple(figures), (*warnings, *[_UNMATCHED] * unmatched), tuple(changes))


def _matched(earlier: Answer, later: Answer) -> list[tuple[Figure, Figure]]:
    """A coefficient means something else in a regression with other terms."""
    before, after = _by_group(earlier), _by_group(later)
    return [
        (before[group][term], figure)
        for group, figures in after.items()
        if later.kind not in ("linear", "logistic") or figures.keys() == before[group].keys()
        for term, figure in figures.items()
        if term in before[group]
    ]


def _by_group(answer: Answer) -> dict[tuple[str, ...], dict[str, Figure]]:
    groups: dict[tuple[str, ...], dict[str, Figure]] = defaultdict(dict)
    for figure in answer.figures:
        if figure.estimate is not None:
            groups[tuple(figure.group.values())][figure.term] = figure
    return groups


def _change(since: str, period: str, earlier: Figure, later: Figure, level: float) -> Change:
    """The variances add, on Satterthwaite's degrees of freedom."""
    from scipy.special import stdtrit

    assert earlier.estimate is not None and later.estimate is not None
    estimate, marks = later.estimate - earlier.estimate, (earlier.small or later.small, earlier.wide or later.wide)
    change = Change(since, period, later.group, later.term, estimate, None, None, None, None, *marks)
    if earlier.standard_error is None or later.standard_error is None:
        return change
    error = math.hypot(earlier.standard_error, later.standard_error)
    parts = (earlier.standard_error, earlier.df), (later.standard_error, later.df)
    unsure = sum((part / error) ** 4 / df for part, df in parts if df and part)
    df = 1 / unsure if unsure > 1e-300 else None
    reach = error * float(stdtrit(df or math.inf, (1 + level) / 2))
    return replace(change, standard_error=error, df=df, low=estimate - reach, high=estimate + reach)
