"""The approximate posterior, as the default model has it: one pooled fit, and a refit for each set."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from modips_engine.domain.axis import Axis
from modips_engine.families.base import Draw, Progress
from modips_engine.families.households.fitting import Census, estimate
from modips_engine.families.households.model import Homes
from modips_engine.families.households.sampling import HouseholdDraw
from modips_engine.families.latent_class import tuning as default
from modips_engine.families.latent_class.fitting.perturbing import Perturbing, recentred
from modips_engine.families.latent_class.fitting.posterior import NoisyStatistics, one_blas_thread
from modips_engine.families.latent_class.fitting.spread import Spread
from modips_engine.families.latent_class.model.layout import View
from modips_engine.families.latent_class.sampling.filling import Filler
from modips_engine.families.latent_class.sampling.leaning import fit_leans
from modips_engine.families.latent_class.sampling.ties import Ties


@dataclass(frozen=True)
class NoisyHouseholds:
    """All that the family has learned of the rows."""

    census: Census
    fillers: Sequence[Filler]

    def sanitize(self, custodian: object) -> Self:
        """Each statistic was measured when it was chosen."""
        return self

    @property
    def rows(self) -> int:
        sizes = self.census.sizes
        return max(round(float(sizes @ np.arange(1, len(sizes) + 1))), 1)

    @property
    def axes(self) -> Mapping[str, Axis]:
        return {axis.name: axis for axis in self.census.limits.layout.axes}

    @property
    def supported(self) -> list[tuple[str, ...]]:
        """Each column, and the tables that count all members."""
        target, evidence = self.census.limits.target, self.census.evidence
        measured = [NoisyStatistics(target, evidence[lane], ()).supported for lane in ("members", "people")]
        tables = [tuple(name for name in names if name in self.axes) for each in measured for names in each]
        tables = list(dict.fromkeys([*tables, *((name,) for name in self.axes)]))
        return [names for names in tables if not any(set(names) < set(other) for other in tables)]

    def posterior(self, rng: np.random.Generator, progress: Progress) -> list[Draw]:
        census, target, household = self.census, self.census.limits.target, self.census.limits.household
        spread = Spread(target.sets, target.nested, rng)
        with one_blas_thread():
            pooled = estimate(census, rng)
            progress(0.5)
            models = self._refits(pooled, spread, progress) if spread.draws > 1 else [pooled]
        lanes = ["first" if name in household.columns else "members" for name in self.axes]
        seen = {name: [census.lanes[name].mixture(homes) for homes in models] for name in set(lanes)}
        fillings = [
            filler.draw(
                census.evidence[lane].rows * np.array([each.table((View(column),)) for each in seen[lane]]), spread
            )
            for column, (lane, filler) in enumerate(zip(lanes, self.fillers, strict=True))
        ]
        # Rows trade values within their bins, which the members of a household cannot do with what they share.
        own, ties, people = np.equal(lanes, "members"), Ties.of(pooled.people), census.evidence["people"]
        ties = replace(ties, trading=ties.trading & own[list(ties.columns)])
        leaning = [s for s in people.sums if own[s.views[-1].column] and people.layout.axis(s.views[-1]).has_ranges]
        noises = [spread.noise(sums.deviation, sums.sums.shape) for sums in leaning]
        draws: list[Draw] = []
        for index, (homes, filling) in enumerate(zip(models, zip(*fillings, strict=True), strict=True)):
            moved = [replace(sums, sums=sums.sums + noise[index]) for sums, noise in zip(leaning, noises, strict=True)]
            leans = fit_leans(moved, homes.people, filling, ties, people.rows, rng) if moved else []
            draws.append(HouseholdDraw(target, household, homes, filling, ties, leans))
        return draws

    def _refits(self, pooled: Homes, spread: Spread, progress: Progress) -> list[Homes]:
        census, models = self.census, []
        by_lane = {
            name: Perturbing(evidence, census.lanes[name].mixture(pooled), spread).goals()
            for name, evidence in census.evidence.items()
            if evidence.tables
        }

        later = census.lanes["later"].mixture(pooled), census.evidence["later"].rows
        bands = [each.moved(*later, spread) for each in census.bands]
        traits = census.traits.moved(pooled, spread) if census.traits else [None] * spread.draws

        def refit(draw: int) -> Homes:
            moved = replace(census, bands=tuple(each[draw] for each in bands), traits=traits[draw])
            return moved.fit(pooled, {name: goals[draw] for name, goals in by_lane.items()}, default.REFIT, pooled)

        with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as threads:
            for homes in threads.map(refit, range(spread.draws)):
                models.append(homes)
                progress(0.5 + 0.5 * len(models) / spread.draws)
        raked = recentred([homes.people for homes in models], pooled.people)
        return [replace(homes, shares=people.shares) for homes, people in zip(models, raked, strict=True)]
