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
    taken = [(value, value) for value in values] or [(low, high)]

    def is_free(first: float, last: float) -> bool:
        return not any(first <= greatest and least <= last for least, greatest in taken)

    own = [float(code(token)) if re.fullmatch("-?[0-9]{1,15}", code(token)) else None for token in tokens]
    unit = 10.0 ** len(str(int(abs(low)))) if low < 0 else 1.0
    spare = [-unit * times for times in range(1, 2 * len(tokens) + 1)]
    unused = (number for number in spare if number not in own)
    codes = [
        number if number is not None and is_free(number, number) and number not in own[:at] else next(unused)
        for at, number in enumerate(own)
    ]
    return codes if len(codes) <= _SPSS_CODES or is_free(min(codes), max(codes)) else spare[: len(tokens)]


def spss_declaration(codes: Sequence[float]) -> list[object]:
    return [*codes] if len(codes) <= _SPSS_CODES else [{"lo": min(codes), "hi": max(codes)}]
