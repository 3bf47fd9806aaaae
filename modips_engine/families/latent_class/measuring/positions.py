"""Where the rows of each bin lie on average, which gives a column of wide bins its mean."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from modips_engine.boundary.custodian import Custodian
from modips_engine.boundary.queries import Sums
from modips_engine.boundary.queries.formula import cell, column, lookup
from modips_engine.domain.axis import Axis, Floats
from modips_engine.families.latent_class import tuning
from modips_engine.families.latent_class.fitting.density import Density, Positions
from modips_engine.families.latent_class.measuring.bins import roundest
from modips_engine.families.latent_class.model.layout import View
from modips_engine.families.latent_class.model.tables import NoisySums, count_deviation


def reach(density: Density, margin: float = 0.0) -> tuple[float, float]:
    """Round numbers between which nearly all rows lie. Over all of a loose bound, noise would hide their positions."""
    below = np.cumsum([0, *density.present])
    tail = min(tuning.RULER_ROWS, below[-1] / 10)
    least, greatest = np.interp([tail, below[-1] - tail], below, [*density.pieces.lows, density.pieces.highs[-1]])
    margin = max(margin, tuning.RULER_MARGIN * (greatest - least))
    least, greatest = (roundest(end - margin / 5, end, end + margin / 5) for end in (least - margin, greatest + margin))
    return max(least, density.pieces.lows[0]), min(greatest, density.pieces.highs[-1])


@dataclass(frozen=True, eq=False)
class Ruler:
    """The part of each bin in which rows are believed to lie."""

    axis: Axis
    middles: Floats
    halves: Floats
    stake: float  # how much noise in the positions would move the column's mean, in the column's own deviations

    @classmethod
    def of(cls, axis: Axis, density: Density, declared: bool) -> Self:
        """Declared bins say in public where rows lie, so the ruler runs well past them."""
        least, greatest = reach(density, 4 * declared * (axis.lows[-1] - axis.lows[min(1, len(axis.lows) - 1)]))
        starts, ends = np.clip(least, axis.lows, axis.highs), np.clip(greatest, axis.lows, axis.highs)
        size = max(greatest - least, 1e-200)
        places = (density.values - least).clip(-1e50 * size, 1e50 * size) / size
        variance = np.cov(places, aweights=density.present + 1e-300, ddof=0)
        stake = round(min(np.linalg.norm((ends - starts) / size) / np.sqrt(variance + 1e-12), 20), 1)
        return cls(axis, (starts + ends) / 2, np.where(ends > starts, (ends - starts) / 2, np.inf), stake)


def measure_positions(rulers: Mapping[str, Ruler], rows: int, custodian: Custodian) -> dict[str, Positions]:
    """Of the columns for which that can tell more than their counts did."""
    found, stakes = {}, max(sum(ruler.stake for ruler in rulers.values()), tuning.FULL_STAKE)
    for name, ruler in rulers.items():
        share = tuning.SHAPE * ruler.stake / stakes
        if share and ruler.stake * count_deviation(custodian, share) / 2 / rows < tuning.USEFUL_POSITIONS:
            bins = cell(ruler.axis)
            position = (column(name) - lookup(bins, ruler.middles)) / lookup(bins, ruler.halves)
            query = Sums({"position": position}, [ruler.axis], steps=tuning.POSITION_STEPS)
            outcome = custodian.measure(query, share, f"positions/{name}", "shape")
            sums = outcome.estimate[: len(ruler.halves), 0]
            found[name] = Positions(ruler.axis, ruler.middles, ruler.halves, sums, outcome.deviation)
    return found


def measure_scale_sum(axis: Axis, view: View, share: float, custodian: Custodian) -> NoisySums:
    """Of a column whose bins are single values."""
    values = np.append(np.linspace(-1, 1, len(axis.lows)), np.zeros(axis.nullable))
    query = Sums({"position": lookup(cell(axis), values)}, steps=tuning.POSITION_STEPS)
    outcome = custodian.measure(query, share, f"positions/{axis.name}", "one_way")
    return NoisySums((view,), values, np.asarray(outcome.estimate[0]), outcome.deviation)
