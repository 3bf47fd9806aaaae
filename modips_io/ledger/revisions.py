"""A period is paid for again only when that was asked for, and never under another name."""

from typing import TYPE_CHECKING, Literal

from modips_engine.errors import BudgetError
from modips_io.ledger.history import History, Release
from modips_io.spec.periods import spelling

if TYPE_CHECKING:
    from modips_io.ledger.admission import Request

Change = Literal["rows", "coding"]  # under "coding", the spec reads the rows otherwise, so they cannot be compared


def standing_release(history: History, request: "Request") -> Release | None:
    """The period's newest release, unless it is to be revised. An older one is not gone back to, even for its own rows.

    Only changed rows are a reason to revise: one more column must not pay for every old period again.
    """
    period = request.cost.period
    ours = (old for old in reversed(history.releases.values()) if (old.name, old.period) == (request.name, period))
    newest = next((old for old in ours if not (old.returned or old.abandonment)), None)
    return None if newest and request.revise and change_since(newest, request) == "rows" else newest


def change_since(release: Release, request: "Request") -> Change | None:
    """None if the rows are the same, or if the ledger knows nothing of them, as of a recovered release's."""
    if all(release.marks.get(mark) in (None, request.marks[mark]) for mark in ("rows", "grouping")):
        return None
    return "rows" if release.marks.get("coding") == request.coding else "coding"


def overlap(history: History, request: "Request") -> BudgetError | None:
    """Why this period could hold the rows of one that has another name, or why it cannot join its series."""
    asked, period = request.terms.periods, request.cost.period
    if asked is None or period is None:
        return None
    for old in history.releases.values():
        if old.name != request.name or not old.periods or old.returned:
            continue
        if not old.periods.splits_as(asked):
            return BudgetError(
                f"The series '{request.name}' has {old.periods}, and this spec has {asked}. "
                "Set `period.column` and `period.every` as they were. Nothing was spent."
            )
        if (terms := history.standing(old.population)) and terms.unit != request.terms.unit:
            return BudgetError(
                f"The series '{request.name}' has another `privacy.unit.column` than this spec, so its releases do not "
                "protect what this spec does. Set it as it was, or give the spec a new `name`. Nothing was spent."
            )
    for old in history.charged_to(request.terms.population) if asked.every is None else ():
        if old.period and old.period != period:
            renamed = old.period not in request.listed and old.marks.get("rows") == request.marks["rows"]
            if renamed or spelling(old.period) == spelling(period):
                return BudgetError(
                    f"Period {period} seems to be period {old.period} under another name, and its people would be "
                    "counted as others. Spell it under `period.values` as it was. Nothing was spent."
                )
    return None
