"""Numbers written as text, with either decimal mark."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from modips_engine.boundary.encoding.reading import Notation, Reading, Status
from modips_engine.domain.columns import Column

_SPACERS = " '’\u00a0\u202f\u2009"
_PLAIN = r"^-?[0-9]+(\.([0-9]{1,2}|[0-9]{4,}))?$"


def read_numbers(text: pa.Array, column: Column, notation: Notation) -> Reading:
    """Each cell on its own. `1,234` has two readings: the spec, the bounds or the separator must settle it."""
    if notation.decimal != "," and pc.all(pc.match_substring_regex(text, _PLAIN), min_count=0).as_py():
        marked = pc.any(pc.match_substring(text, ".")).as_py()
        values = np.array(pc.cast(text, pa.float64()))
        return Reading(values, np.zeros(len(text), np.uint8), frozenset("." if marked else ""))
    text = _bare(text)
    if notation.decimal:
        return Reading.of(_with_mark(text, notation.decimal))
    return _with_either_mark(text, column, notation.separator)


def scaled(values: NDArray[np.float64], column: Column) -> NDArray[np.float64]:
    """Dividing by 10,000 gives the number that the digits spell, which multiplying by 0.0001 may miss."""
    ratio = Fraction(str(column.scale or 1))
    with np.errstate(over="ignore"):
        return values if ratio == 1 else values * float(ratio.numerator) / float(ratio.denominator)


def _with_either_mark(text: pa.Array, column: Column, separator: str | None) -> Reading:
    point, comma = _with_mark(text, "."), _with_mark(text, ",")
    only = {".": np.isnan(comma) & ~np.isnan(point), ",": np.isnan(point) & ~np.isnan(comma)}
    twofold = ~np.isnan(point) & ~np.isnan(comma) & (point != comma)
    chosen = {mark: twofold & cells for mark, cells in _choices(point, comma, column, separator).items()}
    reading = Reading.of(np.where(only[","] | chosen[","], comma, point))
    reading.status[twofold & ~chosen["."] & ~chosen[","]] = Status.AMBIGUOUS
    return replace(
        reading,
        shown=frozenset(mark for mark, cells in only.items() if cells.any()),
        assumed=frozenset(mark for mark, cells in chosen.items() if cells.any()),
    )


def _choices(
    point: NDArray[np.float64], comma: NDArray[np.float64], column: Column, separator: str | None
) -> dict[str, NDArray[np.bool_]]:
    """For each decimal mark, the cells that take it if they have both readings. A cell may take neither."""
    fits = {".": _possible(point, column), ",": _possible(comma, column)}
    settled = fits["."] != fits[","]
    chosen = {mark: settled & fits[mark] for mark in ".,"}
    written = {".": np.abs(point) < np.abs(comma), ",": np.abs(comma) < np.abs(point)}  # the mark that the cell has
    if separator == ",":
        # Here `1.234` is what it seems, in bounds or not, and `1,234` is thousands unless the bounds object.
        return {".": written["."] | ~chosen[","], ",": np.zeros_like(settled)}
    likely = "," if separator == ";" else "."
    chosen[likely] |= ~settled & written[likely]
    return chosen


def _bare(text: pa.Array) -> pa.Array:
    """Without currency signs, and with a plain minus in place of a typographic or trailing one, or of brackets."""
    text = pc.replace_substring_regex(pc.replace_substring(text, "\u2212", "-"), r"^\((.*)\)$|^(.*)-$", r"-\1\2")
    return pc.replace_substring_regex(text, r"^([+-]?)\p{Sc}\p{Zs}?|\p{Zs}?\p{Sc}$", r"\1")


def _with_mark(text: pa.Array, mark: str) -> NDArray[np.float64]:
    """The numbers if `mark` is the decimal mark, and NaN where it cannot be."""
    group = f"[{'.' if mark == ',' else ','}{_SPACERS}]"
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}({group}[0-9]{{3}})+|[1-9][0-9]?({group}[0-9]{{2}})+{group}[0-9]{{3}}"
    pattern = rf"(?i)^[+-]?((({whole})([{mark}][0-9]*)?|[{mark}][0-9]+)(e[+-]?[0-9]{{1,4}})?|inf|infinity)$"
    valid = pc.if_else(pc.match_substring_regex(text, pattern), text, "nan")
    digits = pc.replace_substring(pc.replace_substring_regex(valid, rf"^\+|{group}", ""), mark, ".")
    return np.array(pc.cast(digits, pa.float64()))


def _possible(values: NDArray[np.float64], column: Column) -> NDArray[np.bool_]:
    values = scaled(values, column)
    inside = (column.lower <= values) & (values <= column.upper)
    return inside & (values == np.rint(values)) if column.type == "integer" else inside
