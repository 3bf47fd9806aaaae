"""Signs that a source which fits its spec is not read as the curator means it, each with its likely cause."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modips_engine.boundary.encoding.arrays import distinct_text
from modips_engine.boundary.encoding.cells import CellReader
from modips_engine.boundary.encoding.reading import Notation, Status
from modips_engine.domain.binning import public_axis
from modips_engine.domain.columns import Column
from modips_engine.domain.spelling import loose_code
from modips_engine.domain.table import Table
from modips_io.checking.portions import Portion
from modips_io.sources.source import Batch
from modips_io.spec import Spec

_MUCH = 0.05  # of the rows: more than top-coding or slips of the pen explain
_MOSTLY = 0.5  # skip patterns leave many a column missing in less than this share
_NEARLY_ALL = 0.95
_ALL_BUT_A_TAIL = 0.99  # of bins of equal width, the first holds nearly all of any skewed amount
_HEAP = 0.005  # one value beyond the bounds in this share of the rows, and in several, is a code
_LEAST_HEAP = 5
_KEPT = 200  # different cells of each batch, the commonest
_SHOWN_CHARACTERS = 30


class Notices:
    """Keeps what the coded table no longer shows: the cells that were not taken as they stood."""

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        self._columns = {
            name: one for name, one in spec.columns.items() if not spec.period or name != spec.period.column
        }
        self._cells: dict[tuple[str, Status], Counter[str]] = defaultdict(Counter)
        self._spellings: dict[str, dict[str, str]] = defaultdict(dict)  # of a categorical column, by their looks
        self._sizes: dict[str, list[float]] = defaultdict(list)  # each batch's median of the clamped numbers
        self._off_step: Counter[str] = Counter()

    def collect(self, batch: Batch, status: Mapping[str, NDArray[np.uint8]]) -> None:
        for name, column in self._columns.items():
            for kind in (Status.CLAMPED, Status.MISSING, Status.REPLACED, Status.DROPPED):
                if len(rows := np.flatnonzero(status[name] == kind)):
                    distinct, which = distinct_text(batch.cells[name].take(rows))
                    counts = np.bincount(which)
                    for at in np.argsort(-counts)[:_KEPT]:
                        self._cells[name, kind][distinct[at].as_py()] += int(counts[at])
            if column.type == "categorical":
                cells = distinct_text(batch.cells[name])[0][: 2 * len(column.categories) + _KEPT].to_pylist()
                self._spellings[name] |= {_looks(cell): cell for cell in cells}
            elif column.step or (column.type != "date" and (status[name] == Status.CLAMPED).any()):
                self._collect_numbers(name, column, batch, status[name])

    def _collect_numbers(self, name: str, column: Column, batch: Batch, status: NDArray[np.uint8]) -> None:
        def read(**changes: Any) -> NDArray[Any]:
            reader = CellReader(column.model_copy(update=changes), batch.notations.get(name, Notation()))
            return reader.read(batch.cells[name]).values

        if column.step:
            exact = read(step=None, decimals=column.places if column.type == "continuous" else None)
            self._off_step[name] += int(np.count_nonzero((read() != exact) & (status == Status.READ)))
        if column.type != "date" and (status == Status.CLAMPED).any():
            free = read(type="continuous", min=-1e100, max=1e100, step=None, decimals=None, unknown="missing")
            if len(sizes := np.abs(free[(status == Status.CLAMPED) & np.isfinite(free)])):
                self._sizes[name].append(float(np.median(sizes)))

    def warnings(self, tables: Sequence[Table], outcomes: Mapping[str, Counter[Status]], rows: int) -> list[str]:
        found = []
        for name, column in self._columns.items():
            shares = {kind: outcomes[name][kind] / rows for kind in Status}
            texts = [*self._clamped(name, column, shares[Status.CLAMPED], rows), *self._lost(name, column, shares)]
            if self._off_step[name] > _MUCH * rows:
                texts.append(
                    f"{self._off_step[name] / rows:.0%} of the rows are rounded to a multiple of `step`, counted from "
                    "`min`. Check both."
                )
            axis, crowd = public_axis(name, column), _NEARLY_ALL if column.bins else _ALL_BUT_A_TAIL
            each = (np.bincount(axis.codes(table[name]), minlength=axis.size) for table in tables)
            counts = sum(each, np.zeros(axis.size, int))[: axis.size - axis.nullable]
            if not column.numeric:
                texts += self._empty_levels(name, column, counts)
            elif not texts and len(counts) > 2 and counts.max() > crowd * counts.sum():
                texts.append(_crowded(column, axis.labels[counts.argmax()], counts.max() / counts.sum()))
            found += [f"column '{name}': {text}" for text in texts]
        return found

    def _clamped(self, name: str, column: Column, share: float, rows: int) -> Iterator[str]:
        if not share:
            return
        heaps = self._cells[name, Status.CLAMPED].most_common(4)
        heaps = [(cell, count) for cell, count in heaps if count >= max(_HEAP * rows, _LEAST_HEAP)]
        start = f"{_percent(share)} of the rows are beyond `min` or `max`, and are clamped."
        if share < _NEARLY_ALL and sum(count for _, count in heaps) > 0.8 * share * rows:
            yield f"{start} They hold {_shown(heaps)}: if that is a code for a missing value, list it under `missing`."
        elif share > _MOSTLY and self._sizes[name]:
            excess = np.median(self._sizes[name]) / (max(abs(column.lower), abs(column.upper)) or 1)
            power = math.ceil(math.log10(excess)) if excess > 1 else 0
            guess = f", to {(column.scale or 1) / 10**power:g} or less" if power else ""
            yield f"{start} If the file has implied decimals or another unit, set `scale`{guess}. Or widen the bounds."
        elif share > _MUCH:
            other = "`source.date_format`" if column.type == "date" else "the file's unit (see `scale`)"
            yield f"{start} Check the bounds, and {other}."

    def _lost(self, name: str, column: Column, shares: Mapping[Status, float]) -> Iterator[str]:
        for kind, fate in ((Status.REPLACED, "made missing"), (Status.DROPPED, "left out")):
            if shares[kind] > _MUCH:
                cells = self._cells[name, kind].most_common(3)
                yield (
                    f"{_percent(shares[kind])} of the rows cannot be read, and are {fate} by `unknown`. They hold "
                    f"{_shown(cells)}. {_remedy(column, cells[0][0])}"
                )
        explained = any(None in (rule.then or {}).get(name, ()) for rule in self._spec.rules)
        if shares[Status.MISSING] > (_NEARLY_ALL if explained else _MOSTLY):
            [(cell, _)] = self._cells[name, Status.MISSING].most_common(1)
            cause = (
                f"Most hold {_shown([(cell, 0)])}: is that really a code for a missing value?"
                if cell
                else "Most are empty, or hold a code that the file itself calls missing: is it the right column?"
            )
            yield f"{_percent(shares[Status.MISSING])} of the rows are missing. {cause}"

    def _empty_levels(self, name: str, column: Column, counts: NDArray[Any]) -> Iterator[str]:
        empty = [column.categories[code] for code in np.flatnonzero(counts == 0)]
        alike = Counter(map(_looks, column.categories))
        held = [level for level in empty if _looks(level) in self._spellings[name] and alike[_looks(level)] == 1]
        for level in held[:5]:
            cell = self._spellings[name][_looks(level)]
            cause = (
                "Spell the level as the file does."
                if loose_code(cell) != loose_code(level)
                else "Its rows are left out, or the file's value labels make it another level or a token of `missing`."
            )
            yield f"the level {level!r} is empty, though the file has {_shown([(cell, 0)])}. {cause}"


def _crowded(column: Column, label: str, share: float) -> str:
    cause = "Cut that bin into several" if column.bins else "If the bounds are far wider than need be, narrow them"
    unit = "" if column.type == "date" else ", or if the file has another unit, set `scale`"
    return f"{_percent(share)} of the values lie in one bin, {label}. {cause}{unit}."


def unlisted(parts: Iterable[Portion]) -> Iterator[str]:
    """The recodes that leave out values which the source has."""
    counts: Counter[tuple[str, str]] = Counter()
    for part in parts:
        published = part.spec.published
        recodes = {name: each.of for name, each in part.spec.derived.items() if each.of}
        rows = published.rows(part.used) if recodes else part.used
        for name, of in recodes.items():
            old = published.columns[of]
            present = ~np.isnan(rows[of]) if old.numeric else rows[of] < len(old.categories)
            counts[name, of] += int(np.sum(present & (rows[name] == len(published.columns[name].categories))))
    for (name, of), count in (+counts).items():
        yield f"derived.{name}: `levels` does not list the '{of}' of {count:,} rows. Such rows will be missing."


def _remedy(column: Column, cell: str) -> str:
    if not cell:
        return 'Set `missing: ""` to allow empty cells.'
    if column.type == "date":
        return "Set `source.date_format" + (": excel`." if re.fullmatch(r"[0-9]{5}([.,][0-9]+)?", cell) else "`.")
    if column.numeric:
        return "Check `type`, `source.decimal` and `scale`, or list the code under `missing`."
    return "List them under `levels` or `missing`."


def _looks(value: object) -> str:
    return loose_code(value).casefold()


def _percent(share: float) -> str:
    return f"{share:.1%}".replace(".0%", "%")


def _shown(cells: list[tuple[str, int]]) -> str:
    return ", ".join(repr(cell[:_SHOWN_CHARACTERS]) for cell, _ in cells)
