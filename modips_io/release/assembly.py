"""Everything that goes with the sets, built from published values alone."""

import datetime
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path

from modips_engine import stages
from modips_engine.assessment import Assessment
from modips_engine.boundary.privacy.journal import Outcome
from modips_engine.design import Design
from modips_engine.errors import OutputError
from modips_engine.inference.model_error import PRESERVED
from modips_engine.inference.noisy_counts import measured_tables
from modips_io.release.about import About
from modips_io.release.checks import check_files, summary
from modips_io.release.datapackage import datapackage
from modips_io.release.descriptions import ColumnDescription
from modips_io.release.files import sha256, write_text
from modips_io.release.formats.export import export_sets
from modips_io.release.formats.limits import FORMATS
from modips_io.release.manifest import (
    DATAPACKAGE,
    FORMAT_VERSION,
    MANIFEST,
    MEASUREMENTS,
    REPORT,
    Combining,
    FileEntry,
    Guarantee,
    Manifest,
    ModelDescription,
    PrivacyUnit,
    ReferenceUsed,
    Series,
    Software,
)
from modips_io.release.measurements import write_measurements
from modips_io.release.scripts import write_scripts
from modips_io.release.staging import Staged
from modips_io.report.page import render_report


def assemble(
    staged: Staged,
    design: Design,
    *,
    name: str,
    release_id: str,
    population: str,
    created: datetime.datetime,
    supersedes: str | None,
    outcomes: Sequence[Outcome],
    utility: Mapping[str, float],
    formats: Sequence[str] = ("parquet",),
    about: About | None = None,
    period: str | None = None,
    series: Series | None = None,
    reference: Mapping[str, str] | None = None,
) -> Manifest:
    """Complete the staged folder, the manifest last. `utility` is a flat `Assessment`.

    A file that an earlier attempt wrote is kept as it is, because a store may hold it already.
    """
    folder, formats = staged.folder, tuple(each for each in FORMATS if each in ("parquet", *formats))
    if (earlier := _sound_manifest(staged)) and (earlier.formats, earlier.about) == (formats, about):
        return earlier
    if earlier and earlier.about != about:
        (folder / REPORT).unlink()
    (folder / MANIFEST).unlink(missing_ok=True)

    if not (folder / MEASUREMENTS).exists():
        write_measurements(folder / MEASUREMENTS, outcomes)
    tables = measured_tables(outcomes, staged.axes)
    assessment = Assessment.of(utility)
    manifest = Manifest(
        format_version=FORMAT_VERSION,
        name=name,
        release_id=release_id,
        population=population,
        created=created.astimezone(datetime.UTC),
        supersedes=supersedes,
        period=period,
        series=series,
        reference=ReferenceUsed.model_validate(reference) if reference else None,
        about=about,
        software=Software(name="modips", version=version("modips")),
        privacy=_guarantee(design, outcomes),
        model=ModelDescription.model_validate(stages.describe(design, outcomes)),
        supported=staged.supported,
        preserve=design.preserve,
        noise=tuple(tables),
        combining=Combining(
            sanitizations=design.sets, draws=design.nested, factors=assessment.factors, preserved=PRESERVED
        ),
        utility=assessment.distances,
        utility_noise=assessment.noise,
        yardsticks=assessment.yardsticks,
        rows=staged.rows,
        columns=tuple(ColumnDescription.of(column, staged.axes[key]) for key, column in staged.columns.items()),
        rules=tuple(rule.model_dump(mode="json", exclude_defaults=True) for rule in design.rules),
        household=design.household.model_dump(mode="json", exclude_defaults=True) if design.household else None,
        weight=design.weight,
        totals={
            key: tuple(map(each.__getitem__, design.columns[key].categories)) for key, each in design.totals.items()
        },
        formats=formats,
        sets=staged.sets,
        files=_entries(folder, [*staged.sets, *export_sets(staged, formats), MEASUREMENTS]),
    )
    manifest = manifest.model_copy(update={"files": manifest.files | _entries(folder, write_scripts(folder, manifest))})
    if not (folder / REPORT).exists():
        checks = summary(folder, staged.sets)
        page = render_report(
            manifest, tables, staged.axes, staged.counts, outcomes, staged.tables(), checks, sizes=staged.sizes
        )
        write_text(folder / REPORT, page)
    write_text(folder / DATAPACKAGE, datapackage(manifest))
    last = _entries(folder, [*check_files(folder), REPORT, DATAPACKAGE])
    manifest = manifest.model_copy(update={"files": manifest.files | last})
    write_text(folder / MANIFEST, manifest.to_json())
    return manifest


def _sound_manifest(staged: Staged) -> Manifest | None:
    """An earlier attempt's manifest, if its files are whole. A damaged one is removed, to be made again."""
    try:
        manifest = Manifest.parse((staged.folder / MANIFEST).read_bytes())
    except (FileNotFoundError, OutputError):
        return None
    made = {staged.folder / name: entry.sha256 for name, entry in manifest.files.items() if name not in staged.sets}
    damaged = [path for path, expected in made.items() if not path.exists() or sha256(path) != expected]
    for path in damaged:
        path.unlink(missing_ok=True)
    return None if damaged else manifest


def _guarantee(design: Design, outcomes: Sequence[Outcome]) -> Guarantee:
    privacy = design.privacy
    return Guarantee(
        epsilon=float(privacy.epsilon),
        delta=float(privacy.delta),
        neighbours=privacy.neighbours,
        unit=privacy.unit and PrivacyUnit(column=privacy.unit.column, max_rows=privacy.unit.max_rows),
        currency="epsilon" if privacy.pure else "rho",
        total=float(privacy.cost),
        split={stage: float(cost) for stage, cost in stages.spending(outcomes).items()},
    )


def _entries(folder: Path, names: Sequence[str]) -> dict[str, FileEntry]:
    return {name: FileEntry(sha256=sha256(folder / name), bytes=(folder / name).stat().st_size) for name in names}
