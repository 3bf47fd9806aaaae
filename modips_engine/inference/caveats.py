"""Where a release's intervals cannot be trusted."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Floats
from modips_engine.inference.combining import NO_INTERVAL
from modips_engine.inference.factors import Cells, Factor, Number
from modips_engine.inference.noisy_counts import TableNoise, margin_deviation
from modips_engine.inference.questions import Question, Regression, Scope, Share

SMALL_SHARE = 0.02
NEAR_ZERO = 4  # noise deviations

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


def release_warnings(support: Support) -> list[str]:
    """Those that apply to every analysis."""
    warnings = [NO_INTERVAL] if support.sanitizations == 1 else []
    if support.has_units:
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
    warnings, names = [], scope.names(question)
    regression = question if isinstance(question, Regression) else None
    modelled = regression is not None and regression.logistic and regression.formula.response.name in support.outcomes
    latent = "latent_class" in support.families and not modelled
    if not _holds(support.supported, unweighted := replace(scope, weight=None).names(question)):
        warnings.append(
            f"This reaches beyond what the model measured: no measured table holds {' × '.join(unweighted)}. The "
            "relationship may be weakened or absent in the sets, and the interval may miss the truth."
        )
    elif not _holds(support.supported, names):
        warnings.append(
            f"The model measured this, but not together with the weight, {scope.weight}. The estimate may lean toward "
            "the unweighted one, and the interval may miss the truth."
        )
    elif latent and len(names) > 1 and not _holds(support.preserved, names):
        warnings.append(
            f"{' × '.join(names)} was measured, but is not a preserved table. The model shrinks it toward "
            "independence, so its intervals may cover less often than they claim."
        )
    elif latent and isinstance(question, Share) and not _holds(support.preserved, names):
        warnings.append(
            "This column is in no preserved table. In a table of many columns, the intervals of such shares cover "
            "somewhat less often than they claim."
        )
    if latent and regression:
        warnings.append(
            "The latent_class model keeps count tables, not regressions. Coefficients may be pulled toward zero, and "
            "their intervals cover less often than they claim."
        )
    if "normal" in support.families and any(map(_needs_shape, (*question.factors, *scope.by, *scope.where))):
        warnings.append("The normal model keeps means and covariances. This holds only if the source is near normal.")
    if not modelled and len(names) > 1 and any(name in support.outcomes for name in names):
        warnings.append("The outcome was drawn from a logistic regression. This holds only if that regression fits.")
    return warnings


def near_zero(rows: Floats, names: Collection[str], support: Support) -> NDArray[np.bool_]:
    """Which counts of a table the noise could swamp. For one that was not measured, its noisiest column stands in."""
    deviation = margin_deviation(support.noise, names)
    if deviation is None:
        deviation = max(margin_deviation(support.noise, [name]) or 0.0 for name in names)
    return np.asarray(rows < NEAR_ZERO * deviation)


def _holds(tables: Sequence[tuple[str, ...]], names: Collection[str]) -> bool:
    return any(set(names) <= set(table) for table in tables)


def _needs_shape(factor: Factor) -> bool:
    """Whether it depends on more of a numeric column than its first two moments."""
    if isinstance(factor, Cells):
        return bool(factor.axis.lows)
    return factor.power != 1 if isinstance(factor, Number) else factor.number is not None
