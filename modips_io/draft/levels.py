"""A drafted categorical column. A level that few rows have, and nobody declared, is never written down."""

from collections import Counter
from collections.abc import Mapping

from modips_engine.domain.spelling import code, tidy
from modips_io.draft.absence import in_missing_range, is_usual, may_be_written, missing_keys
from modips_io.draft.profile import FEW_ROWS, Attempt, Profile
from modips_io.draft.proposal import Proposal, joined
from modips_io.draft.sentinels import without
from modips_io.spec.scalars import as_level

# A file's labels may have been made from its rows, as Stata's `encode` makes them.
_FILES_LABELS = "the levels and labels, unless a codebook gave them,"


def propose_levels(name: str, profile: Profile, attempt: Attempt | None, guessed: Mapping[str, str]) -> Proposal:
    declared = profile.declared
    labels = {value: tidy(label) for value, label in without(declared.labels, guessed).items() if value}
    known = {*declared.labels, *declared.missing, *(code(label) for label in labels.values())}
    tokens = {cell for cell in profile.counts if is_usual(cell, declared) or (attempt and cell in attempt.unread)}
    tokens = {cell for cell in tokens if code(cell) not in known and may_be_written(cell, profile)}
    counts: Counter[str] = Counter()
    for cell in profile.counts.keys() - tokens:
        counts[code(cell)] += profile.counts[cell]
    seen = {cell: count for cell, count in counts.items() if cell and cell not in known}
    rare = tuple(sorted(cell for cell, count in seen.items() if count < FEW_ROWS))
    common = {cell for cell in seen.keys() - set(rare) if not in_missing_range(cell, declared)}
    levels = [as_level(text) for text in labels.keys() | common]
    if not levels:
        return Proposal(name, note=f"no level has {FEW_ROWS} rows; list its `levels` from the codebook", rare=rare)
    if any(isinstance(level, str) for level in levels):
        levels = list(map(str, levels))
    # Sorted, because their order of appearance or of frequency would tell of the rows too.
    levels.sort()
    missing, marks = missing_keys(profile, guessed, tokens, rare)
    keys = {"type": "categorical", "levels": levels, **missing}
    if named := {level: labels[str(level)] for level in levels if labels.get(str(level))}:
        keys["labels"] = named
    if not declared.public or not labels:
        marks = [_FILES_LABELS if labels else "the levels"]
    elif common:
        marks.insert(0, "the levels that the codebook lacks")
    return Proposal(name, keys, joined(marks), rare=rare)
