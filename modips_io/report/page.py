"""The page itself: one file, with no script and nothing to fetch."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from modips_engine.boundary.privacy.journal import Outcome
from modips_engine.domain.axis import Axis, Floats
from modips_engine.domain.table import Table
from modips_engine.inference.noisy_counts import TableNoise
from modips_io.release.about import About
from modips_io.release.checks import Checks
from modips_io.release.manifest import Manifest
from modips_io.report import analysis, wording
from modips_io.report.charts import column_charts
from modips_io.report.citation import citation
from modips_io.report.relations import strongest_relations


def render_report(
    manifest: Manifest,
    tables: Mapping[TableNoise, Floats],
    axes: Mapping[str, Axis],
    counts: Mapping[str, Floats],
    outcomes: Sequence[Outcome],
    sets: Iterable[Table] = (),
    checks: Checks | None = None,
    sizes: Sequence[float] = (),
) -> str:
    """`counts` are those of each column's cells in an average set, and `sets` are batches of the synthetic rows.

    `sizes` counts an average set's households of 1, 2, 3… members. Whatever came from the spec is escaped.
    """
    return _template().render(
        manifest=manifest,
        privacy=manifest.privacy,
        about=manifest.about or About(),
        citation=citation(manifest),
        domain=manifest.domain,
        titles={one.name: one.label or one.name for one in manifest.columns},
        relations=strongest_relations(manifest, axes, counts, sets),
        charts=column_charts(manifest.domain, axes, tables, counts),
        checks=checks,
        has_households=manifest.household is not None,
        sizes=sizes,
        members=sum(size * count for size, count in enumerate(sizes, start=1)),
        **analysis.context(manifest, outcomes),
    )


@cache
def _template() -> Template:
    templates = Environment(
        loader=PackageLoader("modips_io.report"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    templates.filters |= {
        "count": wording.count,
        "number": wording.number,
        "amount": wording.amount,
        "label_width": wording.label_width,
        "exact": wording.exact,
        "odds_factor": wording.odds_factor,
        "rule": wording.rule,
        "member": wording.member,
        "order": wording.order,
        "stage": wording.stage,
    }
    return templates.get_template("report.html.jinja")
