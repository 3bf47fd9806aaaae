"""Where a release's intervals cannot be trusted."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from modips_engine.assessment import Assessment
from modips_engine.domain.axis import Floats
from modips_engine.domain.columns import Level
from modips_engine.inference.combining import NO_INTERVAL
from modips_engine.inference.factors import COMPARISONS, Cells, Computed, Domain, Factor, Number
from modips_engine.inference.model_error import Combiner
from modips_engine.inference.noisy_counts import TableNoise, margin_deviation
from modips_engine.inference.questions import Mean, Quantile, Question, Regression, Scope

SMALL_SHARE = 0.02
NEAR_ZERO = 4  # noise deviations
FEW_ROWS = 20  # an estimate that is no more precise than one from so many real rows answers little

_EXACT_FAMILIES = {"multinomial", "normal", "logistic"}  # which shrink nothing that is of their form

TOO_WIDE = (
    f"The release cannot answer a figure marked as wide: its interval is as wide as one from {FEW_ROWS} real rows, "
    "or as an amount is large. Ask about larger groups, or fewer terms."
)
SMALL_CELL = (
    f"A figure marked as small is a share within {SMALL_SHARE:.0%} of none or all, or rests on a count within "
    f"{NEAR_ZERO} noise deviations of zero. It may be biased, and its interval too narrow."
)


@dataclass(frozen=True)
class Support:
    """What a release says of its own making."""

    sanitizations: int
    draws: int
    supported: Sequence[tuple[str, ...]]
    preserved: Sequence[tuple[str, ...]]
    noise: Sequence[TableNoise]
    families: Collection[str]
    outcomes: Collection[str]  # the columns that a `logistic` family regressed on others
    has_units: bool
    from_blocks: bool = False  # whether a posterior was sanitized by `sphc` or `sdd_mc`
    rows_are_public: bool = False
    assessment: Assessment = field(default_factory=lambda: Assessment({}))
    preserved_part: float = 1.0  # of the model's variance, in a preserved table
    domain: Domain = field(default_factory=lambda: Domain({}, {}))
    totals: Mapping[str, Mapping[Level, float]] = field(default_factory=dict)


def combiner_for(question: Question, scope: Scope, support: Support) -> Combiner:
    """The release's rule, with less for the model's error where the model was made to keep what is asked."""
    whole, names = Combiner(support.draws, support.assessment.factors), scope.names(question)
    if scope.ties_members(question):
        return whole
    whole, of_size = whole.of_people(), [isinstance(name, Computed) for name in names]
    if scope.households or any(of_size):  # households are counted by size, as a preserved table is
        return whole.times(support.preserved_part) if scope.households and all(of_size) else whole
    if not all(_within_bins(each, support.domain) for each in (*question.factors, *scope.by, *scope.where)):
        return whole
    if "latent_class" not in support.families or _regresses_outcome(question, support):
        exact = _regresses_outcome(question, support) or set(support.families) <= _EXACT_FAMILIES
        kept = exact and _measured(names, support) and not _form_warnings(question, scope, support)
        return replace(whole, factors=None) if kept and not support.from_blocks else whole
    counted = not isinstance(question, Regression) and not any(isinstance(each, Number) for each in question.factors)
    kept = counted and _holds(support.preserved, names)
    return whole.times(support.preserved_part) if kept else whole


def is_overall(question: Mean, scope: Scope, domain: Domain) -> bool:
    """Whether it is the mean or total of a modelled number, as it stands, over all rows alike."""
    factor, plain = question.factor, not (scope.by or scope.where or scope.weight or scope.households)
    return plain and isinstance(factor, Number) and factor.power == 1 and domain.is_modelled(factor.name)


def release_warnings(support: Support) -> list[str]:
    """Those that apply to every analysis."""
    warnings = [*[NO_INTERVAL] * (support.sanitizations == 1), *support.assessment.warnings]
    if support.has_units and not support.domain.households:
        warnings.append(
            "The source has several rows for each privacy unit, and the sets do not keep them together. The intervals "
            "ignore that clustering, so they may be too narrow."
        )
    if support.from_blocks:
        warnings.append(
            "The model's parameters were drawn from small blocks of the rows (sphc or sdd_mc). Estimates may lean far "
            "toward the middle of their range, and the intervals may miss the truth."
        )
    return warnings


def question_warnings(question: Question, scope: Scope, support: Support) -> list[str]:
    """An interval that allows for the model's error needs no word on what the model shrank or did not measure."""
    if support.assessment.factors:
        return _form_warnings(question, scope, support)
    latent = "latent_class" in support.families and not _regresses_outcome(question, support)
    warnings = _table_warnings(question, scope, support, latent)
    if latent and isinstance(question, Regression):
        warnings.append(
            "The latent_class model keeps count tables, not regressions. Coefficients may be pulled toward zero, and "
            "their intervals cover less often than they claim."
        )
    return warnings + _form_warnings(question, scope, support)


