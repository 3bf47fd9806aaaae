"""What to propose for a column, and what must not be written down."""

import datetime
import math
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

from modips_engine.domain.columns import EPOCH
from modips_engine.domain.spelling import code, tidy
from modips_io.draft.profile import MANY, Attempt, Profile
from modips_io.spec.scalars import as_level

FEW_ROWS = 10  # a level that fewer rows have is never written
_MOST_CODES = 10  # whole numbers with no more values than this are taken for codes
_USUAL_TOKENS = {"na", "n/a", "n.a.", "#n/a", "nan", "null", ".", "..", "?", "-", "--"}
_PERSONAL = re.compile(r"\b(ssn|e ?mail|phone|telephone|passport|iban|surname|(first|last|full|given) ?name)\b|^name$")
_KEY = re.compile(r"\b(id|uuid|guid|key|identifier|serial|serialno|address|no|nr)$|^id\b|^(hh|p|case|person|resp)id$")


@dataclass(frozen=True)
class Proposal:
    name: str
    keys: dict[str, Any] = field(default_factory=dict)  # none if the column is left out
    note: str | None = None  # why it is left out, or else what was read off the rows
    decimal: str | None = None  # given only if the column needs it
    date_format: str | None = None
    rare: tuple[str, ...] = field(default=(), repr=False)  # for the terminal alone


def propose(profile: Profile) -> Proposal:
    proposal = _typed(profile)
    label = {"label": tidy(profile.declared.label)} if profile.declared.label and proposal.keys else {}
    return replace(proposal, keys=proposal.keys | label)


