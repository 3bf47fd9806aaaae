"""What each format cannot hold. It is checked with the spec, before any budget is spent."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, get_args

from modips_engine.domain.columns import Column, as_number

OutputFormat = Literal["parquet", "csv", "xlsx", "stata", "spss"]
FORMATS: tuple[OutputFormat, ...] = get_args(OutputFormat)

_MAX_TEXT_BYTES = {"xlsx": 32_767, "stata": 2_045, "spss": 32_767}
_STATA_INTEGERS = 2_147_483_620  # greater ones stand for missing
_GREGORIAN_START = as_number(datetime.date(1582, 10, 15))


def format_faults(formats: Sequence[str], columns: Mapping[str, Column]) -> list[str]:
    """Why these columns cannot be written in these formats."""
    return [f"publish.formats: {fault}" for format in formats for fault in _faults(format, columns)]


def stata_can_label(value: object) -> bool:
    return isinstance(value, int) and abs(value) <= _STATA_INTEGERS


def _faults(format: str, columns: Mapping[str, Column]) -> Iterator[str]:
    for name, column in columns.items():
        longest = max((len(level.encode()) for level in column.categories if isinstance(level, str)), default=0)
        if longest > _MAX_TEXT_BYTES.get(format, longest):
            yield (
                f"{format} holds text of at most {_MAX_TEXT_BYTES[format]:,} bytes, and a level of '{name}' is longer; "
                "use a code with a label, or leave the format out"
            )
        if format == "stata" and column.numeric and not all(map(stata_can_label, column.labels or ())):
            yield f"stata labels only whole numbers of up to 9 digits; change the `labels` of '{name}', or leave it out"
        if format == "spss" and column.type == "date" and column.lower < _GREGORIAN_START:
            yield f"spss holds no date before 1582-10-15; raise the `min` of '{name}', or leave the format out"
