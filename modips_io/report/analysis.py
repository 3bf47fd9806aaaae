"""What the report says of the sets' accuracy, and of how to analyse them."""

from collections.abc import Sequence

from modips_engine.boundary.privacy.journal import Outcome
from modips_engine.utility import figure_deviation
from modips_io.release.manifest import Manifest
from modips_io.report import examples
from modips_io.report.charts import REACH

_FIGURES = {
    "one_way_distance": "Single columns",
    "two_way_distance": "Pairs of columns",
    "three_way_distance": "Triples of columns",
}


def context(manifest: Manifest, outcomes: Sequence[Outcome]) -> dict[str, object]:
    """The variables of accuracy.html.jinja and analysis.html.jinja."""
    return {
        "utility": {title: manifest.utility[key] for key, title in _FIGURES.items() if key in manifest.utility},
        "utility_noise": REACH * figure_deviation(outcomes, manifest.rows),
        "supported": _largest(manifest.supported),
        "subject": examples.subject(manifest),
        "python_example": examples.python_example(manifest),
        "r_example": examples.r_example(manifest),
    }


def _largest(groups: Sequence[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """A table supports its margins too, so those go without saying."""
    distinct = {frozenset(group): group for group in groups}
    return sorted(group for names, group in distinct.items() if not any(names < other for other in distinct))
