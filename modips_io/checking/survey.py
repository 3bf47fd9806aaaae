"""The source, read as a release would read it, with counts and with examples of its faults."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from modips_engine.boundary.encoding.arrays import distinct_text
from modips_engine.boundary.encoding.encoder import Encoder
from modips_engine.boundary.encoding.reading import Status
from modips_engine.domain.binning import public_axis
from modips_engine.domain.spelling import nearest
from modips_engine.errors import InputError
from modips_io.checking.agreement import disagreeing
from modips_io.checking.households import Households, count_households
from modips_io.checking.notices import Notices, unlisted
from modips_io.checking.periods import ByPeriod, by_period
from modips_io.checking.portions import Portion, portions
from modips_io.sources.source import Batch, Source
from modips_io.spec import Spec
from modips_io.workers.shards import Partition

_EXAMPLES = 5
_SHOWN_CHARACTERS = 60
_FOOTER_ROWS = 3
_FOOTER = "The last row may be a total or a note. If so, in a text file or a workbook, set `source.skip_footer: 1`."


@dataclass(frozen=True, repr=False)
class Survey:
    read: int  # rows in the source
    dropped: int  # by `unknown: drop`
    rows: int  # that a release would use
    cells: Mapping[str, Mapping[str, int]]  # the count of each level or bin
    outcomes: Mapping[str, Counter[Status]]
    broken: list[int]  # how many rows break each rule
    disagreeing: Mapping[str, int]  # how many rows differ from their own column of a derived one's name
    warnings: list[str]
    households: Households | None
    periods: ByPeriod | None


@dataclass
class _Examples:
    """The first few different cells with each kind of fault."""

    spec: Spec
    several_files: bool
    found: dict[tuple[str, Status], dict[str, str]] = field(default_factory=lambda: defaultdict(dict))

    def collect(self, batch: Batch, status: Mapping[str, np.ndarray]) -> None:
        lines = cache(batch.lines)
        for name, outcomes in status.items():
            for kind in map(Status, np.unique(outcomes[outcomes >= Status.EMPTY]).tolist()):
                examples, rows = self.found[name, kind], np.flatnonzero(outcomes == kind)
                distinct, which = distinct_text(batch.cells[name].take(rows))
                for first in np.sort(np.unique(which, return_index=True)[1])[: _EXAMPLES - len(examples)]:
                    place = f"{batch.origin}, " if self.several_files else ""
                    examples.setdefault(distinct[which[first]].as_py(), f"{place}line {lines()[rows[first]]}")

    def describe(self, name: str, kind: Status, count: int) -> str:
        column = self.spec.columns.get(name)
        levels = [str(level) for level in column.levels or ()] if column else []
        shown = []
        for cell, place in self.found[name, kind].items():
            close = nearest(cell[:_SHOWN_CHARACTERS], levels)
            cut = "…" * (len(cell) > _SHOWN_CHARACTERS)
            shown.append(
                f"\n  {place}: {cell[:_SHOWN_CHARACTERS]!r}{cut}" + (f" (did you mean {close!r}?)" if close else "")
            )
        return "".join(shown) + (f"\n  {count:,} rows in all" if count > len(shown) else "")


def survey(spec: Spec, source: Source, progress: Callable[[float], None]) -> Survey:
    """Read a source that was opened by `spec.as_read`, as a release would. A fault comes with its lines and values."""
    encoder, examples = Encoder(spec.as_read.columns, spec.privacy.unit), _Examples(spec.as_read, len(source.parts) > 1)
    outcomes: dict[str, Counter[Status]] = defaultdict(Counter)
    notices, read, kept, last_is_odd = Notices(spec), 0, 0, False
    for batch in source.batches():
        coded = encoder.add(batch.cells, batch.notations)
        examples.collect(batch, coded.status)
        notices.collect(batch, coded.status)
        last_is_odd = any(status[-1] >= Status.EMPTY for status in coded.status.values())
        for name, status in coded.status.items():
            outcomes[name].update(
                {kind: int(np.count_nonzero(status == kind)) for kind in Status if kind <= status.max()}
            )
        read, kept = read + len(next(iter(batch.cells.values()))), kept + len(coded.table)
        progress(batch.share)
    if faults := encoder.faults():
        texts = [text + examples.describe(*key, outcomes[key[0]][key[1]]) for key, text in faults.items()]
        alone = any(outcomes[name][kind] <= _FOOTER_ROWS * len(source.parts) for name, kind in faults)
        raise InputError(*texts, *[_FOOTER] * (last_is_odd and alone and bool(spec.source.path)))
    named = portions(spec, Partition(*encoder.rows()))
    parts, periods = list(named.values()), by_period(spec, named, read) if spec.period else None
    warnings = [*notices.warnings([part.used for part in parts], outcomes, read), *unlisted(parts)]
    warnings += spec.faults_in(named)
    return Survey(
        read=read,
        dropped=read - kept,
        rows=sum(len(part.used) for part in parts),
        cells=_cells(parts),
        outcomes=outcomes,
        broken=[sum(int(rule.broken(part.used, part.spec.columns).sum()) for part in parts) for rule in spec.rules],
        disagreeing=disagreeing(spec, source),
        warnings=warnings + (periods.warnings if periods else []),
        households=count_households(spec, parts),
        periods=periods,
    )


def _cells(parts: Iterable[Portion]) -> dict[str, Counter[str]]:
    cells: dict[str, Counter[str]] = defaultdict(Counter)
    for part in parts:
        for name, column in part.spec.columns.items():
            axis = public_axis(name, column)
            counts = np.bincount(axis.codes(part.used[name]), minlength=axis.size)
            for label, count in zip(axis.labels, counts.tolist(), strict=True):
                cells[name][label] += count
    return cells
