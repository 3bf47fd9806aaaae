"""All the comparisons of one release."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from modips_engine.domain.household import Household
from modips_engine.domain.table import Table
from modips_engine.errors import InputError
from modips_engine.evaluation.distances import Distances, distances
from modips_engine.evaluation.households import HouseholdComparison, compare_households
from modips_engine.evaluation.overlap import Overlaps, default_regressions, overlaps
from modips_engine.evaluation.summaries import Summaries, summaries
from modips_engine.inference.factors import Domain, row_weights
from modips_engine.inference.model_error import Combiner
from modips_engine.inference.questions import Regression


@dataclass(frozen=True)
class Evaluation:
    distances: list[Distances]
    numeric: list[Summaries]
    regressions: list[Overlaps]
    households: HouseholdComparison | None = None


def compare(
    source: Table,
    sets: Sequence[Table],
    domain: Domain,
    *,
    regressions: Sequence[Regression] = (),
    weight: str | None = None,
    rule: Callable[[Regression], Combiner] = lambda question: Combiner(1, None),
    household: Household | None = None,
) -> Evaluation:
    """With no regression asked for, a few are chosen. One of those that cannot be fitted says why."""
    if not all(row_weights(table, weight).any() for table in (source, *sets)):
        raise InputError("The source or a set has no row with a positive weight, so there is nothing to compare.")
    compared = []
    for question in regressions or default_regressions(domain, weight):
        try:
            compared.append(overlaps(question, source, sets, weight, rule(question)))
        except InputError as error:
            if regressions:
                raise
            compared.append(Overlaps(question.kind, question.text, (), None, error.faults))
    return Evaluation(
        distances(source, sets, domain.axes, weight),
        summaries(source, sets, domain.columns, weight),
        compared,
        compare_households(source, sets, domain.axes, household, weight) if household else None,
    )
