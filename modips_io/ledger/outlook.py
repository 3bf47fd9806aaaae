"""How much more a cap would take. It is a forecast only: nothing is admitted by it."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace

from modips_io.ledger.accounting import NEW_PERIOD, Cost, Standing

MOST = 10**6  # where counting stops


@dataclass(frozen=True)
class Outlook:
    releases: int | None  # more of this cost that fit, each of a new period if it has one; None if there is no end
    revisions: int | None = None  # of a series with no end, however they fall on its periods


def outlook(standing: Standing, cost: Cost) -> Outlook:
    if cost.period is None or standing.periods is None:
        return Outlook(_room(lambda count: standing.plus(_times(cost, count)), MOST))
    most = standing.periods.max_periods
    if (periods := _room(lambda count: _with_periods(standing, cost, count), most)) < most:
        return Outlook(periods)
    full = _with_periods(standing, cost, most)
    return Outlook(None, _room(lambda count: full.plus(_times(cost, count)), MOST))


def _room(after: Callable[[int], Standing], most: int) -> int:
    """The greatest count, up to `most`, that stays under the cap."""
    return bisect_left(range(1, most + 1), True, key=lambda count: (then := after(count)).spent > then.cap.epsilon)


def _times(cost: Cost, count: int) -> Cost:
    """That of so many releases which all count."""
    return Cost(cost.epsilon * count, cost.delta, cost.rho * count)


def _with_periods(standing: Standing, cost: Cost, count: int) -> Standing:
    """With up to `max_periods` new periods. Those beyond the number of old ones are sure to count, and go in as one."""
    assert standing.periods is not None
    sure = max(count - len({each.period for each in standing.costs if each.period}), 0)
    news = [replace(cost, period=f"{NEW_PERIOD}{number}") for number in range(count - sure)]
    periods = replace(standing.periods, max_periods=standing.periods.max_periods - sure)
    return replace(standing, costs=(*standing.costs, *news, _times(cost, sure)), periods=periods)
