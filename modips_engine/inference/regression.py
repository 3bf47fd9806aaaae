"""The same linear or logistic regression in each of several tables."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress, product

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Floats
from modips_engine.domain.table import Table
from modips_engine.errors import InputError
from modips_engine.inference.clusters import Units, cluster_sums
from modips_engine.inference.factors import Cells, Factor, row_weights
from modips_engine.inference.formula import Formula, Term

MAX_COEFFICIENTS = 500

_ALIASED = 1e-7  # of a column's length, left once the earlier columns have explained what they can
_CERTAIN = 1e-8  # a fitted probability this near to 0 or 1 is a sign of separation
UNEVEN = 1.5  # a sandwich variance of so many times the classical one is no chance; a `robust` fit then takes it
_FAR_TOO_NARROW = 4  # any other fit warns from here on

Coefficient = tuple[tuple[Factor, int | None], ...]  # a product of numbers, and of indicators of a level


@dataclass(frozen=True)
class Fits:
    """Estimates and variances have a row for each table."""

    names: tuple[str, ...]
    estimates: Floats
    variances: Floats
    warnings: tuple[str, ...]


def regress(
    formula: Formula, tables: Sequence[Table], *, logistic: bool, weight: str | None, robust: bool = False
) -> Fits:
    """Fit to the complete rows. A coefficient means the same in every table: what one table lacks, all go without.

    Weights and households call for the sandwich variance. With `robust`, so do uneven residuals.
    """
    tables, levels, notes = _comparable(formula, tables, weight)
    coefficients = [each for term in formula.terms for each in _coefficients(term, formula, levels)]
    if len(coefficients) > MAX_COEFFICIENTS:
        raise _too_large(formula)
    if min(map(len, tables)) <= len(coefficients):
        raise InputError(f"{formula.text!r} has no fewer coefficients than complete rows. Use fewer terms.")
    estimable = np.ones(len(coefficients), bool)
    if coefficients:
        for table in tables:
            estimable &= _independent(_matrix(coefficients, table))
    if aliased := [_name(each) for each in compress(coefficients, ~estimable)]:
        notes.append(f"Left out, as other terms determine them in at least one set: {', '.join(aliased)}.")
    if not (coefficients := list(compress(coefficients, estimable))):
        raise InputError(f"{formula.text!r} leaves nothing to estimate.")

    fits = [
        _fit(formula.response, table, _matrix(coefficients, table), logistic=logistic, weight=weight, robust=robust)
        for table in tables
    ]
    estimates, variances, faults = zip(*fits, strict=True)
    notes += dict.fromkeys(fault for fault in faults if fault)
    return Fits(tuple(map(_name, coefficients)), np.array(estimates), np.array(variances), tuple(notes))


def _comparable(
    formula: Formula, tables: Sequence[Table], weight: str | None
) -> tuple[list[Table], dict[Cells, list[int]], list[str]]:
    """The complete rows whose levels occur in every table, and those levels."""
    complete = [
        table.take(np.all([row_weights(table, weight) > 0, *(~np.isnan(f.values(table)) for f in formula.factors)], 0))
        for table in tables
    ]
    factors = [factor for factor in formula.factors[1:] if isinstance(factor, Cells)]

    def found(factor: Cells) -> NDArray[np.bool_]:
        return np.array([np.bincount(factor.codes(table), minlength=factor.axis.size) > 0 for table in complete])

    absent: list[str] = []
    while uneven := [(f, code) for f in factors for code in np.flatnonzero(found(f).any(0) & ~found(f).all(0))]:
        absent += [_name(((factor, int(code)),)) for factor, code in uneven]
        complete = [table.take(np.all([f.codes(table) != code for f, code in uneven], axis=0)) for table in complete]
    if not min(map(len, complete)):
        raise InputError(f"At least one set has no row with all the values that {formula.text!r} needs.")
    notes = [f"Absent from a set, so their rows are left out of every fit: {', '.join(absent)}."] if absent else []
    return complete, {factor: np.flatnonzero(found(factor).all(0)).tolist() for factor in factors}, notes


def _coefficients(term: Term, formula: Formula, levels: Mapping[Cells, list[int]]) -> list[Coefficient]:
    """A factor's first level is its reference, if the model holds the term that is left without that factor."""
    earlier = formula.terms[: formula.terms.index(term)]
    spanned = [set(each) for each in earlier]
    if any(len(each) == 1 and isinstance(each[0], Cells) for each in earlier):
        spanned.append(set())  # all the levels of one factor make an intercept

    def codes_of(factor: Factor) -> Sequence[int | None]:
        if not isinstance(factor, Cells):
            return [None]
        return levels[factor][1:] if set(term) - {factor} in spanned else levels[factor]

    choices = [codes_of(factor) for factor in term]
    if math.prod(map(len, choices)) > MAX_COEFFICIENTS:
        raise _too_large(formula)
    return [tuple(zip(term, codes, strict=True)) for codes in product(*choices)]


