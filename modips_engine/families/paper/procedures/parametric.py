"""A family with a likelihood, and the choice among the paper's ways to sanitize its posterior."""

from abc import abstractmethod
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Literal, Protocol

import numpy as np
from pydantic import Field

from modips_engine.boundary.custodian import Custodian
from modips_engine.boundary.queries import BlockDraws
from modips_engine.domain.axis import Floats
from modips_engine.families.base import Draw, Step, Target
from modips_engine.families.paper.common.fixed_form import Fit
from modips_engine.families.paper.common.sanitizer import MAX_CELLS, Sanitizer
from modips_engine.families.paper.procedures.blocks import sdd_mc, sphc
from modips_engine.families.paper.procedures.grid import Box, Grid, Likelihood, Scorer
from modips_engine.families.paper.procedures.picks import PointDraw, direct, exponent, sdd
from modips_engine.families.paper.procedures.pilot import Located, Pilot, pilot_account, pilot_steps, share_after_pilot
from modips_engine.families.paper.procedures.placing import natural_bound, standardised_box
from modips_engine.families.row_count import count_rows, rows_steps, share_after_rows

Procedure = Literal["sufficient", "direct", "sdd", "sdd_mc", "sphc"]

_MAX_PARAMETERS = 10
_MAX_BLOCK_SUMS = 20_000_000  # blocks × bins
_PICK_BINS = (1000, 64, 20, 10, 7, 5)  # to a parameter, by the number of parameters
_BLOCK_BINS = (32, 12, 8, 6, 5)  # each bin gets noise, so there are fewer
_PICK_BOUND = 10.0  # a higher bound would clip fewer records, and flatten the posterior more
_BLOCK_BOUND = 100.0  # here clipping buys no privacy
_UNUSED_KEYS = {
    "sufficient": ("box", "grid", "blocks"),
    "direct": ("blocks", "mechanism"),
    "sdd": ("blocks", "mechanism"),
}


class Generative(Likelihood, Protocol):
    """A model of all the columns."""

    def at(self, point: Floats) -> Draw:
        """The model with these parameters."""


