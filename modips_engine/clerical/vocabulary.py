"""The words and patterns by which cells are recognised. Whatever they are, each cell is read by itself."""

import re

EXCEL_DAYS = "excel"  # the format of dates that a spreadsheet wrote as its count of days
BOOLEANS = {
    **dict.fromkeys(["true", "t", "yes", "y", "1", "on", "wahr", "vrai", "verdadero", "vero", "ja", "oui", "sí"], True),
    **dict.fromkeys(["false", "f", "no", "n", "0", "off", "falsch", "faux", "falso", "nein", "non"], False),
}

_MONTH_NAMES = "january february march april may june july august september october november december"
MONTHS = {name[:size]: month for month, name in enumerate(_MONTH_NAMES.split(), start=1) for size in (3, 4, 9)}
TIME = r"(?i)(T|,? +|:)[0-9]{1,2}:[0-9]{2}(:[0-9]{2}([.,][0-9]+)?)?[ \x{202f}]*([ap]m)? *(Z|UTC|GMT|[+-][0-9:]{2,5})?$"
WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_PART = r"([0-9]{1,4}(?![0-9])|[a-z]{3,9}(?![a-z]))(?:st|nd|rd|th)?"
THREE_PARTS = re.compile(rf"{_PART}[-/., 年]*{_PART}[-/., 月]*{_PART}[.日]?")
COMPACT = re.compile(r"([0-9]{4})([0-9]{2})([0-9]{2})")