def _name(coefficient: Coefficient) -> str:
    parts = [
        f"{factor.text}[{factor.labels[code]}]" if isinstance(factor, Cells) and code is not None else factor.text
        for factor, code in coefficient
    ]
    return ":".join(parts) or "Intercept"


def _matrix(coefficients: Sequence[Coefficient], table: Table) -> Floats:
    values = {factor: factor.values(table) for factor in {factor for each in coefficients for factor, _ in each}}
    matrix = np.ones((len(table), len(coefficients)), order="F")
    for column, coefficient in zip(matrix.T, coefficients, strict=True):
        for factor, code in coefficient:
            column *= values[factor] if code is None else values[factor] == code
    return matrix


def _independent(matrix: Floats) -> NDArray[np.bool_]:
    """Which columns are not combinations of earlier ones."""
    triangle = np.asarray(np.linalg.qr(matrix, mode="r"))
    basis, independent = np.zeros((len(triangle), 0)), []
    for column in triangle.T:
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)
        independent.append(np.linalg.norm(rest) > _ALIASED * np.linalg.norm(column))
        if independent[-1]:
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
    return np.array(independent)


def _fit(
    response: Factor, table: Table, matrix: Floats, *, logistic: bool, weight: str | None, robust: bool
) -> tuple[Floats, Floats, str | None]:
    """Estimates, variances, and what is amiss with them."""
    from statsmodels.genmod.families import Binomial
    from statsmodels.genmod.generalized_linear_model import GLM
    from statsmodels.regression.linear_model import WLS

    outcome, weights, scale = response.values(table), row_weights(table, weight), np.abs(matrix).max(axis=0)
    if logistic and outcome.min() == outcome.max():
        raise InputError(f"{response.text} is the same in every row of a set, so there is nothing to predict.")
    weights, matrix = weights / weights.mean(), matrix / scale
    model = GLM(outcome, matrix, Binomial(), var_weights=weights) if logistic else WLS(outcome, matrix, weights)
    with warnings.catch_warnings(action="ignore"):  # separation is reported below, once
        fit = model.fit()
    scores = matrix * (weights * (outcome - fit.fittedvalues))[:, None]
    classical, sandwich = fit.bse**2, _sandwich(scores @ fit.normalized_cov_params, table.units)
    uneven = robust and (sandwich > UNEVEN * classical).any()
    plain, fault = weight is None and table.units is None and not uneven, None
    if logistic and (not fit.converged or np.abs(fit.mu - 0.5).max() > 0.5 - _CERTAIN):
        fault = "In at least one set some terms predict the outcome perfectly, so their coefficients run away."
    elif not logistic and plain and (sandwich > _FAR_TOO_NARROW * classical).any():
        fault = (
            "The residuals vary far more in some rows than in others, so the intervals are too narrow, as they would "
            "be on the real rows. Try the logarithms of skewed amounts."
        )
    return fit.params / scale, (classical if plain else sandwich) / scale**2, fault


def _sandwich(influences: Floats, units: Units) -> Floats:
    """From each row's influence on the coefficients, with the corrections for a small sample that Stata makes."""
    (rows, width), sums = influences.shape, cluster_sums(units, influences)
    if len(sums) < 2:
        return np.full(width, np.nan)
    return np.asarray(np.square(sums).sum(axis=0) * len(sums) / (len(sums) - 1) * (rows - 1) / (rows - width))


def _too_large(formula: Formula) -> InputError:
    return InputError(f"{formula.text!r} has over {MAX_COEFFICIENTS} coefficients. Use fewer terms.")
