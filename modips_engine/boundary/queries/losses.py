"""Log-likelihoods under given parameters.

A row's terms are taken relative to its best one, which leaves a posterior as it is, and cut off `bound` below that.
They become integers from -REACH to REACH, so a row that enters or leaves moves each sum by at most REACH, and a mean
of such sums, rounded down, too. A term that is not a finite number counts as the worst.
"""

import datetime
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from modips_engine.boundary.counting import Integers, Tables
from modips_engine.boundary.privacy.guarantee import Privacy, Sensitivity
from modips_engine.boundary.queries.base import Form, Query, Secret
from modips_engine.boundary.queries.formula import Formula, evaluate
from modips_engine.boundary.rows import Confidential
from modips_engine.domain.axis import Floats
from modips_engine.domain.columns import EPOCH
from modips_engine.domain.table import Table

REACH = 2**23
LOG_STEPS = 2**16  # fixed point: parts of one unit of log(count + 1)
_TERMS_AT_ONCE = 2**14  # few enough to stay in the cache


@dataclass(frozen=True, eq=False)
class CellLoss(Query):
    """For each of some models, the log-likelihood of a table's counts, as the mean over several tables."""

    tables: Tables
    logs: Floats  # a row for each cell of each table in turn, and a column for each model
    bound: float

    @property
    def form(self) -> Form:
        return Form(self.logs.shape[1:], self.bound / (2 * REACH))

    def sensitivity(self, privacy: Privacy) -> Sensitivity:
        return Sensitivity.of_each(REACH * privacy.rows_moved, self.form.size)

    def tally(self, rows: Confidential, secret: Secret) -> Integers:
        return np.asarray(rows.counts(self.tables).ravel() @ _fixed(self.logs, self.bound) // len(self.tables))


@dataclass(frozen=True, eq=False)
class OwnTerms:
    """The user's own log-likelihood, the only code from outside that is shown rows: it is trusted to keep none.

    It gets one row at a time, and its own copy of the parameters. A row on which it fails counts for nothing.
    """

    code: Callable[[dict[str, Any], dict[str, Floats]], Any] = field(compare=False)
    kinds: Mapping[str, Sequence[object] | str]  # each column's levels and then None, or its type
    theta: Mapping[str, Floats]

    def of_row(self, table: Table, index: int) -> Floats:
        row = {name: _typed(float(table[name][index]), kind) for name, kind in self.kinds.items()}
        return np.asarray(self.code(row, {name: values.copy() for name, values in self.theta.items()}), np.float64)

    def of_rows(self, table: Table, points: int) -> Floats:
        terms = np.empty((len(table), points))
        with warnings.catch_warnings(action="ignore"):
            for index in range(len(table)):
                try:
                    terms[index] = self.of_row(table, index)
                except (Exception, SystemExit):  # the error could reveal the row
                    terms[index] = np.nan
        return terms


@dataclass(frozen=True, eq=False)
class Loss(Query):
    """The log-likelihood at each point of a grid, as its mean within each of `radii` of that point."""

    records: Mapping[str, Formula]  # all that matters of a row: equal records are worked out once
    terms: Formula | OwnTerms  # of a record, at each point
    shape: tuple[int, ...]
    bound: float
    radii: Sequence[int] = (0,)

    @property
    def form(self) -> Form:
        return Form((len(self.radii) * math.prod(self.shape),), self.bound / (2 * REACH))

    def sensitivity(self, privacy: Privacy) -> Sensitivity:
        return Sensitivity.of_each(REACH * privacy.rows_moved, self.form.size)

    def tally(self, rows: Confidential, secret: Secret) -> Integers:
        return cube_means(rows.total(partial(self.block_sums, 1, secret)).reshape(self.shape), self.radii)

    def block_sums(self, blocks: int, secret: Secret, table: Table) -> Integers:
        """The sums within blocks, to one of which each unit is assigned independently at random."""
        from scipy.sparse import csc_array

        units = np.arange(len(table)) if table.units is None else np.unique(table.units, return_inverse=True)[1]
        block = (secret().random(len(table)) * blocks).astype(np.intp)[units]
        records = evaluate(self.records.values(), table) + 0.0  # -0.0 would be merged with 0.0
        records, record = np.unique(np.where(np.isfinite(records), records, np.inf), axis=0, return_inverse=True)
        repeats = csc_array((np.ones(len(table), np.int64), (block, record.ravel())), (blocks, len(records)))
        records[records == np.inf] = np.nan
        total = np.zeros((blocks, points := math.prod(self.shape)), np.int64)
        for start in range(0, len(records), at_once := max(16, _TERMS_AT_ONCE // points)):
            some = Table(dict(zip(self.records, records[start : start + at_once].T, strict=True)))
            terms = (
                self.terms.of_rows(some, points) if isinstance(self.terms, OwnTerms) else evaluate([self.terms], some)
            )
            total += repeats[:, start : start + at_once].tocsr() @ _fixed(terms, self.bound)
        return total


@dataclass(frozen=True, eq=False)
class BlockDraws(Query):
    """A histogram of posterior draws, one from each block of the rows; or with `logs`, its log(count + 1).

    Give two neighbouring tables the same blocks and the same randomness for the draws: they differ in one block, so at
    most one draw changes its bin, whatever the model and the neighbours. Counts then move by 1 in two bins, and their
    logarithms by at most log 2. That holds for each histogram on its own, so several may share their blocks.
    """

    loss: Loss
    log_prior: Floats
    blocks: int
    logs: bool = False

    @property
    def form(self) -> Form:
        return Form((math.prod(self.loss.shape),), 1 / LOG_STEPS if self.logs else 1.0)

    def sensitivity(self, privacy: Privacy) -> Sensitivity:
        return Sensitivity.of_each(math.ceil(math.log(2) * LOG_STEPS) if self.logs else 1, 2)

    def tally(self, rows: Confidential, secret: Secret) -> Integers:
        return rows.total(partial(Loss.block_sums, self.loss, self.blocks, secret))

    def answer(self, tally: Integers, secret: Secret) -> Integers:
        mass = np.exp(below_best(tally * self.loss.form.step + self.log_prior)).cumsum(axis=1)
        levels = (1 - secret().random((self.blocks, 1))) * mass[:, -1:]
        counts = np.bincount((mass < levels).sum(axis=1), minlength=mass.shape[1])
        return np.floor(np.log1p(counts) * LOG_STEPS).astype(np.int64) if self.logs else counts


def below_best(values: Floats) -> Floats:
    finite = np.where(np.isfinite(values), values, -np.inf)
    best = finite.max(axis=-1, keepdims=True)
    return np.asarray(np.subtract(finite, np.where(np.isfinite(best), best, 0), out=finite))


def cube_means(values: Integers, radii: Sequence[int]) -> Integers:
    """The mean, rounded down, within each radius of each point. A running sum may wrap: its differences are right."""
    means = []
    for radius in radii:
        mean = values
        for size in reversed(values.shape):
            starts, stops = np.maximum(np.arange(size) - radius, 0), np.minimum(np.arange(size) + radius + 1, size)
            running = np.concatenate([np.zeros_like(mean[..., :1]), mean.cumsum(axis=-1)], axis=-1)
            mean = np.moveaxis((running[..., stops] - running[..., starts]) // (stops - starts), -1, 0)
        means.append(mean.ravel())
    return np.concatenate(means)


def _fixed(terms: Floats, bound: float) -> Integers:
    return np.asarray(np.rint(np.fmax(below_best(terms) / abs(bound), -1) * (2 * REACH)) + REACH, np.int64)


def _typed(value: float, kind: Sequence[object] | str) -> object:
    if not isinstance(kind, str):
        return kind[int(value)]
    if math.isnan(value):
        return None
    return EPOCH + datetime.timedelta(days=value) if kind == "date" else int(value) if kind == "integer" else value