class Parametric(Sanitizer):
    """`sufficient` is each family's own affair. The other procedures work on a grid, for any likelihood."""

    procedure: Procedure = "sufficient"
    box: dict[str, tuple[float, float]] | None = None
    grid: int | None = Field(default=None, ge=2)  # bins to a parameter
    blocks: int | None = Field(default=None, ge=1, le=100_000)

    @abstractmethod
    def likelihood(self, target: Target) -> Likelihood:
        """The model, as the grid procedures see it."""

    @abstractmethod
    def parameters(self, target: Target) -> int:
        """How many the likelihood has."""

    def penalty(self, target: Target) -> float:
        return self.parameters(target)

    @property
    def on_grid(self) -> bool:
        return self.procedure != "sufficient"

    @property
    def _in_blocks(self) -> bool:
        return self.procedure in ("sdd_mc", "sphc")

    def faults(self, target: Target) -> list[str]:
        faults = [
            f"model.{key}: `procedure: {self.procedure}` makes no use of it; remove it"
            for key in _UNUSED_KEYS.get(self.procedure, ())
            if getattr(self, key) is not None
        ]
        if self.procedure in ("sdd", "direct") and self.bounding == "truncate":
            faults.append(f"model.bounding: `procedure: {self.procedure}` adds no noise to truncate; remove it")
        if self.procedure == "sdd" and target.nested > 1:
            faults.append("nested: `sdd` makes one posterior draw from each sanitization; use `direct` or `sphc`")
        return faults or [*super().faults(target), *(self._grid_faults(target) if self.on_grid else [])]

    def _grid_faults(self, target: Target) -> list[str]:
        count = self.parameters(target)
        if not count:
            return ["model.procedure: the model has no parameter to put on a grid; use `sufficient`"]
        bins = self._bins(count)
        most = min(MAX_CELLS, _MAX_BLOCK_SUMS // (self.blocks or 1))
        if count > _MAX_PARAMETERS or bins**count > most:
            return [
                f"model.grid: {bins} bins for each of {count:,} parameters is too large a grid to hold (the limit is "
                f"{most:,} bins and {_MAX_PARAMETERS} parameters); lower `grid`, or use a smaller model or another "
                "procedure"
            ]
        if self.box is None:
            return []
        limits = self.likelihood(target).limits
        if set(self.box) != set(limits):
            return [f"model.box: give a range for each parameter: {'; '.join(limits)}"]
        return [
            f"model.box.{name}: give [low, high] in that order, within [{low:g}, {high:g}]"
            for name, (low, high) in limits.items()
            if not low <= self.box[name][0] < self.box[name][1] <= high
        ]

    def plan_grid(self, target: Target, custodian: Custodian, piloted: bool = False) -> list[Step]:
        """The plan of `fit_on_grid`."""
        rest = custodian.part("grid", share_after_rows(target.privacy))
        return [*rows_steps(custodian), *self.plan_points(target, rest, piloted)]

    def plan_points(self, target: Target, custodian: Custodian, piloted: bool) -> list[Step]:
        """The plan of `sanitize_points`."""
        count = self.parameters(target)
        steps = pilot_steps(custodian, "the centre and scale of the grid", piloted)
        purpose = f"{self.procedure} on {self._bins(count) ** count:,} bins of the parameters, once for each set"
        return [*steps, Step("posterior", purpose, float(share_after_pilot(piloted) * custodian.budget))]

    def fit_on_grid(
        self,
        model: Generative,
        target: Target,
        custodian: Custodian,
        pilot: Callable[[int, Custodian], Located] | None = None,
    ) -> Fit:
        """The row count, and then `sanitize_points`. The `pilot` is told that count."""
        rows = count_rows(custodian)
        rest = custodian.part("grid", share_after_rows(target.privacy))
        points = self.sanitize_points(model, target, rows, rest, partial(pilot, rows) if pilot else None)
        return Fit(target, rows, [partial(_model_at, model, point) for point in points])

    def sanitize_points(
        self,
        likelihood: Likelihood,
        target: Target,
        rows: int,
        custodian: Custodian,
        pilot: Pilot | None,
    ) -> list[PointDraw]:
        """A sanitized posterior for each set. A `pilot` places the grid first."""
        own = custodian.part("posterior", share_after_pilot(pilot is not None))
        box = self._public_box(likelihood)
        bins = self._bins(len(box))

        def placed(box: Box) -> Scorer:
            most = _BLOCK_BOUND if self._in_blocks else _PICK_BOUND
            return Scorer(likelihood, Grid.over(box, bins), natural_bound(likelihood, target, box, bins, most))

        def widening(box: Box) -> float:
            return 2 * blocks if self._in_blocks else 1 / exponent(own, target.sets, placed(box).loss)

        scorer = placed(box)
        blocks = self.blocks or self._default_blocks(own, target.sets, rows, scorer)
        if pilot:
            scorer = placed(standardised_box(pilot(pilot_account(custodian)), likelihood.limits, widening))
        if self._in_blocks:
            return (sphc if self.procedure == "sphc" else sdd_mc)(self, scorer, blocks, target.sets, own)
        return (sdd if self.procedure == "sdd" else direct)(scorer, target.sets, own)

    def public_grid(self, likelihood: Likelihood) -> Grid:
        return Grid.over(self._public_box(likelihood), self._bins(len(likelihood.box)))

    def _public_box(self, likelihood: Likelihood) -> Box:
        return {name: self.box[name] for name in likelihood.box} if self.box else likelihood.box

    def _bins(self, parameters: int) -> int:
        defaults = _BLOCK_BINS if self._in_blocks else _PICK_BINS
        return self.grid or defaults[min(parameters, len(defaults)) - 1]

    def _default_blocks(self, custodian: Custodian, sets: int, rows: int, scorer: Scorer) -> int:
        """Enough draws to stand out of the noise, but about ten rows or more to a block."""
        bins, query = scorer.grid.size, BlockDraws(scorer.loss, scorer.log_prior, 1)
        noise = custodian.price(query, Fraction(1, sets)).deviation
        return max(1, round(min(max(10 * noise * bins**0.5, 30), rows / 10, _MAX_BLOCK_SUMS // bins)))


def _model_at(model: Generative, point: PointDraw, rng: np.random.Generator) -> Draw:
    return model.at(point(rng))