def _typed(profile: Profile) -> Proposal:
    name, labels = tidy(profile.declared.name), profile.declared.labels
    attempt = _best_attempt(profile)
    unlabelled = [cell for cell in profile.counts if code(cell) not in labels]
    labelled = bool(labels) and len(unlabelled) <= (min(len(labels) // 2, _MOST_CODES) if attempt else _MOST_CODES)
    # Labelled codes are judged as the text that they stand for, which may be people's names.
    if _is_identifier(profile, None if labelled else attempt):
        return Proposal(name, note="it looks like an identifier or free text")
    if labelled:
        return _categorical(name, profile, attempt)
    if not profile.counts:
        return Proposal(name, note="it is empty")
    tokens = {cell for cell in profile.counts if cell.lower() in _USUAL_TOKENS}
    if {code(cell) for cell in profile.counts.keys() - tokens} == {"true", "false"}:
        return Proposal(name, {"type": "boolean", **_missing(profile, tokens)}, "the type")
    if attempt and not _holds_codes(profile, attempt):
        return _numeric(name, profile, attempt)
    return _categorical(name, profile, attempt)


def _best_attempt(profile: Profile) -> Attempt | None:
    """The first that reads the most, if it reads more cells than it leaves, or leaves only usual tokens."""
    attempt = min(profile.attempts, key=lambda one: len(one.unread), default=None)
    if attempt is None or attempt.low > attempt.high or (profile.zero_padded and attempt.column.type != "date"):
        return None
    unusual = [cell for cell in attempt.unread if cell.lower() not in _USUAL_TOKENS and cell != "N"]
    return attempt if not unusual or len(profile.counts) > 2 * _MOST_CODES else None


def _is_identifier(profile: Profile, attempt: Attempt | None) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", profile.declared.name).strip().lower()
    different = len(profile.counts)
    unique = different >= min(profile.filled, MANY) > 1
    if (_PERSONAL.search(words) and different > 2) or (_KEY.search(words) and (unique or different > 100)):
        return True
    if attempt is None:
        in_rare = sum(count for count in profile.counts.values() if count < FEW_ROWS)
        return different >= MANY or (different > 2 * _MOST_CODES and in_rare > profile.filled / 2)
    if attempt.column.type == "date" or attempt.decimals or max(profile.counts.values()) > 1 or different < 20:
        return False
    # Whole numbers that never repeat: a running number, or long numbers of one length.
    running = attempt.high - attempt.low < 2 * profile.filled and (attempt.low in (0, 1) or different > 100)
    return running or (attempt.low >= 1e6 and attempt.high < 10 * attempt.low)


def _holds_codes(profile: Profile, attempt: Attempt) -> bool:
    few = len(profile.counts) - len(attempt.unread) <= _MOST_CODES and max(profile.counts.values()) >= FEW_ROWS
    return few and attempt.column.type != "date" and not attempt.decimals


def _missing(profile: Profile, tokens: set[str]) -> dict[str, Any]:
    if tokens:
        return {"missing": sorted(tokens) if len(tokens) > 1 else min(tokens)}
    return {"missing": ""} if profile.empty or profile.declared.declares_missing else {}


def _categorical(name: str, profile: Profile, attempt: Attempt | None) -> Proposal:
    labels = {value: tidy(label) for value, label in profile.declared.labels.items() if value}
    tokens = {cell for cell in profile.counts if cell.lower() in _USUAL_TOKENS or (attempt and cell in attempt.unread)}
    tokens = {cell for cell in tokens if code(cell) not in labels and _may_be_written(cell, profile)}
    counts: Counter[str] = Counter()
    for cell in profile.counts.keys() - tokens:
        counts[code(cell)] += profile.counts[cell]
    seen = {cell: count for cell, count in counts.items() if cell and cell not in labels}
    rare = tuple(sorted(cell for cell, count in seen.items() if count < FEW_ROWS))
    levels = [as_level(text) for text in labels.keys() | seen.keys() - set(rare)]
    if not levels:
        return Proposal(name, note=f"no level has {FEW_ROWS} rows; list its `levels` from the codebook", rare=rare)
    if any(isinstance(level, str) for level in levels):
        levels = list(map(str, levels))
    # Sorted, because their order of appearance or of frequency would tell of the rows too.
    levels.sort()
    keys = {"type": "categorical", "levels": levels, **_missing(profile, tokens)}
    keys |= {"unknown": "missing"} if rare else {}
    keys |= {"labels": {level: labels[str(level)] for level in levels if str(level) in labels}} if labels else {}
    # A file's labels may have been made from its rows, as Stata's `encode` makes them.
    note = "the levels and labels, unless a codebook gave them," if labels else "the levels"
    return Proposal(name, keys, note, rare=rare)


def _may_be_written(cell: str, profile: Profile) -> bool:
    return cell.lower() in _USUAL_TOKENS or profile.counts[cell] >= FEW_ROWS


def _numeric(name: str, profile: Profile, attempt: Attempt) -> Proposal:
    tokens = {cell for cell in attempt.unread if _may_be_written(cell, profile)}
    rare = tuple(sorted(attempt.unread - tokens))
    rest = _missing(profile, tokens) | ({"unknown": "missing"} if rare else {})
    rivals = [one for one in profile.attempts if one is not attempt and one.unread == attempt.unread]
    if attempt.column.type == "date":
        first, last = ((EPOCH + datetime.timedelta(days=day)).year for day in (attempt.low, attempt.high))
        span = {"min": datetime.date(max(first // 5 * 5, 1), 1, 1), "max": datetime.date(last // 5 * 5 + 4, 12, 31)}
        pattern = attempt.notation.date_format
        note = (
            "the bounds, and `source.date_format`, which the rows leave open," if pattern and rivals else "the bounds"
        )
        return Proposal(name, {"type": "date", **span, **rest}, note, date_format=pattern, rare=rare)

    low, high = _rounded_outward(attempt.low, attempt.high, attempt.decimals)
    exact = attempt.decimals <= 4 and max(-low, high) < 1e11
    keys: dict[str, Any] = {
        "type": "integer" if exact and not attempt.decimals else "continuous",
        "min": low,
        "max": high,
    }
    keys |= {"decimals": attempt.decimals} if exact and attempt.decimals else {}
    twofold = any(re.search(r"[0-9][.,][0-9]{3}(?![0-9])", cell) for cell in profile.counts)
    mark = attempt.notation.decimal if twofold else None
    return Proposal(name, keys | rest, "the bounds", decimal=mark, rare=rare)


def _rounded_outward(low: float, high: float, decimals: int) -> tuple[float, float]:
    """To multiples of a power of ten so coarse that neither extreme can be read from them."""
    scale = max(high - low, abs(low) / 10, abs(high) / 10) or 1
    power = max(math.floor(math.log10(scale)), 1 - decimals if decimals < 9 else -100)
    # A few small debts should not stretch the range below zero as far as the incomes stretch it above.
    finer = min(power, math.floor(math.log10(-low)) + 1) if low < 0 < high else power
    finer = max(finer, -decimals) if decimals < 9 else finer
    return _multiple(math.floor(low / 10.0**finer), finer), _multiple(math.ceil(high / 10.0**power), power)


def _multiple(steps: int, power: int) -> float:
    return steps * int(10**power) if 0 <= power < 15 else float(f"{steps}e{power}")
