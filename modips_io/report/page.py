"""The page itself: one file, with no script and nothing to fetch."""

from collections.abc import Mapping, Sequence
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from modips_engine.boundary.privacy.journal import Outcome
from modips_engine.domain.axis import Axis, Floats
from modips_engine.inference.noisy_counts import TableNoise
from modips_engine.utility import figure_deviation
from modips_io.release.manifest import Manifest
from modips_io.report import examples, wording
from modips_io.report.charts import REACH, column_charts

_FIGURES = {
    "one_way_distance": "Single columns",
    "two_way_distance": "Pairs of columns",
    "three_way_distance": "Triples of columns",
}


def render_report(
    manifest: Manifest,
    tables: Mapping[TableNoise, Floats],
    axes: Mapping[str, Axis],
    counts: Mapping[str, Floats],
    outcomes: Sequence[Outcome],
) -> str:
    """`counts` are those of each column's cells in an average set. Whatever came from the spec is escaped."""
    return _template().render(
        manifest=manifest,
        privacy=manifest.privacy,
        utility={title: manifest.utility[key] for key, title in _FIGURES.items() if key in manifest.utility},
        utility_noise=REACH * figure_deviation(outcomes, manifest.rows),
        supported=_largest(manifest.supported),
        charts=column_charts(manifest.domain, axes, tables, counts),
        subject=examples.subject(manifest),
        python_example=examples.python_example(manifest),
        r_example=examples.r_example(manifest),
    )


@cache
def _template() -> Template:
    templates = Environment(
        loader=PackageLoader("modips_io.report"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    templates.filters |= {
        "count": wording.count,
        "number": wording.number,
        "exact": wording.exact,
        "odds_factor": wording.odds_factor,
        "rule": wording.rule,
        "stage": wording.stage,
    }
    return templates.get_template("report.html.jinja")


def _largest(groups: Sequence[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """A table supports its margins too, so those go without saying."""
    distinct = {frozenset(group): group for group in groups}
    return sorted(group for names, group in distinct.items() if not any(names < other for other in distinct))
