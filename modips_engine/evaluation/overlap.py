"""Whether a regression on the sets leads to the conclusions that the source would."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from modips_engine.domain.table import Table
from modips_engine.inference.combining import combine
from modips_engine.inference.factors import Cells, Domain, Factor, Number
from modips_engine.inference.formula import Formula
from modips_engine.inference.model_error import Combiner
from modips_engine.inference.questions import Regression
from modips_engine.inference.regression import regress

Interval = tuple[float, float]

_NORMAL_REACH = 1.959963984540054  # of a 95% interval
_DEFAULT_REGRESSIONS = 3
_DEFAULT_PREDICTORS = 3
_FEW_LEVELS = 10


@dataclass(frozen=True)
class Comparison:
    """One coefficient. A release with one sanitization has no interval, and so no overlap."""

    term: str
    source: float
    source_interval: Interval
    synthetic: float
    synthetic_interval: Interval | None
    overlap: float | None


@dataclass(frozen=True)
class Overlaps:
    kind: str
    formula: str
    coefficients: tuple[Comparison, ...]
    mean_overlap: float | None
    warnings: tuple[str, ...]


def overlaps(
    question: Regression, source: Table, sets: Sequence[Table], weight: str | None, rule: Combiner
) -> Overlaps:
    robust = bool(rule.factors)
    fits = regress(question.formula, [source, *sets], logistic=question.logistic, weight=weight, robust=robust)
    pooled = combine(fits.estimates[1:], fits.variances[1:], draws=rule.draws)
    pooled = rule.coefficients(replace(pooled, names=fits.names))
    ends = np.array(pooled.interval()).T.tolist() if pooled.sanitizations > 1 else None
    comparisons = []
    for index, term in enumerate(fits.names):
        real, reach = float(fits.estimates[0, index]), _NORMAL_REACH * float(np.sqrt(fits.variances[0, index]))
        exact, interval = (real - reach, real + reach), (ends[index][0], ends[index][1]) if ends else None
        estimate = float(np.ravel(pooled.estimate)[index])
        comparisons.append(Comparison(term, real, exact, estimate, interval, interval and overlap(exact, interval)))
    known = [each.overlap for each in comparisons if each.overlap is not None]
    mean = float(np.mean(known)) if known else None
    return Overlaps(question.kind, question.text, tuple(comparisons), mean, fits.warnings)


def overlap(first: Interval, second: Interval) -> float:
    """The mean of the shares of each interval that the other covers: 1 if they are the same, 0 if they do not meet."""
    common = min(first[1], second[1]) - max(first[0], second[0])
    if common < 0:
        return 0.0
    return sum(common / (high - low) if high > low else 1.0 for low, high in (first, second)) / 2


def default_regressions(domain: Domain, weight: str | None) -> list[Regression]:
    """A few regressions chosen without the data: the first numeric or two-level columns, on the first simple ones."""
    factors = [
        domain.factor(name)
        for name, column in domain.columns.items()
        if name != weight and (column.numeric or 2 <= len(column.categories) <= _FEW_LEVELS)
    ]
    responses: list[Factor] = [each for each in factors if isinstance(each, Number)]
    responses += [each for each in factors if len(domain.columns[each.name].categories) == 2]
    regressions = []
    for response in responses[:_DEFAULT_REGRESSIONS]:
        if predictors := [each for each in factors if each != response][:_DEFAULT_PREDICTORS]:
            left = response.event if isinstance(response, Cells) else response.text
            text = f"{left} ~ {' + '.join(each.text for each in predictors)}"
            terms = ((), *((each,) for each in predictors))
            regressions.append(Regression(Formula(text, response, terms), logistic=isinstance(response, Cells)))
    return regressions
