"""Sanitizing a family's statistics with the noise that the spec chooses, and the row count that goes before them."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from modips_engine.confidential import Confidential
from modips_engine.families.base import Family, Step, Target, set_size
from modips_engine.privacy.accountant import Accountant, Query, Share
from modips_engine.privacy.guarantee import Bounds, Privacy, Sensitivity
from modips_engine.privacy.journal import Outcome
from modips_engine.privacy.prices import Mechanism

MAX_CELLS = 100_000  # of a table or a grid that is sanitized whole


@dataclass(frozen=True)
class Statistic:
    """Integers to be sanitized together. All that is said of them here is public."""

    stage: str
    sensitivity: Sensitivity
    bounds: Bounds | None  # only truncated noise needs them
    columns: Sequence[str] = ()
    labels: Sequence[Sequence[str]] = ()
    step: float = 1.0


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

    def measure(self, accountant: Accountant, key: str, query: Query, statistic: Statistic, share: Fraction) -> Outcome:
        return accountant.measure(
            key,
            query,
            stage=statistic.stage,
            share=share,
            sensitivity=statistic.sensitivity,
            columns=statistic.columns,
            labels=statistic.labels,
            step=statistic.step,
            mechanism=self.mechanism,
            bounds=statistic.bounds if self.truncates else None,
        )

    def deviation(self, accountant: Accountant, statistic: Statistic, share: Fraction) -> float:
        """The standard deviation of the noise that `measure` would add."""
        bounds = statistic.bounds if self.truncates else None
        return accountant.price(share, statistic.sensitivity, self.mechanism, bounds).deviation * statistic.step


def rows_share(privacy: Privacy) -> Fraction:
    """What `count_rows` costs."""
    if privacy.rows_are_public:
        return Fraction(0)
    return Fraction(5 if privacy.pure else 2, 100)


def share_after_rows(privacy: Privacy, counted: bool = True) -> Fraction:
    """What is left for the model, by whether it calls `count_rows`."""
    return 1 - rows_share(privacy) if counted else Fraction(1)


def rows_steps(accountant: Accountant) -> list[Step]:
    """The plan of `count_rows`."""
    share = rows_share(accountant.privacy)
    if not share:
        return []
    deviation = accountant.deviation(share, accountant.privacy.sums())
    return [Step("rows", "the number of rows", float(share * accountant.budget), deviation)]


def count_rows(data: Confidential, accountant: Accountant, share: Share | None = None) -> int:
    """The row count if it is public, else a noisy one. A unit that comes, goes or changes moves it by `max_rows`."""
    privacy = accountant.privacy
    if (public := data.public_rows(privacy)) is not None:
        return max(public, 1)
    outcome = accountant.measure(
        "rows", data.row_count, stage="rows", share=share or rows_share(privacy), sensitivity=privacy.sums()
    )
    return set_size(outcome.estimate[0], outcome.deviation)
