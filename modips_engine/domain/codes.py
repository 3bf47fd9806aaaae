"""How files spell values, and when two spellings are the same level or token."""

import re
import unicodedata

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))
_STRAIGHT = str.maketrans("‘’“”–−", "''\"\"--")
_WHOLE = re.compile(r"([+-]?[0-9]+)[.,]0{1,2}|([+-]?[0-9]+)\.0+")
_NUMBER = re.compile(r"([+-]?)(?=[.,]?[0-9])0*([0-9]*)(?:(?:\.|,(?![0-9]{3}$))([0-9]*))?")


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
    """A code as a spreadsheet may have saved it: with other zeros at its ends, or with curly quotes and dashes."""
    text = code(value).translate(_STRAIGHT)
    if not (number := _NUMBER.fullmatch(text)):
        return text
    sign, whole, fraction = number.groups("")
    return f"{sign.strip('+')}{whole or 0}.{fraction.rstrip('0')}".rstrip(".")
