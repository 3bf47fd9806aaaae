"""Which rows below the header are people. Each row is judged alone, and a doubt stops the run."""

from collections.abc import Sequence

from modips_engine.domain.spelling import code
from modips_io.sources.parts import Request

_EMPTY_ROW = (
    "a row is empty, and `neighbours: replace` publishes the number of rows; if such rows are people set "
    "`source.empty_rows: keep`, and else {}"
)
_NAMES_AGAIN = (
    "a row repeats `source.names`; if it is the header leave out `names` or set `source.skip_rows`, and if it is a "
    "person give a column another name"
)
_LAST_UNSEEN = (
    "its format does not show a last row that is empty, and `neighbours: replace` publishes the number of rows; "
    "save it as CSV or Parquet, or add a column of ids that the spec does not list and set `source.empty_rows: skip`"
)
_LAST_DECIDES = (
    "the row before its last is empty, and this format drops empty rows at the end, so one person would decide "
    "whether others count; save it as CSV or Parquet, or in a workbook set `source.empty_rows: skip`"
)


def same_name(cell: object, name: str) -> bool:
    return code(cell).casefold() == code(name).casefold()


class Records:
    def __init__(self, request: Request, header: Sequence[str]) -> None:
        self._request, self._stated = request, request.settings.empty_rows
        nullable = {name for name, column in request.columns.items() if column.nullable}
        named = sum(bool(name.strip()) for name in header)
        self._nullable = nullable.issuperset(request.own_names)  # a person may have no value in any cell that is read
        self._has_unlisted = named > len(request.own_names)
        # A row of empty cells is padding, unless a record could look just like it.
        alike = nullable.issuperset(request.names) and named == len(request.names)
        self.keeps_empty = self._stated == "keep" if self._stated else alike

    def counts_empty(self, line: int, *, blank: bool = False) -> bool:
        """Whether an empty row is a person. `blank` is for a bare line, in a file whose rows can be just that."""
        if not self._request.public_count:
            return self.keeps_empty and not blank
        kept = self._stated == "keep" if blank else self.keeps_empty
        if not kept and (self._nullable or not self._stated):
            raise self._request.fault(_EMPTY_ROW.format("delete them" if self._nullable else "set it to `skip`"), line)
        return kept

    def are_names(self, row: Sequence[object]) -> bool:
        names = self._request.settings.names or ()
        return 0 < len(names) <= len(row) and all(map(same_name, row, names))

    def check_filled(self, row: Sequence[object], line: int) -> None:
        """The names are passed over in the first row. Lower down they would count only thanks to the rows above."""
        if self.are_names(row):
            raise self._request.fault(_NAMES_AGAIN, line)

    def check_open_end(self, last_follows_empty: bool) -> None:
        """For a format in which the table ends at its last filled row."""
        if self._request.public_count and self._nullable and not (self._has_unlisted and self._stated == "skip"):
            raise self._request.fault(_LAST_UNSEEN)
        if last_follows_empty:
            raise self._request.fault(_LAST_DECIDES)
