"""What a curator is warned of. Nothing here refuses a release."""

from modips_io.ledger.accounting import Standing
from modips_io.ledger.fingerprint import Fingerprint
from modips_io.ledger.history import History, Release


def familiar_source(history: History, population: str, place: str, mark: Fingerprint | None = None) -> list[str]:
    """A warning, if a population is new and its source is not. It does not say whether the place or the rows tell."""

    def shares_it(old: Release) -> bool:
        same_rows = mark is not None and (
            old.marks.get("rows") == mark.rows or old.fingerprint == mark.renamed(old.name)
        )
        return not old.returned and (same_rows or old.marks.get("place") == place)

    if history.standing(population):
        return []
    known = sorted(
        {name for old in filter(shares_it, history.releases.values()) for name in history.populations_of(old.id)}
    )
    return [
        f"Population '{population}' is new and gets a cap of its own, but its source has been released under "
        f"population '{name}'. If they are the same people, set `budget.population` to '{name}'."
        for name in known
    ]


def cap_warnings(stated: Standing, standing: Standing, near: str | None) -> list[str]:
    warnings = []
    if stated.cap != standing.cap:
        warnings.append(
            f"The spec's cap ({stated.cap}) is not the one that holds for population '{standing.population}' "
            f"({standing.cap}). Only `modips budget set` changes a cap."
        )
    return [*warnings, near] if near else warnings


def whole_beside_periods(standing: Standing) -> list[str]:
    """With no unit, a person who is in several periods may have as many rows in a release that has none."""
    if standing.unit or not standing.periods or standing.periods.max_periods == 1 or not standing.within(None).costs:
        return []
    return [
        f"Population '{standing.population}' has people in up to {standing.periods.max_periods} periods, and a release "
        "without a period, which counts each row as one person. That is true only if nobody has two rows in its source."
    ]
