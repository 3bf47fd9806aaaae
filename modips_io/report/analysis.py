"""What the report says of the sets' accuracy, and of how to analyse them."""

import math
from collections.abc import Mapping, Sequence

from modips_engine.assessment import PAIRS, Assessment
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
_KINDS = {"share": "Shares", "mean": "Means", "coefficient": "Coefficients"}
_NEAR = 1.25  # a distance within this many times a fresh sample's is about as good


def context(manifest: Manifest, outcomes: Sequence[Outcome]) -> dict[str, object]:
    """The variables of accuracy.html.jinja and analysis.html.jinja."""
    assessment, factors = manifest.assessment, manifest.combining.factors
    yardsticks = {
        "A fresh sample of the same size": assessment.fresh_sample,
        "Sets whose columns were independent": assessment.independent_columns,
    }
    return {
        "verdict": _verdict(assessment),
        "yardsticks": {name: _titled(figures) for name, figures in yardsticks.items() if figures},
        "pairs_noise": REACH * assessment.noise.get(PAIRS, 0),
        "factors": {title: factors[kind] for kind, title in _KINDS.items() if kind in factors},
        "worth": _worth(manifest),
        "utility": _titled(manifest.utility),
        "utility_noise": REACH * figure_deviation(outcomes, manifest.rows),
        "supported": _largest(manifest.supported),
        "subject": examples.subject(manifest),
        "python_example": examples.python_example(manifest),
        "r_example": examples.r_example(manifest),
    }


def _titled(figures: Mapping[str, float]) -> dict[str, float]:
    return {title: figures[key] for key, title in _FIGURES.items() if key in figures}


def _verdict(assessment: Assessment) -> str | None:
    """What the release is good for, by where its pairs of columns stand between the two yardsticks."""
    if PAIRS not in assessment.independent_columns:
        return None
    if assessment.warnings:
        return f"{assessment.warnings[0]} Use this release to try out code, and for rough figures of single columns."
    distance, fresh = assessment.distances[PAIRS], assessment.fresh_sample[PAIRS]
    if distance + assessment.noise.get(PAIRS, 0) <= _NEAR * fresh:
        return (
            "Tables of two columns are about as near to the confidential ones as a fresh sample's would be. The "
            "release is good for tables, means and regressions, each with its interval."
        )
    if distance - fresh <= (assessment.independent_columns[PAIRS] - fresh) / 2:
        return (
            "The sets keep most of the relations between pairs of columns. The release is good for tables and means of "
            "large groups, and for clear effects in a regression. Small groups and subtle effects may be lost."
        )
    return (
        "The sets keep some of the relations between pairs of columns. The release is good for single columns and for "
        "the strongest relations. Use it to explore, and confirm what you find on the confidential data."
    )


def _worth(manifest: Manifest) -> int | None:
    """About how many real rows would give shares as precisely, to two digits. The sets' spread is left out."""
    if "share" not in manifest.combining.factors:
        return None
    factors = manifest.combining.factors["share"]
    rows = max(manifest.rows / (1 + factors.scale * factors.people), 1)
    return int(round(rows, 1 - int(math.log10(rows))))


def _largest(groups: Sequence[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """A table supports its margins too, so those go without saying."""
    distinct = {frozenset(group): group for group in groups}
    return sorted(group for names, group in distinct.items() if not any(names < other for other in distinct))
