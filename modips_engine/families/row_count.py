"""The row count, which sizes a model and its sets."""

from fractions import Fraction

from modips_engine.boundary.custodian import Custodian, Share
from modips_engine.boundary.privacy.guarantee import Privacy
from modips_engine.boundary.queries import Counts
from modips_engine.families.base import Step


def rows_share(privacy: Privacy) -> Fraction:
    """What `count_rows` costs."""
    if privacy.rows_are_public:
        return Fraction(0)
    return Fraction(5 if privacy.pure else 2, 100)


def share_after_rows(privacy: Privacy, counted: bool = True) -> Fraction:
    """What is left for the model, by whether it calls `count_rows`."""
    return 1 - rows_share(privacy) if counted else Fraction(1)


def rows_steps(custodian: Custodian) -> list[Step]:
    """The plan of `count_rows`."""
    share = rows_share(custodian.privacy)
    if not share:
        return []
    deviation = custodian.price(Counts(), share).deviation
    return [Step("rows", "the number of rows", float(share * custodian.budget), deviation)]


def count_rows(custodian: Custodian, share: Share | None = None) -> int:
    """The row count if it is public, else a noisy one."""
    if (public := custodian.public_rows) is not None:
        return max(public, 1)
    outcome = custodian.measure(Counts(), share or rows_share(custodian.privacy), "rows", "rows")
    return set_size(outcome.estimate[0], outcome.deviation)


def set_size(noisy_rows: float, deviation: float) -> int:
    """The size of a set. A count that is mostly noise could be vast, so it is capped."""
    return max(1, round(noisy_rows if noisy_rows > 6 * deviation else min(noisy_rows, 100_000)))
