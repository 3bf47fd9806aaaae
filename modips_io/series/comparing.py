"""Asking the same of each period of a series."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from modips_engine.domain.axis import Axis
from modips_engine.domain.binning import binned_axis
from modips_engine.domain.columns import Column
from modips_engine.errors import InputError
from modips_engine.inference.analysis import Answer
from modips_engine.inference.caveats import release_warnings
from modips_engine.inference.change import Trend, trend
from modips_engine.inference.factors import Domain
from modips_engine.inference.questions import Request, Scope
from modips_io.release.loading import Release, answers_of, domain_of, load_release, support_of
from modips_io.release.locating import folder_at, periods_of
from modips_io.release.manifest import Manifest

_LEANS = (
    "A period's model started from an earlier period's release. What it did not measure anew stays as it was, so a "
    "change may be understated, and a change near zero is weak evidence of none."
)
_REWEIGHTED = "The periods do not all have the same weight, so a change may be one of method."


@dataclass(frozen=True)
class Comparison:
    scope: Scope
    domain: Domain  # the last period's, in the common bins
    trends: list[Trend]
    warnings: list[str]


def load_series(location: str, only: Sequence[str] = ()) -> dict[str, Release]:
    """The latest release of each period, or of `only` those, in that order. Empty if the folder is no series."""
    store = folder_at(location)
    periods = periods_of(store)
    if periods and (unknown := [name for name in only if name not in periods]):
        some = periods if len(periods) <= 12 else [*periods[:3], "...", *periods[-3:]]
        raise InputError(f"The series has no period {unknown[0]!r}; it has {', '.join(some)}.")
    return {period: load_release(store.url(period)) for period in (only or periods) if periods}


def compare(releases: Mapping[str, Release], request: Request) -> Comparison:
    """One period's sets are held at a time. A period that cannot answer is left out, unless none can."""
    axes = common_axes([release.manifest for release in releases.values()])
    found: dict[tuple[str, str], dict[str, Answer]] = defaultdict(dict)
    notes: dict[str, list[str]] = defaultdict(list)
    last, fault = None, InputError("The series has no period.")
    for period, release in releases.items():
        domain = domain_of(release.manifest)
        domain = replace(domain, axes={name: axes.get(name, axis) for name, axis in domain.axes.items()})
        try:
            asked, scope = request.read(domain, release.manifest.weight)
            answers = answers_of(release, asked, scope, request.level)
        except InputError as error:
            fault = error
            notes[f"Left out. {error}"].append(period)
            continue
        last = scope, domain
        for each in answers:
            found[each.kind, each.subject][period] = each
        for warning in release_warnings(support_of(release.manifest)):
            notes[warning].append(period)
    if last is None:
        raise fault
    warnings = [f"{', '.join(some)}: {text}" if len(some) < len(releases) else text for text, some in notes.items()]
    warnings += _method_warnings([release.manifest for release in releases.values()], request.weighted)
    return Comparison(*last, [trend(answers, request.level) for answers in found.values()], warnings)


def common_axes(manifests: Sequence[Manifest]) -> dict[str, Axis]:
    """Each release has its own bins. Groups must be the same throughout, so the last one's are stretched over all."""
    columns: dict[str, list[Column]] = defaultdict(list)
    cuts = {}
    for domain in map(domain_of, manifests):
        for name, column in domain.columns.items():
            columns[name].append(column)
            cuts[name] = domain.axes[name].lows[1:]
    return {
        name: binned_axis(name, _spanning(each), cuts[name])
        for name, each in columns.items()
        if each[0].numeric and len({column.type for column in each}) == 1
    }


def _spanning(columns: Sequence[Column]) -> Column:
    lowest, highest = min(columns, key=lambda each: each.lower), max(columns, key=lambda each: each.upper)
    missing = () if any(each.nullable for each in columns) else None
    return columns[-1].model_copy(update={"min": lowest.min, "max": highest.max, "missing": missing})


def _method_warnings(manifests: Sequence[Manifest], weighted: bool) -> Iterator[str]:
    if len(manifests) > 1 and any(each.reference and each.reference.release_id for each in manifests):
        yield _LEANS
    if weighted and len({each.weight for each in manifests}) > 1:
        yield _REWEIGHTED
