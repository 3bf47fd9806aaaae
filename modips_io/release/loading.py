"""A published release, as an analyst uses it. It needs no ledger and no source."""

import hashlib
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import ArrayLike

from modips_engine.domain.columns import Column
from modips_engine.domain.decoding import to_frame
from modips_engine.domain.table import Table
from modips_engine.errors import OutputError
from modips_engine.inference.analysis import Answer, answer
from modips_engine.inference.caveats import Support
from modips_engine.inference.combining import Pooled
from modips_engine.inference.factors import Domain, Households
from modips_engine.inference.model_error import Kind, column_means
from modips_engine.inference.questions import Question, Scope, Total
from modips_io.release.locating import locate
from modips_io.release.manifest import MEASUREMENTS, Manifest
from modips_io.release.sets import read_batches, to_table
from modips_io.store import Readable

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Release:
    """A file is read when it is first needed, and is checked against the manifest."""

    location: str
    manifest: Manifest = field(repr=False)
    _store: Readable = field(repr=False)

    @cached_property
    def sets(self) -> list["pd.DataFrame"]:
        columns = self.manifest.domain
        return [_for_modelling(to_frame(table, columns), columns) for table in coded_sets(self, columns)]

    @cached_property
    def measurements(self) -> "pd.DataFrame":
        """The noisy statistics from which the sets were made."""
        return pq.read_table(self._open(MEASUREMENTS)).to_pandas()

    def pool(self, fit: Callable[["pd.DataFrame"], Any]) -> Pooled:
        """Fit a model to each set, and combine the fits by this release's rule."""
        return self.manifest.combining.combiner.pool(map(fit, self.sets))

    def combine(self, estimates: ArrayLike, variances: ArrayLike, kind: Kind = "mean") -> Pooled:
        """As `modips_engine.combine`, with a variance that also allows for the model's error in this release."""
        return self.manifest.combining.combiner.combine_unnamed(estimates, variances, kind, lambda: self._means)

    @cached_property
    def _means(self) -> list[list[float]]:
        columns = {each.name: each.to_column() for each in self.manifest.columns if not each.added}
        numbers = [name for name, column in columns.items() if column.numeric]
        return [column_means(table, columns) for table in coded_sets(self, numbers)] if numbers else []

    def _open(self, name: str) -> pa.NativeFile:
        content = self._store.read(name)
        if content is None or hashlib.sha256(content).hexdigest() != self.manifest.files[name].sha256:
            raise OutputError(
                f"{self._store.url(name)} is missing or does not match the manifest. Fetch the release again, and "
                "check it with `modips verify`."
            )
        return pa.BufferReader(content)


def load_release(location: str | os.PathLike[str]) -> Release:
    """Open a release in a folder, or at an s3:// or https:// URL. The folder of its name stands for the latest."""
    store, text = locate(location)
    return Release(store.location, Manifest.parse(text), store)


def answers_of(release: Release, asked: Sequence[Question], scope: Scope, level: float) -> list[Answer]:
    support, names = support_of(release.manifest), {name for each in asked for name in scope.stored(each)}
    if any(isinstance(each, Total) for each in asked):
        names |= set(support.totals)
    sets = list(coded_sets(release, names)) if asked else []
    return [answer(question, scope, sets, support, level) for question in asked]


def coded_sets(release: Release, names: Iterable[str]) -> Iterator[Table]:
    """Some columns of each set in turn, in the engine's coding, and any households as its `units`."""
    domain, households = release.manifest.domain, households_of(release.manifest)
    columns = {name: domain[name] for name in (*names, *([households.unit] if households else []))}
    for file in release.manifest.sets:
        table = Table.stack([to_table(batch, columns) for batch in read_batches(release._open(file), columns)])
        yield replace(table, units=table[households.unit].astype(np.int64) - 1) if households else table


def households_of(manifest: Manifest) -> Households | None:
    if manifest.household is None or (unit := manifest.privacy.unit) is None:
        return None
    shared = manifest.household.get("columns")
    return Households(unit.column, unit.max_rows, tuple(map(str, shared)) if isinstance(shared, list) else ())


def domain_of(manifest: Manifest) -> Domain:
    axes = {description.name: description.to_axis() for description in manifest.columns}
    return Domain(manifest.domain, axes, households_of(manifest))


def support_of(manifest: Manifest) -> Support:
    domain = domain_of(manifest)
    return Support(
        sanitizations=manifest.combining.sanitizations,
        draws=manifest.combining.draws,
        supported=manifest.supported,
        preserved=manifest.preserve,
        noise=manifest.noise,
        families=manifest.model.families,
        outcomes=[str(each["outcome"]) for each in manifest.model.used if each.get("family") == "logistic"],
        has_units=manifest.privacy.unit is not None,
        from_blocks=any(each.get("procedure") in ("sphc", "sdd_mc") for each in manifest.model.used),
        rows_are_public=manifest.privacy.neighbours == "replace" and manifest.privacy.unit is None,
        assessment=manifest.assessment,
        preserved_part=manifest.combining.preserved,
        domain=domain,
        totals={
            name: dict(zip(domain.columns[name].categories, each, strict=True))
            for name, each in manifest.totals.items()
        },
    )


def _for_modelling(frame: "pd.DataFrame", columns: Mapping[str, Column]) -> "pd.DataFrame":
    """statsmodels' formulas fail on pandas' nullable types, so missing becomes NaN wherever no code is lost by it."""
    for name, column in columns.items():
        if frame[name].dtype == "boolean":
            frame[name] = frame[name].to_numpy(object, na_value=math.nan)
        elif frame[name].dtype == "Int64" and all(float(level) == level for level in column.categories):
            frame[name] = frame[name].astype(float)
    return frame
