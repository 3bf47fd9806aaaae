"""The `normal` family's settings, and how its budget is shared among its statistics."""

import math
from fractions import Fraction
from functools import partial
from typing import Literal

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from modips_engine.boundary.custodian import Custodian
from modips_engine.boundary.privacy.guarantee import Privacy
from modips_engine.boundary.privacy.journal import Outcome
from modips_engine.domain.axis import Floats
from modips_engine.families.base import Step, Target
from modips_engine.families.paper.common.fixed_form import Fit, FixedForm, keeping_faults, kind_faults
from modips_engine.families.paper.common.sanitizer import MAX_CELLS, Statistic
from modips_engine.families.paper.common.scaling import Scale
from modips_engine.families.paper.normal.likelihood import NormalLikelihood
from modips_engine.families.paper.normal.moments import Layout, Moments, valid_moments
from modips_engine.families.paper.normal.posterior import NormalModel
from modips_engine.families.paper.procedures.parametric import Parametric
from modips_engine.families.paper.procedures.pilot import Located
from modips_engine.families.row_count import count_rows, rows_steps, set_size, share_after_rows
from modips_engine.families.simplex import project
from modips_engine.settings import Settings

Covariance = PositiveFloat | tuple[tuple[float, ...], ...]

_FEW_STRATA = 8  # up to here the strata's noisy counts add up to a good row count


class NormalPrior(Settings):
    """Imagined rows in each stratum, by default spread as a uniform variable is over the bounds."""

    rows: NonNegativeFloat = 0
    mean: float | tuple[float, ...] | None = None
    variance: Covariance | None = None


