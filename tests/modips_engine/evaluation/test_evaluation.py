from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from modips_engine.domain.table import Table
from modips_engine.errors import InputError
from modips_engine.evaluation.evaluation import compare
from modips_engine.evaluation.overlap import overlap
from modips_engine.inference.questions import regression_of
from tests.support.releases import COLUMNS, domain_of, people

DOMAIN = domain_of({name: COLUMNS[name] for name in ("sex", "age", "income", "w")})
SOURCE, SETS = people(9), [people(0), people(1)]


def slow_distance(tables, names, weight):
    def shares(table):
        frame = pd.DataFrame({name: DOMAIN.axes[name].codes(table[name]) for name in names})
        totals = frame.assign(total=table[weight] if weight else 1).groupby(list(names)).total.sum()
        return totals / totals.sum() / len(tables)

    gaps = pd.concat([*map(shares, tables), -len(tables) * shares(SOURCE)])
    return gaps.groupby(level=list(names)).sum().abs().sum() / 2


@pytest.mark.parametrize("weight", [None, "w"])
def test_distances_are_those_of_a_slow_count(weight):
    found = compare(SOURCE, SETS, DOMAIN, weight=weight).distances
    assert [(each.way, each.tables) for each in found] == [(1, 4), (2, 6), (3, 4)]
    for each in found:
        pooled = {names: slow_distance(SETS, names, weight) for names in combinations(DOMAIN.columns, each.way)}
        assert each.pooled == pytest.approx(np.mean(list(pooled.values())))
        assert each.worst[0].columns == max(pooled, key=pooled.get)
    single = [slow_distance([table], [name], weight) for table in SETS for name in DOMAIN.columns]
    assert found[0].single == pytest.approx(np.mean(single))


def test_a_weighted_summary_is_that_of_repeated_rows():
    repeated = np.repeat(SOURCE["income"], SOURCE["w"].astype(int))
    income = compare(SOURCE, SETS, DOMAIN, weight="w").numeric[1].source
    assert income["mean"] == pytest.approx(np.nanmean(repeated))
    assert income["p25"] == np.nanquantile(repeated, 0.25, method="inverted_cdf")


def test_overlap():
    assert overlap((0, 2), (0, 2)) == 1
    assert overlap((0, 2), (1, 5)) == (1 / 2 + 1 / 4) / 2
    assert overlap((0, 1), (2, 3)) == 0


def test_a_lost_relationship_shows_in_the_overlap():
    asked = [regression_of("income ~ age", DOMAIN, logistic=False)]
    shuffled = [Table({**table.values, "age": table["age"][::-1]}) for table in SETS]
    assert compare(SOURCE, [SOURCE, SOURCE], DOMAIN, regressions=asked).regressions[0].mean_overlap == pytest.approx(1)
    assert compare(SOURCE, shuffled, DOMAIN, regressions=asked).regressions[0].mean_overlap == 0
    assert compare(SOURCE, SETS[:1], DOMAIN, regressions=asked).regressions[0].mean_overlap is None


def test_a_column_with_no_value_stops_only_a_regression_that_was_asked_for():
    empty = Table({**SOURCE.values, "income": np.full(len(SOURCE), np.nan)})
    evaluation = compare(empty, SETS, DOMAIN)
    assert evaluation.numeric[1].source is None
    assert "no row" in evaluation.regressions[0].warnings[0]
    with pytest.raises(InputError, match="no row"):
        compare(empty, SETS, DOMAIN, regressions=[regression_of("income ~ age", DOMAIN, logistic=False)])
