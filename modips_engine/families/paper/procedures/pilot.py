"""A pilot: a first, rough sanitization that finds where the posterior lies, and its part of the budget."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from modips_engine.boundary.custodian import Custodian
from modips_engine.domain.axis import Floats
from modips_engine.families.base import Step

_SHARE = Fraction(3, 10)


@dataclass(frozen=True)
class Located:
    """A pilot's sanitized view of the posterior, one number for each parameter."""

    centre: Floats
    noise: Floats  # the standard deviation of the pilot's own error
    spread: Floats  # the posterior's standard deviation


Pilot = Callable[[Custodian], Located]


def pilot_account(custodian: Custodian) -> Custodian:
    return custodian.part("pilot", _SHARE, "pilot")


def share_after_pilot(piloted: bool) -> Fraction:
    return 1 - _SHARE if piloted else Fraction(1)


def pilot_steps(custodian: Custodian, purpose: str, piloted: bool) -> list[Step]:
    return [Step("pilot", purpose, float(_SHARE * custodian.budget))] if piloted else []
