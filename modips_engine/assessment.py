"""What a release has measured of its own accuracy, and what that says in plain words."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Self

from modips_engine.inference.model_error import KINDS, Factors

FIGURES = ("one_way_distance", "two_way_distance", "three_way_distance")
PAIRS = FIGURES[1]

_BY_FIGURE = ("noise", "independent_columns", "fresh_sample")
_WEAKENED = 1.25  # the model weakens relations, so the source's own yardstick can be this many times the sets'
_TOO_NOISY = 0.25  # of the yardstick: a deviation past this leaves a comparison with it to chance
_REMEDY = "The rows may be too few for this many columns at this ε, or the columns hardly related."


@dataclass(frozen=True)
class Assessment:
    """Each mapping but `factors` is keyed by figure. An older release has only `distances`."""

    distances: dict[str, float]
    noise: dict[str, float] = field(default_factory=dict)  # the standard deviation on each distance
    independent_columns: dict[str, float] = field(default_factory=dict)  # what sets with no relations would score
    fresh_sample: dict[str, float] = field(default_factory=dict)  # what a second real sample of this size would
    factors: dict[str, Factors] = field(default_factory=dict)  # by the kind of estimate

    @property
    def yardsticks(self) -> dict[str, dict[str, float]]:
        return {"independent_columns": self.independent_columns, "fresh_sample": self.fresh_sample}

    @property
    def warnings(self) -> list[str]:
        if PAIRS not in self.distances or PAIRS not in self.independent_columns:
            return []
        distance, independent, noise = self.distances[PAIRS], self.independent_columns[PAIRS], self.noise.get(PAIRS, 0)
        scores = f"their two-way distance is {distance:.3f} ± {2 * noise:.3f}, against {independent:.3f}"
        if distance >= _WEAKENED * independent:
            verdict = "The sets are no better than independent columns"
        elif distance >= independent:
            verdict = "The sets may be no better than independent columns"
        elif noise > _TOO_NOISY * independent and distance + 2 * noise >= independent:
            verdict = "The sets may be no better than independent columns, as their figure is too noisy to tell"
        else:
            return []
        return [f"{verdict}: {scores}. Do not rely on them for relations between columns. {_REMEDY}"]

    def flat(self) -> dict[str, float]:
        """As the ledger and MLflow keep it."""
        figures = {f"{part}/{key}": value for part in _BY_FIGURE for key, value in getattr(self, part).items()}
        factors = {f"{kind}_factors/{key}": v for kind, each in self.factors.items() for key, v in asdict(each).items()}
        return self.distances | figures | factors

    @classmethod
    def of(cls, flat: Mapping[str, float]) -> Self:
        def under(prefix: str, keys: Iterable[str] = FIGURES) -> dict[str, float]:
            return {key: flat[prefix + key] for key in keys if prefix + key in flat}

        found = {kind: under(f"{kind}_factors/", asdict(Factors())) for kind in KINDS}
        factors: dict[str, Factors] = {kind: Factors(**each) for kind, each in found.items() if each}
        return cls(under(""), factors=factors, **{part: under(f"{part}/") for part in _BY_FIGURE})
