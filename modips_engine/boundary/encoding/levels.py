"""Which level a cell stands for."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from modips_engine.boundary.encoding.reading import Notation, Reading, Status
from modips_engine.clerical.vocabulary import BOOLEANS
from modips_engine.domain.codes import code, loose_code
from modips_engine.domain.columns import Column


class Levels:
    """A cell is a level's code, else its value label, else its code as a spreadsheet may have saved it.

    A spelling that two levels share stands for neither.
    """

    def __init__(self, column: Column, notation: Notation) -> None:
        self._boolean = column.type == "boolean"
        own = {code(level): index for index, level in enumerate(column.categories)}
        given = [(code(label), value) for value, label in (column.labels or {}).items()]
        self.numbers = _unshared(given) if column.numeric else {}  # what a numeric column's labels stand for
        labels = [(label, own[code(level)]) for label, level in given if not column.numeric]
        self._exact: dict[str, int] = _unshared(labels) | own
        self._loose: dict[str, int] = _unshared((loose_code(text), index) for text, index in own.items())
        self._file_labels = {code(value): code(label) for value, label in notation.labels.items()}
        # In a file that codes "1" as 0 and "2" as 1, or "No" as 1, a code must not be taken for a level.
        as_labels, as_codes = own.keys() & self._file_labels.values(), own.keys() & self._file_labels.keys()
        named = {value: self._file_labels[value] for value in as_codes}
        disputed = {value: label for value, label in named.items() if self._exact.get(label) != own[value]}
        twofold = {value for value, label in disputed.items() if label in own and (label, own[value]) not in labels}
        # Stata's `encode` numbers the values that occur, so one row can move each label to another level's code.
        moved = {value for value, label in disputed.items() if label in self._exact and label not in own}
        # One row can also move this lead by one. Cells stop the run wherever that could tip how they are read.
        lead = len(as_codes) - len(as_labels)
        self._by_label = lead < 0 or (lead == 0 and bool(twofold))
        self._ambiguous = disputed.keys() - twofold if self._by_label else moved | (twofold if lead == 1 else set())

    def read(self, text: pa.Array) -> Reading:
        cells = text.to_pylist()
        reading = Reading.of(np.array([self._index(cell) for cell in cells], float))
        if self._ambiguous:
            reading.status[np.array([code(cell) in self._ambiguous for cell in cells], bool)] = Status.AMBIGUOUS
        return reading

    def _index(self, cell: str) -> float:
        """NaN if the cell is no level."""
        key = code(cell)
        label = self._file_labels.get(key, key)
        key = label if self._by_label else key
        for spelling in (key, label):
            if spelling in self._exact:
                return self._exact[spelling]
        if self._boolean:
            return BOOLEANS.get(label.casefold(), BOOLEANS.get(key.casefold(), np.nan))
        return self._loose.get(loose_code(key), np.nan)


def _unshared(spellings: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    pairs = list(spellings)
    uses = Counter(spelling for spelling, _ in pairs)
    return {spelling: index for spelling, index in pairs if uses[spelling] == 1}
