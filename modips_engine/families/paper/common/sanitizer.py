"""Sanitizing a family's statistics with the noise that the spec chooses."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from modips_engine.boundary.custodian import Custodian
from modips_engine.boundary.privacy.guarantee import Privacy
from modips_engine.boundary.privacy.journal import Outcome
from modips_engine.boundary.privacy.prices import Mechanism
from modips_engine.boundary.queries import Query
from modips_engine.families.base import Family, Target

MAX_CELLS = 100_000  # of a table or a grid that is sanitized whole


@dataclass(frozen=True)
class Statistic:
    """A query, with the heading of its cost."""

    query: Query
    stage: str
    within: tuple[int, int]  # the public range of its integers, which only truncated noise needs


class Sanitizer(Family):
    """A family whose noise the spec can choose."""

    mechanism: Mechanism | None = None  # by default Laplace under pure DP, else Gaussian
    bounding: Literal["clamp", "truncate"] = "clamp"

    @property
    def truncates(self) -> bool:
        """Whether noise is drawn within a statistic's bounds, which must then be known first."""
        return self.bounding == "truncate" or self.mechanism == "exponential"

    def gaussian(self, privacy: Privacy) -> bool:
        return self.mechanism.startswith("gaussian") if self.mechanism else not privacy.pure

    def faults(self, target: Target) -> list[str]:
        privacy, faults = target.privacy, []
        if self.gaussian(privacy) and privacy.pure:
            faults.append("model.mechanism: Gaussian noise cannot give pure DP; set a `delta` or use `laplace`")
        elif self.gaussian(privacy) and self.truncates:
            faults.append("model.bounding: only Laplace noise can be truncated; add `mechanism: laplace`")
        if self.mechanism == "gaussian_approximate" and privacy.epsilon >= target.sets:
            faults.append(
                "model.mechanism: the `gaussian_approximate` formula holds only where each set's epsilon is under 1; "
                "use `gaussian`"
            )
        return faults

    def measure(self, custodian: Custodian, key: str, statistic: Statistic, share: Fraction) -> Outcome:
        within = statistic.within if self.truncates else None
        return custodian.measure(statistic.query, share, key, statistic.stage, self.mechanism, within)

    def deviation(self, custodian: Custodian, statistic: Statistic, share: Fraction) -> float:
        """The standard deviation of the noise that `measure` would add."""
        within = statistic.within if self.truncates else None
        return custodian.price(statistic.query, share, self.mechanism, within).deviation * statistic.query.form.step
