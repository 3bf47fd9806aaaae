"""The codes by which Stata and SPSS tell kinds of missing value apart. The spec's own are kept where they can be."""

import re
from collections.abc import Sequence
from string import ascii_lowercase

from modips_engine.domain.columns import Level
from modips_engine.domain.spelling import code

_SPSS_CODES = 3  # a variable has at most this many, or else a range


def stata_codes(tokens: Sequence[Level]) -> list[str]:
    """A letter for each kind, as in `.a`."""
    own = [str(token)[1].lower() if re.fullmatch(r"\.[a-zA-Z]", str(token)) else None for token in tokens]
    free = (letter for letter in ascii_lowercase if letter not in own)
    return [letter if letter and letter not in own[:at] else next(free) for at, letter in enumerate(own)]


def spss_codes(tokens: Sequence[Level], low: float, high: float, values: Sequence[float] = ()) -> list[float]:
    """A number for each kind. `values` lists the variable's own, unless any from `low` to `high` is possible."""
    own = [float(code(token)) for token in tokens if re.fullmatch("-?[0-9]{1,15}", code(token))]
    spans = [(each, each) for each in own] if len(own) <= _SPSS_CODES else [(min(own), max(own))]
    taken = [(value, value) for value in values] or [(low, high)]
    if len(set(own)) == len(tokens) and not any(a <= d and c <= b for a, b in spans for c, d in taken):
        return own
    first = 10.0 ** len(str(int(abs(low)))) if low < 0 else 1.0
    return [-first * (1 + at) for at in range(len(tokens))]


def spss_declaration(codes: Sequence[float]) -> list[object]:
    return [*codes] if len(codes) <= _SPSS_CODES else [{"lo": min(codes), "hi": max(codes)}]
