"""A few figures over the periods, placed for drawing. Places are percentages of the plot, from its top left."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

from modips_engine.domain.binning import round_steps
from modips_io.report.wording import amount, number
from modips_io.series.entries import Entry, Point

_TICKS = 4
_MARGIN = 0.08  # of the intervals' span, above and below them


@dataclass(frozen=True)
class Mark:
    x: float
    y: float
    top: float
    bottom: float
    text: str


@dataclass(frozen=True)
class Chart:
    title: str
    marks: tuple[Mark, ...]
    ticks: tuple[tuple[float, str], ...]


def charts_of(entries: Mapping[str, Entry]) -> list[Chart]:
    """One for each column that the last period has figures of. A column of levels is shown by its commonest."""
    series: dict[tuple[str, str], dict[str, dict[str, Point]]] = defaultdict(lambda: defaultdict(dict))
    for period, entry in entries.items():
        for point in entry.points:
            series[point.kind, point.column][point.level][period] = point
    places, charts = dict(zip(entries, _places(list(entries.values())), strict=True)), []
    for key in dict.fromkeys(
        (point.kind, point.column) for entry in [*entries.values()][-1:] for point in entry.points
    ):
        points = max(series[key].values(), key=lambda some: (len(some), fmean(each.estimate for each in some.values())))
        charts.append(_chart(points, places))
    return charts


def _places(entries: Sequence[Entry]) -> list[float]:
    """By date if there are dates, so that a gap in the calendar shows."""
    days = [entry.start.toordinal() for entry in entries if entry.start]
    steps = days if len(days) == len(entries) else range(len(entries))
    span = max(steps, default=0) - min(steps, default=0)
    return [3 + 94 * (step - min(steps)) / span if span else 50 for step in steps]


def _chart(points: Mapping[str, Point], places: Mapping[str, float]) -> Chart:
    last = [*points.values()][-1]
    ends = [end for each in points.values() for end in (each.estimate, each.low, each.high) if end is not None]
    margin = _MARGIN * ((max(ends) - min(ends)) or abs(last.estimate) or 1)
    least, most = min(ends) - margin, max(ends) + margin
    scale, sign = (100, "%") if last.kind == "share" else (1, "")

    def height(value: float) -> float:
        return 100 * (most - value) / (most - least)

    def mark(period: str, point: Point) -> Mark:
        text, y = f"{period}: {number(scale * point.estimate)}{sign}", height(point.estimate)
        if point.low is None or point.high is None:
            return Mark(places[period], y, y, y, text)
        text += f" ({number(scale * point.low)} to {number(scale * point.high)})"
        return Mark(places[period], y, height(point.high), height(point.low), text)

    titles = {"rows": "Number of rows", "mean": f"{last.label}: mean", "share": f"{last.label}: {last.level}"}
    ticks = round_steps(scale * least, scale * most, _TICKS + 1)
    return Chart(
        titles[last.kind],
        tuple(mark(period, point) for period, point in points.items()),
        tuple((height(tick / scale), amount(tick) + sign) for tick in ticks),
    )
