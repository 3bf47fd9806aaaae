"""What stands in for the default model when a spec has `household`: its refusals, its plan and its measurements."""

from dataclasses import dataclass

import numpy as np

from modips_engine.boundary.custodian import Custodian
from modips_engine.boundary.weighting import ANY, FIRST, PLACE, PREVIOUS, SIZE
from modips_engine.domain.household import Household
from modips_engine.families.base import Progress, Step, Target
from modips_engine.families.households import tuning
from modips_engine.families.households.lanes import lane_weights
from modips_engine.families.households.limits import of_people
from modips_engine.families.households.measuring import Split, measure
from modips_engine.families.households.posterior import NoisyHouseholds
from modips_engine.families.households.sampling import possible_households
from modips_engine.families.latent_class import tuning as default
from modips_engine.families.latent_class.family import LatentClass
from modips_engine.families.latent_class.fitting.posterior import one_blas_thread
from modips_engine.families.latent_class.measuring.survey import declared_axis
from modips_engine.families.latent_class.model.tables import count_deviation


@dataclass(frozen=True)
class Households:
    household: Household

    def faults(self, target: Target) -> list[str]:
        if not 2 <= target.privacy.max_rows <= tuning.MOST_MEMBERS:
            return [f"privacy.unit.max_rows: with `household` it must be from 2 to {tuning.MOST_MEMBERS}"]
        faults = [
            f"columns.{name}: `household` needs this name for a column of its own; rename it"
            for name in target.columns
            if name.startswith((SIZE, PLACE, FIRST, PREVIOUS, ANY))
        ]
        faults = faults or LatentClass().faults(of_people(target, self.household, edges=False))
        if not faults and not len(possible_households(target, self.household)):
            return [
                "household: no household could obey all of `members`, the rules and `max_rows`; correct or remove one"
            ]
        return faults

    def plan(self, target: Target, custodian: Custodian, rows: int) -> list[Step]:
        """Households are taken to be half full. A deviation is in households, whose members share its weight."""
        most, people = target.privacy.max_rows, of_people(target, self.household)
        firsts = custodian.weighted(lane_weights(most, 1)["first"])
        split = Split.of(people, firsts, max(2 * rows // (most + 1), 1))
        shares = split.allocation
        shape = default.SHAPE * any(declared_axis(people, name).has_ranges for name in target.columns)
        left = 1 - default.ROW_COUNT - split.sizes - shares.margins - shape - tuning.TRAITS
        selection = shares.selection * left
        each = (left - selection) / (shares.picks + split.fixed)
        lines = [
            ("rows", "a rough count of the households, to size the model", default.ROW_COUNT, default.ROW_COUNT),
            ("sizes", "the households of each size", split.sizes, split.sizes),
            ("one_way", "each column's bins and counts", shares.margins, None),
            ("shape", "mean positions within bins, where they help", shape, None),
            ("traits", "whether any member has each common level, if the noise allows", tuning.TRAITS, None),
            ("preserve", "the tables that must be measured", (split.fixed - 1) * each, None),
            ("selection", f"picking {shares.picks} tables of members and of households", selection, None),
            ("tables", "the picked tables' weighted counts", (shares.picks + 1) * each, each),
        ]
        return [
            Step(stage, purpose, float(custodian.budget) * share, count_deviation(firsts, one) if one else None)
            for stage, purpose, share, one in lines
            if share
        ]

    def select(
        self, target: Target, custodian: Custodian, rng: np.random.Generator, progress: Progress
    ) -> NoisyHouseholds:
        with one_blas_thread():
            return NoisyHouseholds(*measure(target, self.household, custodian, rng, progress))
