"""index.html, which lists a series' periods and charts a few figures; and index.json, which holds those figures."""

import logging
from collections.abc import Mapping
from functools import cache
from urllib.parse import quote

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined, Template
from pydantic import Field, ValidationError

from modips_engine.errors import InputError, OutputError
from modips_io.release.about import About
from modips_io.release.descriptions import Record
from modips_io.release.layout import LATEST
from modips_io.release.loading import load_release
from modips_io.release.locating import periods_of
from modips_io.report import wording
from modips_io.series.charts import charts_of
from modips_io.series.entries import Entry, entry_of
from modips_io.store import Store, open_store, text_field

PAGE, FIGURES = "index.html", "index.json"


class _Figures(Record):
    format_version: int = 1
    periods: dict[str, Entry] = Field(default_factory=dict)


def write_index(store: Store, name: str) -> None:
    """Bring the index of the series `name` up to date. Only the sets of releases that it has not seen are read.

    Racing runs lose nothing: the figures are merged in one atomic update, and the page is drawn within another, from
    the figures as they then stand.
    """
    series = open_store(store.url(name))
    known, fresh = _entries(series.read(FIGURES)), {}
    for period in periods_of(series):
        latest = text_field(series.read(f"{period}/{LATEST}"), "release_id")
        if latest and (period not in known or known[period].release_id < latest):
            try:
                fresh[period] = entry_of(load_release(series.url(f"{period}/{latest}")))
            except (InputError, OutputError) as error:
                logging.getLogger("modips").warning("The index has no new figures for %s. %s", period, error)

    def merged(current: bytes | None) -> bytes:
        entries = _entries(current)
        for period, entry in fresh.items():
            entries[period] = max(entries.get(period, entry), entry, key=lambda each: each.release_id)
        return _Figures(periods=entries).model_dump_json().encode() + b"\n"

    def drawn(current: bytes | None) -> bytes | None:
        entries = _entries(series.read(FIGURES))
        page = _render(name, {period: entries.get(period) for period in periods_of(series)}).encode()
        return None if page == current else page

    if fresh:
        series.update(FIGURES, merged)
    series.update(PAGE, drawn)


def _entries(content: bytes | None) -> dict[str, Entry]:
    """The file only saves work, so a damaged one counts as none."""
    try:
        return dict(_Figures.model_validate_json(content or b"{}").periods)
    except ValidationError:
        return {}


def _render(name: str, periods: Mapping[str, Entry | None]) -> str:
    entries = {period: entry for period, entry in periods.items() if entry}
    last = [None, *entries.values()][-1]
    return _template().render(
        name=name,
        about=(last and last.about) or About(),
        weight=last and last.weight,
        periods=periods,
        entries=entries,
        charts=charts_of(entries),
    )


@cache
def _template() -> Template:
    loader = ChoiceLoader([PackageLoader("modips_io.series"), PackageLoader("modips_io.report")])
    templates = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    templates.filters |= {
        "count": wording.count,
        "exact": wording.exact,
        "path": lambda part: quote(part, safe=""),
        "percent": "{:.2f}%".format,
    }
    return templates.get_template("index.html.jinja")