def _form_warnings(question: Question, scope: Scope, support: Support) -> list[str]:
    """Where the answer rests on the form of a parametric model."""
    names, on_outcome, warnings = scope.names(question), _regresses_outcome(question, support), []
    shaped = isinstance(question, Quantile) or any(map(_needs_shape, (*question.factors, *scope.by, *scope.where)))
    if "normal" in support.families and shaped:
        warnings.append("The normal model keeps means and covariances. This holds only if the source is near normal.")
    ties_outcome = len(names) > 1 and any(name in support.outcomes for name in names)
    if ties_outcome and not (on_outcome and _main_effects_only(question, scope)):
        warnings.append("The outcome was drawn from a logistic regression. This holds only if that regression fits.")
    return warnings


def near_zero(rows: Floats, names: Collection[str], support: Support) -> NDArray[np.bool_]:
    """Which counts of a table the noise could swamp. For one that was not measured, its noisiest column stands in."""
    names = {part for name in names for part in support.domain.parts(name)}
    deviation = margin_deviation(support.noise, names)
    if deviation is None:
        deviation = max((margin_deviation(support.noise, [name]) or 0.0 for name in names), default=0.0)
    return np.asarray(rows < NEAR_ZERO * deviation)


def _table_warnings(question: Question, scope: Scope, support: Support, latent: bool) -> list[str]:
    """The gravest way, if any, in which the table of the question's columns was not kept."""
    names, unweighted = scope.names(question), replace(scope, weight=None).names(question)
    if not _measured(unweighted, support):
        return [
            f"This reaches beyond what the model measured: no measured table holds {' × '.join(unweighted)}. The "
            "relationship may be weakened or absent in the sets, and the interval may miss the truth."
        ]
    if not _measured(names, support):
        return [
            f"The model measured this, but not together with the weight, {scope.weight}. The estimate may lean toward "
            "the unweighted one, and the interval may miss the truth."
        ]
    if not latent or _holds(support.preserved, names):
        return []
    if len(names) > 1:
        return [
            f"{' × '.join(names)} was measured, but is not a preserved table. The model shrinks it toward "
            "independence, so its intervals may cover less often than they claim."
        ]
    return [
        "This column is in no preserved table. In a table of many columns, the intervals of its shares and its mean "
        "cover somewhat less often than they claim."
    ]


def _measured(names: Collection[str], support: Support) -> bool:
    """A regression does not tie its predictors to each other, and as their model `latent_class` need not either."""
    tables, outcomes = support.supported, set(support.outcomes)
    if "latent_class" in support.families and len(names) > 1 and outcomes.isdisjoint(names):
        tables = [table for table in tables if outcomes.isdisjoint(table)]
    return _holds(tables, names)


def _regresses_outcome(question: Question, support: Support) -> bool:
    return isinstance(question, Regression) and question.logistic and question.formula.response.name in support.outcomes


def _main_effects_only(question: Question, scope: Scope) -> bool:
    """Whether it is a regression of the `logistic` family's form: a slope or shifts for each column, in all rows."""
    if not isinstance(question, Regression) or scope.by or scope.where:
        return False
    return all(len(term) <= 1 and not any(map(_needs_shape, term)) for term in question.formula.terms)


def _holds(tables: Sequence[tuple[str, ...]], names: Collection[str]) -> bool:
    return any(set(names) <= set(table) for table in tables)


def _within_bins(factor: Factor, domain: Domain) -> bool:
    """Whether it needs nothing of where values lie within the model's bins, but for their mean."""
    if isinstance(factor, Number):
        return factor.power == 1
    if isinstance(factor, Cells):
        return not factor.axis.lows or set(factor.axis.lows) <= set(domain.axes.get(factor.name, factor.axis).lows)
    if factor.number is None:
        return True
    axis, compare = domain.axes.get(factor.name), COMPARISONS[factor.comparison]
    if axis is None:
        return False
    lows, highs = np.array(axis.lows), np.array(axis.highs)
    inside = (lows < factor.number) & (factor.number < highs)
    return not (inside | (compare(lows, factor.number) != compare(highs, factor.number))).any()


def _needs_shape(factor: Factor) -> bool:
    """Whether it depends on more of a numeric column than its first two moments."""
    if isinstance(factor, Cells):
        return bool(factor.axis.lows)
    return factor.power != 1 if isinstance(factor, Number) else factor.number is not None
