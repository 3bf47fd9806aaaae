"""The stages that show a release to others: the store and MLflow."""

from dataclasses import asdict, dataclass
from functools import partial

from modips_engine.errors import ModipsError
from modips_engine.families.base import Progress
from modips_io import tracking
from modips_io.home import staging_folder
from modips_io.ledger import Ledger, Release, Run, Standing
from modips_io.release import publishing
from modips_io.release.assembly import assemble
from modips_io.release.manifest import Manifest, Series
from modips_io.release.staging import Staged
from modips_io.release.verification import verify
from modips_io.scrubbing import scrubbed
from modips_io.series import write_index
from modips_io.spec import Spec
from modips_io.spec.calendar import days_of
from modips_io.store import Store
from modips_io.store.s3 import S3Store
from modips_io.workers.pool import Workers
from modips_io.workers.uploading import send_parts
from tasks.events import announce
from tasks.stage import stage, warn
from tasks.validation import missed_thresholds


@dataclass(frozen=True)
class Receipt:
    """How a run ended. A release that is held has no location and no sets yet."""

    release: Release
    standing: Standing
    reused: bool
    location: str | None = None
    sets: tuple[str, ...] = ()


@stage("Publishing")
def publish(progress: Progress, spec: Spec, sets: Staged, store: Store, run: Run, workers: Workers) -> Receipt:
    release = run.release
    manifest = assemble(
        sets,
        spec.design,
        name=release.name,
        release_id=release.id,
        population=release.population,
        created=release.created,
        supersedes=release.supersedes,
        outcomes=run.outcomes(),
        utility=release.utility or {},
        formats=spec.publish.formats,
        about=spec.about,
        period=release.period,
        series=_series(spec, release),
        reference=release.reference,
    )
    if spec.publish.hold or release.awaits_approval:
        run.record_hold(store.location)
    if run.release.awaits_approval:
        announce("release.held", release.name, **_identity(release))
        return Receipt(run.release, run.standing, run.reused)
    progress(0.5)
    if workers.remote and isinstance(store, S3Store):
        store = store.helped_by(partial(send_parts, workers))
    return _upload(manifest, store, run)


@stage("Publishing")
def publish_approved(progress: Progress, store: Store, run: Run) -> Receipt:
    return _upload(None, store, run)


def published_elsewhere(spec: Spec, store: Store, run: Run) -> Receipt | None:
    """A release that stands whole in the store needs no copy under this home, which another machine may have."""
    release = run.release
    location = store.url(release.folder)
    if location not in release.publications or missed_thresholds(spec, release.utility or {}):
        return None
    if all((staging_folder(release.id) / name).is_file() for name in release.sets or ()) or verify(location):
        return None
    return receipt_on_record(release, run.standing, store)


def settled(store: Store, run: Run) -> Receipt | None:
    """A period that the ledger has as published here, or as held, with no look at its files. A series has many."""
    release = run.release
    is_done = store.url(release.folder) in release.publications or release.status == "held"
    return receipt_on_record(release, run.standing, store) if is_done else None


def receipt_on_record(release: Release, standing: Standing, store: Store) -> Receipt:
    """Of a release that is published, in this store if possible, or else held."""
    here = store.url(release.folder)
    if (location := here if here in release.publications else next(iter(release.publications), None)) is None:
        return Receipt(release, standing, True)
    sets = Manifest.parse(release.publications[location]).sets
    return Receipt(release, standing, True, location, tuple(f"{location}/{name}" for name in sets))


@stage("Writing the series' index")
def refresh_index(progress: Progress, store: Store, name: str) -> None:
    """It is made from published files alone, so a failure loses nothing, and any later run mends it."""
    try:
        scrubbed(write_index)(store, name)
    except ModipsError as error:
        warn(f"The index of {store.url(name)} is not up to date, and the next run will try again. {error}")


@stage("Tracking in MLflow")
def track(progress: Progress, ledger: Ledger) -> None:
    if warning := tracking.track(ledger):
        warn(warning)


def _series(spec: Spec, release: Release) -> Series | None:
    if not (spec.period and release.period and release.periods):
        return None
    start, end = days_of(spec.period.every, release.period) if spec.period.every else (None, None)
    return Series(**asdict(release.periods), values=tuple(spec.period.names), start=start, end=end)


def _identity(release: Release) -> dict[str, str]:
    return {"release_id": release.id} | ({"period": release.period} if release.period else {})


def _upload(wanted: Manifest | None, store: Store, run: Run) -> Receipt:
    published = publishing.publish(staging_folder(run.release.id), store)
    is_news = published.location not in run.release.publications
    run.record_publication(published.location, published.manifest_text)
    if wanted and published.manifest.formats != wanted.formats:
        warn(
            f"{published.location} keeps the formats that it was published in "
            f"({', '.join(published.manifest.formats)}). To get others at no cost, publish it to another place."
        )
    if wanted and published.manifest.about != wanted.about:
        warn(f"{published.location} keeps its `about`. To change it at no cost, publish the release to another place.")
    if is_news:
        announce("release.published", run.release.name, **_identity(run.release), location=published.location)
    return Receipt(run.release, run.standing, run.reused, published.location, published.sets)
