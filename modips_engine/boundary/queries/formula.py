"""Per-row values, described and not computed: a family says what it wants of a row, and none of its code sees one.

A formula is written as NumPy arithmetic on `column` and `cell`. It gives each row one number, or a vector if a
constant in it is one. Every operation is elementwise, so to the last bit no row's value depends on another row.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from modips_engine.domain.axis import Axis, Floats
from modips_engine.domain.table import Table

_ELEMENTWISE = "add subtract multiply divide negative absolute minimum maximum equal isnan rint sqrt exp log1p tanh"
_OPERATIONS: dict[str, Callable[..., Any]] = {name: getattr(np, name) for name in _ELEMENTWISE.split()}
_OPERATIONS |= {"where": np.where, "sum": lambda *terms: reduce(np.add, terms)}


@dataclass(frozen=True, eq=False)
class Formula(np.lib.mixins.NDArrayOperatorsMixin):
    operation: str
    operands: tuple[Any, ...]

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        allowed = method == "__call__" and not options and ufunc.__name__ in _OPERATIONS
        return Formula(ufunc.__name__, operands) if allowed else NotImplemented


def column(name: str) -> Formula:
    """As a `Table` holds it."""
    return Formula("column", (name,))


def cell(axis: Axis) -> Formula:
    return Formula("cell", (axis,))


def lookup(index: Formula, entries: Floats) -> Formula:
    """The entry, a number or a vector, at each row's index."""
    return Formula("lookup", (index, np.asarray(entries, np.float64).reshape(len(entries), -1)))


def evaluate(formulas: Iterable[Formula], table: Table) -> Floats:
    """A row for each of the table's, with the formulas' values side by side."""
    known: dict[int, Any] = {}

    def value(given: Any) -> Any:
        if type(given) is not Formula:
            return np.asarray(given, np.float64).reshape(1, -1)  # a constant is the same for all rows
        if id(given) not in known:
            known[id(given)] = np.asarray(computed(given.operation, *given.operands), np.float64)
        return known[id(given)]

    def computed(operation: str, first: Any, *others: Any) -> Any:
        if operation in ("column", "cell"):
            return (table[first] if operation == "column" else first.codes(table[first.name]))[:, None]
        if operation == "lookup":
            return others[0].take(value(first)[:, 0].astype(np.intp), axis=0, mode="clip")
        return _OPERATIONS[operation](value(first), *map(value, others))

    values = [np.broadcast_to(each, (len(table), each.shape[1])) for each in map(value, formulas)]
    known.clear()  # these functions refer to each other, so they outlive the call
    return np.hstack(values)


def batches(table: Table, width: int) -> Iterator[Table]:
    """At most 2¹⁶ rows each: sums of that many integers of 30 bits are exact as floats."""
    size = min(max(2**22 // width, 16), 2**16)
    return (table.take(slice(start, start + size)) for start in range(0, len(table), size))
