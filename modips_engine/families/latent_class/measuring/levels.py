"""A column of many levels is modelled by groups of them, and the level is drawn within its group."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from modips_engine.boundary.privacy.journal import Outcome
from modips_engine.domain.axis import Axis, Floats
from modips_engine.domain.columns import Column
from modips_engine.families.latent_class import tuning
from modips_engine.families.latent_class.fitting.spread import Spread, perturbed
from modips_engine.families.latent_class.sampling.filling import Filling
from modips_engine.families.simplex import project


def is_grouped(column: Column) -> bool:
    return len(column.categories) > tuning.MANY_LEVELS or any(column.group_names)


def grouped_axis(levels: Axis, column: Column, counts: Outcome | None, sides: Sequence[Hashable]) -> Axis:
    """The spec's groups, each split by the `sides` of the rules on which its levels lie.

    If that leaves many cells, the common ones stand alone and the others merge with their neighbours in the spec's
    order, which in a classification are their kin, into runs of about equal noisy count.
    """
    keys: list[Hashable] = [group or index for index, group in enumerate(column.group_names)]
    names = {key: key if isinstance(key, str) else levels.labels[index] for index, key in enumerate(keys)}
    if len(names) > tuning.MANY_LEVELS and counts is not None:
        present = counts.estimate[: len(keys)]
        masses = dict.fromkeys(names, 0.0)
        for key, count in zip(keys, project(present, max(present.sum(), 1)) + 1e-9, strict=True):
            masses[key] += count
        fair, passed, merged = sum(masses.values()) / tuning.LEVEL_GROUPS, 0.0, {}
        for key, mass in masses.items():
            common = mass > max(fair / 2, 4 * counts.deviation)
            merged[key] = key if common else ("run", int(passed // fair))
            passed += 0 if common else mass
        for run in set(merged.values()) - set(names):
            members = [names[key] for key in merged if merged[key] == run]
            names[run] = members[0] if len(members) == 1 else f"{members[0]} … {members[-1]}"
        keys = [merged[key] for key in keys]
    cells = list(zip(keys, sides, strict=True))
    numbers = {cell: number for number, cell in enumerate(dict.fromkeys(cells))}
    labels = [names[key] for key, _ in numbers]
    labels = [label if labels.count(label) == 1 else f"{label} ({number})" for number, label in enumerate(labels)]
    groups = [numbers[cell] for cell in cells] + [len(numbers) + kind for kind in range(levels.nullable)]
    return levels.merged(groups, dict(enumerate(labels)))


@dataclass(frozen=True, eq=False)
class LevelFiller:
    axis: Axis
    counts: Outcome  # of every level

    def draw(self, counts: Floats, spread: Spread) -> list[Filling]:
        assert self.axis.parts is not None
        groups, noisy, deviation = np.array(self.axis.groups), self.counts.estimate, self.counts.deviation
        believed = np.zeros(len(groups))
        for group, total in enumerate(np.maximum(counts.mean(axis=0), 1e-9)):
            members = groups == group
            # Shrink toward equal shares by how much of the levels' variance is noise (James and Stein).
            gaps = noisy[members] - noisy[members].mean()
            trust = max(0.0, 1 - max(len(gaps) - 3, 0) * deviation**2 / max(gaps @ gaps, 1e-9))
            believed[members] = project(trust * gaps, total) + 1e-6 * total / len(gaps)
        shifts = spread.noise(deviation, believed.shape) + spread.sampling(np.sqrt(believed))
        return [Filling(self.axis.parts, groups, masses) for masses in perturbed(believed, shifts)]
