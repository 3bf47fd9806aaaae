"""A drafted column of numbers or dates."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any

from modips_engine.domain.columns import MAX_DECIMALS, as_number, decimals_of
from modips_engine.domain.spelling import code, tidy
from modips_io.draft import sentinels
from modips_io.draft.absence import is_usual, missing_keys, unread_keys
from modips_io.draft.bounds import round_dates, round_numbers
from modips_io.draft.declared import Declared, as_float
from modips_io.draft.profile import MANY, Attempt, Profile
from modips_io.draft.proposal import Proposal, joined
from modips_io.draft.sentinels import without


def propose_scale(name: str, profile: Profile, ends: tuple[int, int]) -> Proposal:
    declared = profile.declared
    beyond = sentinels.among_numbers(declared.labels, *ends)
    missing, marks = missing_keys(profile, beyond, {cell for cell in profile.counts if is_usual(cell, declared)})
    keys = {"type": "integer", "min": ends[0], "max": ends[1], **missing}
    keys |= _labelled_numbers(without(declared.labels, beyond), *ends)
    if not declared.public:
        marks = ["the bounds and labels, unless a codebook gave them,"]
    elif ends != (declared.low, declared.high) and not sentinels.scale_of(without(declared.labels, beyond), ()):
        marks.insert(0, "the values between the labels")
    return Proposal(name, keys, joined(marks))


def propose_dates(name: str, profile: Profile, attempt: Attempt) -> Proposal:
    declared = profile.declared
    missing, marks, rare = unread_keys(profile, attempt, sentinels.among_numbers(declared.labels, -1e99, 1e99))
    stated = [bound if isinstance(bound, datetime.date) else None for bound in (declared.low, declared.high)]
    low, high = _bounds(stated, round_dates(attempt.low, attempt.high))
    pattern = attempt.notation.date_format
    marks = ["the bounds"] * (None in stated) + marks
    rivalled = any(one is not attempt and one.unread == attempt.unread for one in profile.attempts)
    if pattern and pattern != declared.date_format and rivalled:
        marks.append("`source.date_format`, which the rows leave open,")
    keys = {"type": "date", "min": low, "max": high, **missing}
    return Proposal(name, keys, joined(marks), date_format=pattern, rare=rare)


def propose_numbers(name: str, profile: Profile, attempt: Attempt) -> Proposal:
    declared = profile.declared
    stated = [bound if isinstance(bound, float) else None for bound in (declared.low, declared.high)]
    # In a fixed-width file the codebook's decimals are implied, unless the cells have a mark of their own.
    shift = declared.decimals or 0 if declared.span and not profile.has_mark else 0
    reach = [
        seen if one is None else one * 10**shift for one, seen in zip(stated, (attempt.low, attempt.high), strict=True)
    ]
    guessed = sentinels.among_numbers(declared.labels, *reach)
    unnamed: dict[str, str] = {}
    if None in stated and not guessed and not declared.missing:
        attempt, unnamed = _less_usual_codes(profile, attempt)
    missing, marks, rare = unread_keys(profile, attempt, guessed | unnamed)
    labels = {_shifted(value, shift): text for value, text in without(declared.labels, guessed).items()}
    used = [cell for cell in map(code, profile.counts) if cell in declared.labels and cell not in guessed]
    values = [
        float(_shifted(str(one), shift)) for one in (attempt.low, attempt.high, *used) if as_float(str(one)) is not None
    ]
    least, most = min(values, default=0), max(values, default=0)

    found = shift or max([attempt.decimals, *(decimals_of(float(one)) for one in used if as_float(one))])
    places, from_rows = _places(declared, stated, found)
    marks = ["the decimals"] * (from_rows and None not in stated) + marks
    if declared.computes_ranges and stated == [least, most]:
        stated = [None, None]
    low, high = _bounds(stated, round_numbers(least, most, places))
    exact = places <= 4 and max(-low, high) < (1e11 if places else 1e15)
    keys: dict[str, Any] = {"type": "integer" if exact and not places else "continuous", "min": low, "max": high}
    keys |= {"decimals": places} if exact and places else {}
    keys |= {"scale": float(f"1e-{shift}")} if shift else {}
    keys |= missing | _labelled_numbers(labels, low, high, whole=keys["type"] == "integer")
    if not declared.public:
        marks = ["the bounds"]
    elif None in stated:
        marks.insert(0, "the bounds" if stated == [None, None] else "`min`" if stated[0] is None else "`max`")
    marks += ["the codes that were taken for missing"] * bool(unnamed)
    twofold = any(re.search(r"[0-9][.,][0-9]{3}(?![0-9])", cell) for cell in profile.counts)
    mark = attempt.notation.decimal if twofold else declared.decimal
    return Proposal(name, keys, joined(marks), decimal=mark, rare=rare)


def _places(declared: Declared, stated: list[float | None], found: int) -> tuple[int, bool]:
    """How many decimals a value has, given those that were found in the rows, and whether the rows decided it."""
    given = 0 if declared.kind == "integer" else declared.decimals
    if declared.kind == "continuous" and not given:  # any number will do, so the rows need not be asked
        if None not in stated or not found:
            return MAX_DECIMALS, False
        given = None
    of_bounds = [decimals_of(bound) for bound in stated if bound]
    return max([found, given or 0, *of_bounds]), given is None or found > given


def _less_usual_codes(profile: Profile, attempt: Attempt) -> tuple[Attempt, dict[str, str]]:
    """The attempt with the range of the other values, and the codes."""
    cells = {cell: as_float(cell) for cell in profile.counts.keys() - attempt.unread - profile.declared.labels.keys()}
    values = {value for value in cells.values() if value is not None}
    plain = None not in cells.values() and (attempt.notation.decimal == "." or not profile.has_mark)
    if not (plain and len(profile.counts) < MANY and (codes := sentinels.unlabelled(values))):
        return attempt, {}
    return replace(attempt, low=min(values - codes), high=max(values - codes)), {str(int(one)): "" for one in codes}


def _bounds(stated: list[Any], rounded: tuple[Any, Any]) -> tuple[Any, Any]:
    """The codebook's where it has them."""
    low, high = (ours if theirs is None else theirs for theirs, ours in zip(stated, rounded, strict=True))
    if as_number(low) > as_number(high):
        low, high = (high, high) if stated[0] is None else (low, low)
    return _plain(low), _plain(high)


def _plain(bound: Any) -> Any:
    return int(bound) if isinstance(bound, float) and bound.is_integer() and abs(bound) < 1e15 else bound


def _shifted(number: str, places: int) -> str:
    return str(Decimal(number).scaleb(-places)) if places and as_float(number) is not None else number


def _labelled_numbers(labels: Mapping[str, str], low: float, high: float, *, whole: bool = True) -> dict[str, Any]:
    """Those that say more than the number does."""
    values = {value: tidy(label) for text, label in labels.items() if (value := as_float(text)) is not None}
    kept = {
        _plain(value): label
        for value, label in sorted(values.items())
        if label and as_float(label) != value and low <= value <= high and (value.is_integer() or not whole)
    }
    return {"labels": kept} if kept else {}