class Normal(Parametric, FixedForm):
    """The columns in `by` follow a multinomial; within each of its cells the others are jointly normal."""

    family: Literal["normal"] = "normal"
    by: tuple[str, ...] = ()
    variance: Covariance | None = None  # public, and the same in every stratum
    prior: NormalPrior = NormalPrior()
    allocation: Literal["equal", "communal"] | dict[str, PositiveFloat] = "equal"

    def faults(self, target: Target) -> list[str]:
        faults = [*keeping_faults(self.family, target, keeps_tables=False), *self._column_faults(target)]
        return faults or self._setting_faults(target) or super().faults(target)

    def _column_faults(self, target: Target) -> list[str]:
        faults = [
            f"model.by: '{name}' is not among the model's columns" for name in self.by if name not in target.columns
        ]
        if len(set(self.by)) < len(self.by):
            faults.append("model.by: name each column once")
        others = {name: column for name, column in target.columns.items() if name not in self.by}
        faults += [f"model.by: '{name}' is not numeric, so list it here" for name, c in others.items() if not c.numeric]
        faults += kind_faults(self.family, target, others)
        return faults or ([] if others else ["model: `normal` needs a numeric column outside `by`; use `multinomial`"])

    def _setting_faults(self, target: Target) -> list[str]:
        layout, faults = self._layout(target), []
        size = len(layout.scales)
        if layout.strata * size**2 > 4 * MAX_CELLS:
            return ["model: too many strata to hold (each nullable number doubles them); use `latent_class`"]
        for key, given in (("variance", self.variance), ("prior.variance", self.prior.variance)):
            if given is not None and not _is_covariance(given, size):
                shape = "a number" if size == 1 else f"a symmetric, positive definite {size} × {size} matrix"
                faults.append(f"model.{key}: give {shape}, for {', '.join(layout.names)}")
        if self.prior.mean is not None and np.size(self.prior.mean) != size:
            faults.append(f"model.prior.mean: give one number for each of {', '.join(layout.names)}")
        if not self.prior.rows and self.prior != NormalPrior():
            faults.append("model.prior.rows: say how many rows the prior is worth; with 0 it has no effect")
        if self.variance is not None and self.prior.variance is not None:
            faults.append("model.prior.variance: a known `variance` needs no prior; remove one")
        names = list(self._statistics(layout, target.privacy, 1))
        if isinstance(self.allocation, dict) and set(self.allocation) != set(names):
            faults.append(f"model.allocation: give a weight to each of {', '.join(names)}, and to nothing else")
        if self.on_grid and self.box and self.allocation != "equal":
            faults.append("model.allocation: with a `box` no statistic is sanitized; remove it")
        if self.on_grid and layout.strata > 1:
            faults.append(f"model.procedure: `{self.procedure}` cannot take strata or missing values; use `sufficient`")
        return faults

    def parameters(self, target: Target) -> int:
        layout = self._layout(target)
        size = len(layout.scales)
        covariances = size * (size + 1) // 2 if self.variance is None else 0
        return layout.strata * (1 + size + covariances) - 1  # the strata's shares add up to 1

    def likelihood(self, target: Target) -> NormalLikelihood:
        return NormalLikelihood(self._model(target))

    def plan(self, target: Target, custodian: Custodian, rows: int) -> list[Step]:
        if self.on_grid:
            return self.plan_grid(target, custodian, piloted=not self.box)
        layout = self._layout(target)
        counted = self._counts_rows(layout, target.privacy)
        statistics = self._statistics(layout, target.privacy, rows)
        steps = rows_steps(custodian) if counted else []
        for name, weight in self._weights(statistics, target.privacy).items():
            share = weight * share_after_rows(target.privacy, counted)
            deviation = self.deviation(custodian, statistics[name], share / target.sets) if name == "count" else None
            purpose = f"the {name} in each stratum" if layout.strata > 1 else f"the {name}"
            cost = float(share * custodian.budget)
            steps.append(Step(statistics[name].stage, f"{purpose}, once for each set", cost, deviation))
        return steps

    def sanitize(self, target: Target, custodian: Custodian) -> Fit:
        model = self._model(target)
        if self.on_grid:
            pilot = None if self.box else partial(self._locate, model)
            return self.fit_on_grid(NormalLikelihood(model), target, custodian, pilot)
        counted = self._counts_rows(model.layout, target.privacy)
        rows = count_rows(custodian) if counted else 0
        share = share_after_rows(target.privacy, counted) / target.sets
        measured = self._measure(model.layout, rows, custodian, share, target.sets)
        if not counted:
            deviation = measured[0]["count"].deviation * math.sqrt(model.layout.strata / target.sets)
            rows = set_size(sum(each["count"].estimate.sum() for each in measured) / target.sets, deviation)
        return Fit(target, rows, [partial(model.draw, *_moments(model, rows, each)) for each in measured])

    def _locate(self, model: NormalModel, rows: int, custodian: Custodian) -> Located:
        [measured] = self._measure(model.layout, rows, custodian, Fraction(1), 1)
        deviations = {name: outcome.deviation for name, outcome in measured.items()}
        return NormalLikelihood(model).locate(_moments(model, rows, measured)[0], deviations)

    def _measure(
        self, layout: Layout, rows: int, custodian: Custodian, share: Fraction, times: int
    ) -> list[dict[str, Outcome]]:
        statistics = self._statistics(layout, custodian.privacy, rows)
        shares = {name: share * weight for name, weight in self._weights(statistics, custodian.privacy).items()}
        return [
            {
                name: self.measure(custodian, f"{name}/{index}", statistic, shares[name])
                for name, statistic in statistics.items()
            }
            for index in range(times)
        ]

    def _weights(self, statistics: dict[str, Statistic], privacy: Privacy) -> dict[str, Fraction]:
        """Each statistic's share. The communal shares are those that give all of them noise of one scale."""
        weights = dict.fromkeys(statistics, Fraction(1))
        if isinstance(self.allocation, dict):
            weights = {name: Fraction(self.allocation[name]) for name in statistics}
        elif self.allocation == "communal":
            classical = self.mechanism in ("gaussian_approximate", "gaussian_probabilistic")
            for name, statistic in statistics.items():
                moves, step = statistic.query.sensitivity(privacy), statistic.query.form.step
                norm = (math.sqrt(moves.l2_squared) if self.gaussian(privacy) else moves.l1) * step
                weights[name] = Fraction(norm if privacy.pure or classical else norm**2)
        return {name: weight / sum(weights.values()) for name, weight in weights.items()}

    def _counts_rows(self, layout: Layout, privacy: Privacy) -> bool:
        """Whether the row count is settled apart from the strata's counts."""
        return privacy.rows_are_public or self.truncates or layout.strata > _FEW_STRATA

    def _statistics(self, layout: Layout, privacy: Privacy, rows: int) -> dict[str, Statistic]:
        return layout.statistics(privacy, rows, known_variance=self.variance is not None)

    def _layout(self, target: Target) -> Layout:
        axes = target.public_axes
        return Layout([Scale(axis) for name, axis in axes.items() if name not in self.by], [axes[n] for n in self.by])

    def _model(self, target: Target) -> NormalModel:
        layout, prior = self._layout(target), self.prior
        middles, reaches = layout.middles, layout.reaches

        def scaled(covariance: Covariance) -> Floats:
            return np.asarray(np.atleast_2d(covariance) / reaches / reaches[:, None])

        return NormalModel(
            layout,
            known=None if self.variance is None else scaled(self.variance),
            prior_rows=prior.rows,
            prior_mean=((middles if prior.mean is None else np.array(prior.mean)) - middles) / reaches,
            prior_covariance=np.eye(len(reaches)) / 3 if prior.variance is None else scaled(prior.variance),
            truncated=self.bounding == "truncate",
        )


def _moments(model: NormalModel, rows: int, measured: dict[str, Outcome]) -> tuple[Moments, Floats]:
    """Valid moments, and the strata's counts made to add up to `rows`."""
    noisy = {name: outcome.estimate.reshape(model.layout.strata, -1) for name, outcome in measured.items()}
    counts = noisy.get("count", np.full(1, float(rows))).ravel()
    return valid_moments(model.layout, noisy, counts, model.known), project(counts, rows)


def _is_covariance(given: Covariance, size: int) -> bool:
    rows = given if isinstance(given, tuple) else ((given,),)
    if [len(row) for row in rows] != [size] * size:
        return False
    matrix = np.array(rows)
    return bool((matrix == matrix.T).all() and np.linalg.eigvalsh(matrix).min() > 0)
