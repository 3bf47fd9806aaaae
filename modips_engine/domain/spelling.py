"""How files spell values, and when two spellings are the same level, token or column name."""

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))
_STRAIGHT = str.maketrans("‘’“”–", "''\"\"-")
_WHOLE = re.compile(r"([+-]?[0-9]+)[.,]0{1,2}|([+-]?[0-9]+)\.0+")
_NUMBER = re.compile(r"([+-]?)(?=[.,]?[0-9])0*([0-9]*)(?:(?:\.|,(?![0-9]{3}$))([0-9]*))?")

EXCEL_DAYS = "excel"  # the format of dates that a spreadsheet wrote as its count of days
BOOLEANS = {
    **dict.fromkeys(["true", "t", "yes", "y", "1", "on", "wahr", "vrai", "verdadero", "vero", "ja", "oui", "sí"], True),
    **dict.fromkeys(["false", "f", "no", "n", "0", "off", "falsch", "faux", "falso", "nein", "non"], False),
}


def tidy(value: object) -> str:
    """Text in one normal form, with no stray or invisible spaces."""
    return " ".join(unicodedata.normalize("NFC", str(value)).translate(_INVISIBLE).split())


def code(value: object) -> str:
    """`1`, `1.0` and `"1"` are one code, and so are `true` and `TRUE`. Leading zeros count."""
    text = tidy(value)
    if whole := _WHOLE.fullmatch(text):
        return whole[1] or whole[2]
    return text.lower() if text.lower() in ("true", "false") else text


def loose_code(value: object) -> str:
    """A code as a spreadsheet may have saved it: with other zeros at its ends, or with curly quotes."""
    text = code(value).translate(_STRAIGHT)
    if not (number := _NUMBER.fullmatch(text)):
        return text
    sign, whole, fraction = number.groups("")
    return f"{sign.strip('+')}{whole or 0}.{fraction.rstrip('0')}".rstrip(".")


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
