"""Columns that tell who a row is about. A draft leaves them out."""

import re

from modips_io.draft.declared import Declared
from modips_io.draft.profile import FEW_ROWS, MANY, Attempt, Profile

_PERSONAL = re.compile(r"\b(ssn|e ?mail|phone|telephone|passport|iban|surname|(first|last|full|given) ?name)\b|^name$")
_WHO = "hh|h|p|case|person|pers|resp|respondent|patient|subject|subj|household|hhold|record|row|user|member|student"
_ID = re.compile(rf"(({_WHO}) ?)?(id|uid|uuid|guid)( ?(no|nr|num|number|code))?|seqn|mrn|serial ?(no)?|id (hh|{_WHO})")
_KEY = re.compile(rf"\b(id|uuid|guid|key|identifier|serial|serialno|address|no|nr)$|^id\b|^({_WHO})( ?(num|number))?$")
_SAYS_KEY = re.compile(r"\b(id|identifier|(identification|serial|sequence|case|record) (number|no))$")
_MEASURE = re.compile(r"\b(age|years?|days?|income|wages?|pay|salary|price|costs?|amount|weight|height|score|count)\b")
_SOME, _MANY_LEVELS = 20, 100


def is_identifier(profile: Profile, attempt: Attempt | None, *, labelled: bool) -> bool:
    """`attempt` is how its cells read as numbers or dates, if they do."""
    name, label = words(profile.declared.name), words(profile.declared.label or "")
    different = len(profile.counts)
    unique = different >= 0.95 * min(profile.filled, MANY) and different > 1
    if profile.declared.key or (_PERSONAL.search(name) and different > 2):
        return True
    if labelled:  # as by Stata's `encode`, whose labels may be people's names
        return different > max(_SOME, 0.8 * min(profile.filled, MANY)) and not profile.declared.public
    if _ID.fullmatch(name) and (unique or different > FEW_ROWS):
        return True
    if names_a_key(profile.declared) and (unique or different > _MANY_LEVELS):
        return True
    if attempt is None:
        in_rare = sum(count for count in profile.counts.values() if count < FEW_ROWS)
        return different >= MANY or (different > _SOME and in_rare > profile.filled / 2)
    if attempt.column.type == "date" or attempt.decimals or different < _SOME or profile.declared.high is not None:
        return False
    if _MEASURE.search(f"{name} {label}"):
        return False
    if profile.rising and different > max(_MANY_LEVELS, min(profile.filled / 15, MANY - 1)):
        return True  # the file is sorted by it, and few rows share a value: people, or their households
    # Whole numbers that hardly repeat: a running number, or long numbers of one length.
    running = attempt.high - attempt.low < 2 * profile.filled and (attempt.low in (0, 1) or different > _MANY_LEVELS)
    return unique and (running or (attempt.low >= 1e6 and attempt.high < 10 * attempt.low))


def names_a_key(declared: Declared) -> bool:
    name = words(declared.name)
    return bool(_ID.fullmatch(name) or _KEY.search(name) or _SAYS_KEY.search(words(declared.label or "")))


def words(text: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", text).strip().lower()
