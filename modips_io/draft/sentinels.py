"""Labelled codes that are no values, such as 99 for "Don't know", and labels that only mark the points of a scale."""

import re
from collections.abc import Collection, Mapping

from modips_io.draft.declared import as_float

_NO_ANSWER = re.compile(
    r"refus|declined|(do ?n.?t|do not|does ?n.?t|does not) (know|apply)|can.?t (choose|say)|^unknown|prefer not|"
    r"not? (answer|respons|appl|ask|stated|known|avail|report|ascertain|in universe|specified)|non.?respons|"
    r"missing|inapplicable|^(n\.?i\.?u|n/?a|dk|dna|iap|nr|ns ?/ ?n[rc]|nsp|blank|skip(ped)?)\b|"
    r"no (sabe|responde|contesta|aplica|corresponde)|não (sabe|respond|se aplica)|ignorad|sin dato|"
    r"ne sai[st] pas|sans (objet|réponse)|non concern|weiß nicht|keine angabe|verweiger|trifft nicht zu|non sa\b",
    re.IGNORECASE,
)
_RESERVED = re.compile(r"-[0-9]+|9+[0-9]|([5-8])\1+")
_A_LIMIT = re.compile(r"[0-9+<>≤≥]|more|over|above|less|under|below|top|bottom|older|loss", re.IGNORECASE)
_USUAL = re.compile(r"(-[789]|-?(9+[6-9]|77+|88+))\.0")
_FAR = 5  # times the greatest other value: a top code such as 99999 lies nearer
_LONGEST_SCALE = 10  # steps; and a scale from 0 to 100


def says_no_answer(label: str) -> bool:
    return bool(_NO_ANSWER.search(label))


def among_levels(labels: Mapping[str, str]) -> dict[str, str]:
    """Both the code and the label must suggest it: a "Don't know" that is coded 3 is an answer like any other."""
    reserved = {code for code in labels if _RESERVED.fullmatch(code) or code in ("0", "7", "8", "9")}
    return {code: label for code, label in labels.items() if code in reserved and says_no_answer(label)}


def among_numbers(labels: Mapping[str, str], low: float, high: float) -> dict[str, str]:
    """In any language, a code such as 997 or -8 that lies outside the other values, unless its label is a limit."""
    return {
        code: label
        for code, label in labels.items()
        if says_no_answer(label) or (_may_be_reserved(code, label) and not low <= float(code) <= high)
    }


def unlabelled(values: Collection[float]) -> set[float]:
    """The usual codes, such as 999 or -9, if they lie so far from all other values that they can be no amounts."""
    usual = {value for value in values if _USUAL.fullmatch(f"{value:.1f}") and value.is_integer()}
    others = [value for value in values if value not in usual]
    if not others:
        return set()
    return {value for value in usual if value > _FAR * max(others) > 0 or value < 0 <= min(others)}


def scale_of(labels: Mapping[str, str], seen: Collection[str]) -> tuple[int, int] | None:
    """The ends of the run of whole numbers that the labels mark, if they do not name separate things."""
    ordinary = {code: label for code, label in labels.items() if not _may_be_reserved(code, label)}
    for marked in (labels, ordinary):
        if len(marked) < 2 or not all(re.fullmatch("-?[0-9]{1,9}", code) for code in marked):
            continue
        low, high = min(map(int, marked)), max(map(int, marked))
        others = [as_float(cell) for cell in seen if cell not in labels]
        if not all(value is not None and value.is_integer() and low <= value <= high for value in others):
            continue
        own = sum(as_float(label) == int(code) for code, label in marked.items())
        words = {int(code) for code, label in marked.items() if label and as_float(label) != int(code)}
        if own > max(len(words), (high - low) / 2, 2):  # most are labelled with their own number, as ages often are
            return low, high
        short = 3 <= high - low <= _LONGEST_SCALE or (low, high) == (0, 100)
        anchored = words - {(low + high) // 2} == {low, high}  # words at its ends, and perhaps in its middle
        if short and anchored and (others or len(marked) > len(words) or (low in (0, 1) and high in (10, 100))):
            return low, high
    return None


def without(labels: Mapping[str, str], codes: Mapping[str, str]) -> dict[str, str]:
    return {value: label for value, label in labels.items() if value not in codes}


def _may_be_reserved(code: str, label: str) -> bool:
    return bool(label and _RESERVED.fullmatch(code)) and not _A_LIMIT.search(label)
