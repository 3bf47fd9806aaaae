"""Finding a column or a level by a name that may be spelled otherwise."""

import difflib
from collections import defaultdict
from collections.abc import Iterable

from modips_engine.clerical.vocabulary import BOOLEANS, EXCEL_DAYS
from modips_engine.domain.codes import code, loose_code, tidy

__all__ = ["BOOLEANS", "EXCEL_DAYS", "code", "locate", "loose_code", "nearest", "tidy"]


def locate(names: Iterable[str], header: Iterable[object]) -> dict[str, list[int]]:
    """Where each column stands in a header: as spelled, or else in any case."""
    exact, any_case = defaultdict(list), defaultdict(list)
    for index, cell in enumerate(map(code, header)):
        exact[cell].append(index)
        any_case[cell.casefold()].append(index)
    return {name: exact[code(name)] or any_case[code(name).casefold()] for name in names}


def nearest(word: object, options: Iterable[str]) -> str | None:
    """The option that a misspelt word may have meant."""
    by_case = {option.casefold(): option for option in options}
    close = difflib.get_close_matches(str(word).casefold(), by_case, n=1)
    return by_case[close[0]] if close else None
