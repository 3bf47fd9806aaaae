"""Keeping a preserved group's mean where its bins can't show it: the group leans high or low within each bin."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Floats, cross_cells
from modips_engine.families.latent_class import tuning
from modips_engine.families.latent_class.model.mixture import Mixture
from modips_engine.families.latent_class.model.tables import NoisySums
from modips_engine.families.latent_class.sampling.filling import Filling
from modips_engine.families.latent_class.sampling.ties import Ties

_ROWS, _STEPS = 30_000, 6  # of the simulation that finds the leans
_RESPONSE = 0.8  # about how far a lean of 1 moves a row, in deviations of its bin


@dataclass(frozen=True, eq=False)
class Lean:
    sums: NoisySums
    leans: Floats  # of each group, in deviations of the order in which a bin's rows get its values

    @property
    def column(self) -> int:
        return self.sums.views[-1].column

    def groups(self, cells: Sequence[NDArray[Any]]) -> NDArray[Any]:
        return cross_cells([cells[view.column] for view in self.sums.views[:-1]], self.sums.sums.shape)


def offsets(leans: Sequence[Lean], cells: Sequence[NDArray[Any]]) -> dict[int, Floats]:
    """For each column that has leans, each row's."""
    found: dict[int, Floats] = {}
    for lean in leans:
        found[lean.column] = found.get(lean.column, 0) + lean.leans.take(lean.groups(cells))
    return found


def fit_leans(
    all_sums: Sequence[NoisySums],
    model: Mixture,
    fillings: Sequence[Filling],
    ties: Ties,
    rows: int,
    rng: np.random.Generator,
) -> list[Lean]:
    """Newton's method on made-up rows. A normal prior keeps a lean near 0 where the noise could explain the gap."""
    leans = [Lean(sums, np.zeros(sums.sums.size)) for sums in all_sums]
    if not leans:
        return leans
    cells = model.deal(_ROWS, rng)
    values = [filling.values(own, rng) for filling, own in zip(fillings, cells, strict=True)]
    for _ in range(_STEPS):
        ties.settle(cells, values, offsets(leans, cells), rng)
        for lean in leans:
            sums, groups, bins = lean.sums, lean.groups(cells), cells[lean.column]
            numbers = values[lean.column]
            positions = np.nan_to_num((numbers - sums.middles.take(groups)) / sums.halves.take(groups)).clip(-100, 100)
            found, squares, slopes = (
                np.bincount(groups, each, sums.sums.size) * rows / _ROWS
                for each in (
                    positions,
                    positions**2,
                    _RESPONSE * _bin_deviations(numbers, bins) / sums.halves.take(groups),
                )
            )
            variance = sums.deviation**2 + squares * rows / _ROWS / 10
            pull = slopes * (sums.sums.ravel() - found) / variance - lean.leans / tuning.LEAN**2
            lean.leans[:] += (pull / (slopes**2 / variance + tuning.LEAN**-2)).clip(-1, 1)
    return leans


def _bin_deviations(numbers: Floats, bins: NDArray[Any]) -> Floats:
    """Of each row's bin."""
    numbers, counts = np.nan_to_num(numbers), np.maximum(np.bincount(bins), 1)
    gaps = numbers - (np.bincount(bins, numbers) / counts).take(bins)
    return np.asarray(np.sqrt(np.bincount(bins, gaps**2) / counts).take(bins))
