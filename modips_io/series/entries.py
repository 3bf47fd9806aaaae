"""What the index says of one period. It is kept in index.json, so that a release's sets are read only once."""

import datetime
import math
from collections.abc import Iterator
from typing import Literal

from modips_engine.inference.factors import Domain, Number
from modips_engine.inference.noisy_counts import margin_deviation
from modips_engine.inference.questions import Mean, Question, Scope, Share
from modips_io.release.about import About
from modips_io.release.descriptions import Record
from modips_io.release.loading import Release, answers_of, domain_of
from modips_io.release.manifest import Manifest

_COLUMNS = 5  # with the number of rows, they make two rows of three charts
_FEW_LEVELS = 12  # of a column whose shares are kept
_MOST_BYTES = 200 * 2**20  # of sets that are fetched back for the sake of a chart
_NORMAL_REACH = 1.96


class Point(Record):
    """An estimate, with its 95% interval if it has one."""

    kind: Literal["rows", "mean", "share"]
    column: str = ""
    label: str = ""  # of the column
    level: str = ""  # of a share, with its label
    estimate: float
    low: float | None = None
    high: float | None = None


class Entry(Record):
    release_id: str
    created: datetime.date
    revised: bool
    start: datetime.date | None = None
    rows: int
    sets: int
    epsilon: float
    delta: float
    weight: str | None
    follows_previous: bool
    about: About | None
    points: tuple[Point, ...]


def entry_of(release: Release) -> Entry:
    manifest = release.manifest
    return Entry(
        release_id=manifest.release_id,
        created=manifest.created.date(),
        revised=manifest.supersedes is not None,
        start=manifest.series.start if manifest.series else None,
        rows=manifest.rows,
        sets=len(manifest.sets),
        epsilon=manifest.privacy.epsilon,
        delta=manifest.privacy.delta,
        weight=manifest.weight,
        follows_previous=bool(manifest.reference and manifest.reference.release_id),
        about=manifest.about,
        points=(_rows(manifest), *_points(release)),
    )


def _rows(manifest: Manifest) -> Point:
    """Its interval is for the noise alone."""
    reach = _NORMAL_REACH * (margin_deviation(manifest.noise, []) or math.nan)
    ends = {} if math.isnan(reach) else {"low": max(manifest.rows - reach, 0), "high": manifest.rows + reach}
    return Point(kind="rows", estimate=manifest.rows, **ends)


def _points(release: Release) -> Iterator[Point]:
    manifest, domain = release.manifest, domain_of(release.manifest)
    if sum(manifest.files[name].bytes for name in manifest.sets) > _MOST_BYTES:
        return
    asked = _questions(manifest, domain)
    for question, answer in zip(asked, answers_of(release, asked, Scope(weight=manifest.weight), 0.95), strict=True):
        name = question.factors[0].name
        column = domain.columns[name]
        labels = (column.labels or {}).get
        levels = {
            cell: labels(level, cell) for level, cell in zip(column.categories, domain.axes[name].labels, strict=False)
        }
        for figure in answer.figures[column.type == "boolean" :]:  # the share that is false says nothing more
            if figure.estimate is not None and (column.numeric or figure.term in levels):
                yield Point(
                    kind="mean" if column.numeric else "share",
                    column=name,
                    label=column.label or name,
                    level=levels.get(figure.term, ""),
                    estimate=figure.estimate,
                    low=figure.low,
                    high=figure.high,
                )


def _questions(manifest: Manifest, domain: Domain) -> list[Question]:
    """Of the first amounts and short lists of levels, preserved ones first. The data have no say in it."""
    passed = {manifest.weight, manifest.series and manifest.series.column, domain.households and domain.households.unit}
    passed |= {each.name for each in manifest.columns if each.kinds_of or each.type == "date"}
    preserved = [name for table in manifest.preserve for name in table if name in domain.columns]
    factors = [
        domain.factor(name)
        for name in dict.fromkeys([*preserved, *domain.columns])
        if name not in passed
        and (domain.columns[name].numeric or 2 <= len(domain.columns[name].categories) <= _FEW_LEVELS)
    ]
    return [Mean(each) if isinstance(each, Number) else Share((each,)) for each in factors[:_COLUMNS]]
