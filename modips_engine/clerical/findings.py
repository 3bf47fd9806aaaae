"""What to tell a curator about cells that stop the run. No message holds a cell or a count."""

from collections.abc import Mapping, Sequence

from modips_engine.boundary.encoding.reading import Status
from modips_engine.domain.columns import Column
from modips_engine.domain.spelling import locate
from modips_engine.errors import InputError

_OR_UNKNOWN = "or set `unknown: missing` or `unknown: drop`"
_UNREADABLE = {
    "categorical": "has an undeclared level; add it to `levels` or `missing`,",
    "boolean": "has a cell that is neither true nor false; name it under `missing`, make the column categorical,",
    "date": (
        "has a cell that cannot be read as a date; name it under `missing`, give `source.date_format` (for day "
        "numbers such as 45123, `date_format: excel`),"
    ),
}
_NOT_A_NUMBER = "has a cell that cannot be read as a number; name it under `missing`, check `source.decimal`,"


class Findings:
    """The kinds of fault that some rows have, and the notations that their cells show or were assumed to have."""

    def __init__(self, names: Sequence[str]) -> None:
        self.kinds: dict[str, set[Status]] = {name: set() for name in names}
        self.shown: dict[str, set[str]] = {name: set() for name in names}
        self.assumed: dict[str, set[str]] = {name: set() for name in names}

    def include(self, other: "Findings") -> None:
        """Takes in what other rows of the same table gave."""
        for name in self.kinds:
            self.kinds[name] |= other.kinds[name]
            self.shown[name] |= other.shown[name]
            self.assumed[name] |= other.assumed[name]

    def faults(self, columns: Mapping[str, Column]) -> dict[tuple[str, Status], str]:
        for name, assumed in self.assumed.items():
            if assumed and len(assumed | self.shown[name]) > 1:  # another cell disagrees with what was assumed
                self.kinds[name].add(Status.AMBIGUOUS)
        return {
            (name, status): describe(name, columns.get(name), status)
            for name, kinds in self.kinds.items()
            for status in sorted(kinds)
        }


def places_of(names: Sequence[str], header: Sequence[object]) -> dict[str, int]:
    """Where each column stands in a DataFrame, whose header is public."""
    found = locate(names, header)
    faults = [
        f"column '{name}' is {'more than once' if places else 'not'} in the table; check its name under `columns`"
        for name, places in found.items()
        if len(places) != 1
    ]
    if faults:
        raise InputError(*faults)
    return {name: at for name, [at] in found.items()}


def describe(name: str, column: Column | None, status: Status) -> str:
    """The column, the kind of fault and the remedy. Only the unit's column may be unlisted."""
    if column is None or status == Status.NO_UNIT:
        fault = "is the privacy unit, and a row has no value in it; give every row its unit's id"
    elif status == Status.EMPTY:
        fault = 'has a missing value, which it does not allow; set `missing: ""` or `unknown: drop`'
    elif status == Status.FRACTION:
        fault = f"has a number that is not whole; make the column continuous, {_OR_UNKNOWN}"
    elif status == Status.UNREADABLE:
        fault = f"{_UNREADABLE.get(column.type, _NOT_A_NUMBER)} {_OR_UNKNOWN}"
    elif not column.numeric:
        fault = (
            "has a cell whose code is one level and whose value label is another; if the codes are meant, copy the "
            "file's value labels to `labels`, and else save the column as text"
        )
    elif column.type == "date":
        fault = (
            'has an ambiguous date; set `source.date_format`, such as "%d/%m/%Y" or "%m/%d/%Y" '
            "(a year of two digits also needs bounds less than a century apart)"
        )
    else:
        fault = 'has numbers whose decimal mark is ambiguous; set `source.decimal` to "." or ","'
    return f"column '{name}' {fault}"
