"""Which type to propose for a column, or why to leave it out."""

import re
from dataclasses import replace

from modips_engine.domain.spelling import BOOLEANS, code, tidy
from modips_io.draft import sentinels
from modips_io.draft.absence import USUAL_TOKENS, in_missing_range, is_usual, missing_keys
from modips_io.draft.identifiers import is_identifier
from modips_io.draft.levels import propose_levels
from modips_io.draft.numbers import propose_dates, propose_numbers, propose_scale
from modips_io.draft.profile import FEW_ROWS, Attempt, Profile
from modips_io.draft.proposal import Proposal, joined
from modips_io.draft.sentinels import without

_MOST_CODES = 10  # whole numbers with no more values than this are taken for codes
_MOST_NAMED_CODES = 100  # or than this, if the column's name says so
_NAMES_CODES = re.compile(r"(^|[\W_])(code|cat|category|type|id)$", re.IGNORECASE)


def propose(profile: Profile, *, wanted: bool = False) -> Proposal:
    """A column of numbers that is `wanted` by name is kept even if it looks like an identifier."""
    proposal = _typed(profile, wanted)
    label = {"label": tidy(profile.declared.label)} if profile.declared.label and proposal.keys else {}
    return replace(proposal, keys=proposal.keys | label)


def _typed(profile: Profile, wanted: bool) -> Proposal:
    declared = profile.declared
    name = tidy(declared.name)
    if declared.nested:
        return Proposal(name, note="it holds lists or records, not single values")
    guessed = sentinels.among_levels(declared.labels)
    labels = without(declared.labels, guessed)
    seen = {code(cell) for cell in profile.counts if not is_usual(cell, declared)} - declared.missing.keys()
    seen = {cell for cell in seen - guessed.keys() if not in_missing_range(cell, declared)}
    if not seen:
        return Proposal(name, note="it is empty")

    attempt = _best_attempt(profile)
    unlabelled = seen - labels.keys() - set(map(code, labels.values()))
    labelled = bool(labels) and len(unlabelled) <= max(len(labels) // 2, 0 if attempt else _MOST_CODES)
    labelled = declared.kind == "categorical" or (labelled and declared.kind not in ("date", "continuous"))
    if declared.kind not in ("categorical", "date") and (ends := sentinels.scale_of(labels, seen)):
        return propose_scale(name, profile, ends)
    if is_identifier(profile, attempt, labelled=labelled) and not (wanted and (attempt or labelled)):
        return Proposal(name, note="it looks like an identifier or free text")
    booleans = {BOOLEANS.get(cell.casefold()) for cell in seen}
    if not labelled and (seen == {"true", "false"} or (declared.kind == "boolean" and None not in booleans)):
        missing, marks = missing_keys(profile, {}, {cell for cell in profile.counts if is_usual(cell, declared)})
        marks += [] if declared.kind == "boolean" else ["the type"]
        return Proposal(name, {"type": "boolean", **missing}, joined(marks))
    if attempt and attempt.column.type == "date" and not labelled:
        return propose_dates(name, profile, attempt)
    if attempt and not labelled and not _holds_codes(profile, attempt):
        return propose_numbers(name, profile, attempt)
    return propose_levels(name, profile, attempt, {} if declared.public and labelled else guessed)


def _best_attempt(profile: Profile) -> Attempt | None:
    """The first that reads the most, if it reads more cells than it leaves, or leaves only usual tokens."""
    declared = profile.declared
    attempt = min(profile.attempts, key=lambda one: len(one.unread), default=None)
    if attempt is None or (profile.zero_padded and attempt.column.type != "date"):
        return None
    if attempt.low > attempt.high:
        return attempt if declared.numeric and not attempt.unread else None
    unusual = [cell for cell in attempt.unread if cell.lower() not in USUAL_TOKENS and cell != "N"]
    trusted = declared.numeric or declared.kind == "date"
    return attempt if not unusual or trusted or len(profile.counts) > 2 * _MOST_CODES else None


def _holds_codes(profile: Profile, attempt: Attempt) -> bool:
    declared = profile.declared
    if declared.kind in ("integer", "continuous") or declared.high is not None or declared.decimals:
        return False
    most = _MOST_NAMED_CODES if _NAMES_CODES.search(declared.name) else _MOST_CODES
    few = len(profile.counts) - len(attempt.unread) <= most and max(profile.counts.values()) >= FEW_ROWS
    return few and not attempt.decimals
