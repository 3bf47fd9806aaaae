"""Finding and reading the spec's `reference`, and keeping a restart to the one that its release began with."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from modips_engine.boundary.encoding.encoder import Encoder
from modips_engine.domain.columns import Column
from modips_engine.domain.decoding import to_frame
from modips_engine.domain.spelling import locate
from modips_engine.domain.table import Table
from modips_engine.errors import InputError, ModipsError, ServiceError
from modips_engine.reference import MOST_ROWS, Reference
from modips_io.home import staging_folder
from modips_io.ledger import Release, Run
from modips_io.ledger.fingerprint import row_sums
from modips_io.ledger.history import History
from modips_io.release.loading import coded_sets, load_release
from modips_io.release.manifest import Manifest
from modips_io.sources import Source
from modips_io.sources.files import FileState, find_files
from modips_io.sources.opening import open_request
from modips_io.sources.parts import Request
from modips_io.spec import Spec
from modips_io.spec.periods import Period
from modips_io.spec.source import SourceSettings
from modips_io.workers.splitting import rows_by_period

_IS_THE_SOURCE = (
    "reference: is the confidential source, or a copy of its rows. A reference gets no noise, so it must already be "
    "public. Give another table, or `previous`. Nothing was spent."
)


@dataclass(frozen=True)
class PublicTable:
    reference: Reference
    sha256: str
    as_source: Table = field(repr=False)  # the columns that are used and the period's, coded as a source's are
    shared: list[str]  # those but the period's
    sums: NDArray[np.uint64] = field(repr=False)  # of all its rows in them, before any is dropped


def read_public_table(spec: Spec) -> PublicTable:
    settings = spec.reference
    assert isinstance(settings, SourceSettings)
    try:
        source = _opened(spec, settings)
        batches = list(source.batches())
    except InputError as error:
        raise InputError(*(f"reference: {fault.replace('source.', '')}" for fault in error.faults)) from None
    if _places(source.files) & _places(find_files(spec.source.path) if spec.source.path else ()):
        raise is_a_copy(None)
    reference = _reference(spec, [pa.table(batch.cells).to_pandas() for batch in batches], synthetic=False)
    used = {name: column for name, column in source.request.columns.items() if name not in reference.left_out}
    if spec.period and (own := used.get(spec.period.column)):  # a row stays, though it is in no period
        used[spec.period.column] = Column.model_validate(
            dict(own) | {"missing": own.missing or "", "unknown": "missing"}
        )
    encoder, digest = Encoder(used), hashlib.sha256()
    shared = [name for name in used if not spec.period or name != spec.period.column]
    sums = np.sum([row_sums(shared, 0, encoder.add(batch.cells, batch.notations).whole) for batch in batches], axis=0)
    for file in source.files:
        with file.open() as content:
            for block in iter(lambda: content.read(2**20), b""):
                digest.update(block)
    return PublicTable(reference, digest.hexdigest(), encoder.rows()[0], shared, sums)


def possible_copies(period: Period, public: Table, sizes: Mapping[str, int]) -> Iterator[tuple[str | None, Table]]:
    """Parts of the table that could be a period of the source, by their size, or, under None, the whole source."""
    others = Table({name: values for name, values in public.values.items() if name != period.column})
    dated = public.take(period.places(public[period.column])) if period.column in public.values else None
    own = rows_by_period(period, dated) if dated else Counter[str]()
    yield None, others
    if dated and len(dated) < len(public):
        yield None, Table({name: dated[name] for name in others.values})
    for name in (name for name in sizes if name >= (period.start or "")):
        if sizes[name] == len(others):
            yield name, others
        elif sizes[name] == own[name]:
            yield name, others.take(period.holds(name, public[period.column]))


def is_a_copy(period: str | None) -> InputError:
    remedy = f" If the rows of period {period} are public, leave it out with `period.first` or `values`."
    return InputError(_IS_THE_SOURCE + remedy * bool(period))


def reference_for(spec: Spec, run: Run, table: PublicTable | None) -> tuple[Reference | None, list[str]]:
    """What the model starts from, and warnings. It is pinned before any noise is drawn."""
    release, history = run.release, run.book.history()
    pinned = release.reference or {}
    if table:
        if release.outcomes and pinned.get("sha256") != table.sha256:
            raise InputError(
                f"reference: is not the table with which release {release.id} began, whose SHA-256 is "
                f"{pinned.get('sha256')}. Put that back to finish it, or give it up with `modips budget abandon`."
            )
        run.pin_reference({"sha256": table.sha256})
        return table.reference, table.reference.warnings
    earlier = (
        history.releases.get(pinned.get("release_id", "")) if release.outcomes else _previous(spec, release, history)
    )
    if earlier is None:
        return None, []
    frames = _sets(earlier)
    try:
        reference = _reference(spec, frames, synthetic=True)
    except InputError:
        return None, [f"reference: release {earlier.id} is too small, or has no column in common, so it is not used."]
    run.pin_reference({"release_id": earlier.id} | ({"period": earlier.period} if earlier.period else {}))
    return reference, reference.warnings


def _previous(spec: Spec, release: Release, history: History) -> Release | None:
    """Only what is published: the sets would show something of a release that is held, or was turned down."""
    found = None
    for old in history.releases.values():
        if old.name == release.name and old.publications and old.id != release.id:
            if not (spec.period and release.period):
                found = found if old.period else old
            elif old.period and spec.period.earlier(old.period, release.period):
                found = found if found and spec.period.earlier(old.period, str(found.period)) else old
    return found


def _sets(release: Release) -> list[Any]:
    """Enough of its rows, from any place that has the files of the ledger's manifest."""
    files = Manifest.parse(next(iter(release.publications.values()))).files
    for place in (str(staging_folder(release.id)), *release.publications):
        with suppress(ModipsError):
            loaded, frames = load_release(place), []
            if all(loaded.manifest.files[name] == files.get(name) for name in loaded.manifest.sets):
                columns, room = loaded.manifest.domain, MOST_ROWS
                for table in coded_sets(loaded, columns):
                    frames.append(to_frame(table.take(slice(room)), columns))
                    if (room := room - len(table)) <= 0:
                        break
                return frames
    raise ServiceError(
        f"reference: release {release.id} cannot be read whole at {' or '.join(release.publications)}. "
        "Restore it, or remove `reference`, and run the command again."
    )


def _reference(spec: Spec, frames: list[Any], synthetic: bool) -> Reference:
    """The period's own column says nothing of another period."""
    own = [spec.period.column] if spec.period else []
    reference = Reference.of([frame.drop(columns=own, errors="ignore") for frame in frames], spec.columns, synthetic)
    return replace(reference, left_out={name: why for name, why in reference.left_out.items() if name not in own})


def _opened(spec: Spec, settings: SourceSettings) -> Source:
    """With those of the spec's columns that all its files have."""
    columns = spec.as_read.columns
    headers = [[each.name for each in opened.part.fields] for opened in open_request(Request(settings)).parts]
    places: list[Mapping[str, list[int]]] = [locate(columns, header) for header in headers]
    shared = {name: column for name, column in columns.items() if all(len(each[name]) == 1 for each in places)}
    if not shared:
        raise InputError("has none of the spec's columns; give a table with the source's column names")
    return open_request(Request(settings, list(shared), shared))


def _places(files: tuple[FileState, ...]) -> set[object]:
    """Equal for two links to one file."""
    found = [file.location if "://" in file.location else Path(file.location).stat() for file in files]
    return {each if isinstance(each, str) else (each.st_dev, each.st_ino) for each in found}
