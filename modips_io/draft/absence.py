"""A drafted column's `missing` and `unknown`."""

from collections.abc import Mapping
from typing import Any

from modips_engine.domain.columns import MAX_KINDS
from modips_engine.domain.spelling import code, tidy
from modips_io.draft.declared import Declared, as_float
from modips_io.draft.profile import FEW_ROWS, Attempt, Profile
from modips_io.sources.calendars import OUT_OF_RANGE
from modips_io.spec.scalars import as_level

USUAL_TOKENS = {"na", "n/a", "n.a.", "#n/a", "nan", "null", ".", "..", "?", "-", "--"}


def missing_keys(
    profile: Profile, guessed: Mapping[str, str], tokens: set[str], rare: tuple[str, ...] = ()
) -> tuple[dict[str, Any], list[str]]:
    """The keys `missing` and `unknown`, and what in them is from the rows. `tokens` are, and `guessed` are not."""
    declared = profile.declared
    kinds = {token: tidy(label) for token, label in {**declared.missing, **guessed}.items() if token}
    found = {*tokens, *(cell for cell in profile.counts if in_missing_range(cell, declared))}
    found = {cell for cell in found if code(cell) not in kinds}
    ordered = sorted([*kinds, *set(map(code, found))], key=lambda token: (as_float(token) or 0, token))
    keys: dict[str, Any] = {}
    if any(kinds.values()) and len(set(kinds.values())) < MAX_KINDS:
        keys["missing"] = {as_level(token): kinds.get(token) or "Missing" for token in ordered}
    elif ordered:
        keys["missing"] = list(map(as_level, ordered)) if len(ordered) > 1 else as_level(ordered[0])
    elif profile.empty or declared.nullable:
        keys["missing"] = ""
    keys |= {"unknown": "missing"} if rare else {}
    from_rows = found or rare or (profile.empty and not (declared.nullable or kinds))
    return keys, ["what is missing or unknown"] if from_rows and declared.public else []


def unread_keys(
    profile: Profile, attempt: Attempt, guessed: Mapping[str, str]
) -> tuple[dict[str, Any], list[str], tuple[str, ...]]:
    """What `missing_keys` gives for the cells that are no numbers or dates, and those that are too rare to write."""
    strange = {cell for cell in profile.counts if cell in profile.declared.labels and as_float(cell) is None}
    tokens = {cell for cell in attempt.unread if may_be_written(cell, profile)} | strange - guessed.keys()
    rare = tuple(sorted(attempt.unread - tokens))
    return *missing_keys(profile, guessed, tokens, rare), rare


def in_missing_range(cell: str, declared: Declared) -> bool:
    value = as_float(cell) if declared.missing_ranges else None
    return value is not None and any(low <= value <= high for low, high in declared.missing_ranges)


def is_usual(cell: str, declared: Declared) -> bool:
    return cell.lower() in USUAL_TOKENS and cell not in declared.labels


def may_be_written(cell: str, profile: Profile) -> bool:
    return cell.lower() in USUAL_TOKENS or (profile.counts[cell] >= FEW_ROWS and cell != OUT_OF_RANGE)
