"""A reference, as the model holds it: a mixture fitted to its rows, and a record of how well that has served."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Floats
from modips_engine.families.latent_class import tuning
from modips_engine.families.latent_class.model.layout import Layout, Singles
from modips_engine.families.latent_class.model.mixture import Mixture
from modips_engine.reference import Reference

_LEAST_LOG = -30.0  # keeps a row's chance of a class clear of float32's slow subnormal numbers


@dataclass(frozen=True, eq=False)
class Guide:
    prior: Mixture  # a column that the reference lacks is even in every class
    known: NDArray[np.bool_]  # of each column
    counts: Floats  # the reference's own, of the stacked cells
    rows: int
    sketch: Mixture | None = None  # the last quick fit that started from the prior
    trials: tuple[tuple[float, float], ...] = ()  # one for each table that both sketches predicted before seeing it

    @classmethod
    def of(cls, reference: Reference, layout: Layout) -> Self:
        """The same reference always gives the same guide, so a restart asks for the same tables."""
        rows, height = len(reference.table), len(layout.column_of)
        known = np.array([axis.name in reference.known for axis in layout.axes])
        cells = np.array(
            [
                np.where(
                    reference.known[axis.name], axis.codes(reference.table[axis.name]) + np.intp(span.start), height
                )
                for axis, span in zip(layout.axes, layout.spans, strict=True)
                if axis.name in reference.known
            ]
        ).T
        counts = np.bincount(cells.ravel(), minlength=height + 1)[:height].astype(float)
        return cls(_fitted(layout, cells, counts, np.random.default_rng(0)), known, counts, rows)

    def raked(self, shares: Floats) -> Mixture:
        """The prior with these margins, and its own odds ratios. Columns that it lacks are independent."""
        layout = self.prior.layout
        masses, weights = self.prior.shares.astype(float), self.prior.weights.astype(float)
        for _ in range(tuning.RAKINGS):
            for span in layout.spans:
                masses[span] *= (shares[span] / (masses[span] @ weights))[:, None]
                totals = masses[span].sum(axis=0)
                masses[span] = np.maximum(masses[span] / totals, 1e-7)
                weights = np.maximum(weights * totals, tuning.LEAST_CLASS / len(weights))
        return Mixture.of(layout, masses, weights)


def _fitted(layout: Layout, cells: NDArray[np.intp], counts: Floats, rng: np.random.Generator) -> Mixture:
    """Stepwise EM (Cappé and Moulines, 2009), so the work does not grow with the rows.

    `cells` has each row's places in the stack, and one past its end for a cell that could not be read.
    """
    rows, height = len(cells), len(counts)
    classes = min(max(rows // tuning.ROWS_A_CLASS, tuning.SKETCH_CLASSES), tuning.CLASSES)
    usual = Mixture.of(layout, counts[:, None] + 0.5, np.ones(1)).shares

    def marks(chosen: NDArray[np.intp]) -> Singles:
        found = np.zeros((len(chosen), height + 1), np.float32)
        np.put_along_axis(found, cells[chosen], 1, axis=1)
        return found[:, :height]

    model = Mixture.of(layout, marks(rng.integers(rows, size=classes)).T + usual, np.ones(classes))
    masses, weights = model.shares * model.weights, model.weights
    batches = np.array_split(rng.permutation(rows), -(-rows // tuning.EM_BATCH))
    for step in range(tuning.EM_STEPS + len(batches)):
        seen = marks(batches[step % len(batches)])
        chances = seen @ np.log(model.shares) + np.log(model.weights)
        chances -= chances.max(axis=1, keepdims=True)
        np.exp(np.maximum(chances, _LEAST_LOG, out=chances), out=chances)
        chances /= len(seen) * chances.sum(axis=1, keepdims=True)
        # The last pass is a plain mean, in which every row counts alike.
        pace = 1 / (step - tuning.EM_STEPS + 1) if step >= tuning.EM_STEPS else max(0.4, 1 / len(batches))
        masses += pace * (seen.T @ chances - masses)
        weights = weights + pace * (chances.sum(axis=0) - weights)
        if step < tuning.EM_STEPS or step == tuning.EM_STEPS + len(batches) - 1:
            smoothed = masses + tuning.SMOOTHING / rows * usual
            model = Mixture.of(layout, smoothed, weights + tuning.LEAST_CLASS / classes)
    return model
