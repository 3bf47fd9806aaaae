from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from modips_engine.boundary.privacy.journal import Outcome
from modips_engine.inference.noisy_counts import column_counts, margin_deviation, measured_tables
from tests.support.releases import domain_of

AXES = domain_of().axes


def measured(columns, values, deviation):
    labels = tuple(AXES[name].labels for name in columns)
    return Outcome("key", "tables", "gaussian", Fraction(1), 1, deviation, columns, np.array(values), labels=labels)


def test_a_column_is_pooled_over_tables_by_inverse_variance():
    pair = measured(("owner", "sex"), [[10, 20], [30, 40]], 2.0)  # its margins have variance 8
    tables = measured_tables([measured(("sex",), [44, 60], 4.0), measured(("sex",), [52, 60], 4.0), pair], AXES)
    counts, deviation = column_counts(tables, "sex")
    assert [*counts, deviation] == pytest.approx([44, 60, 2])
    assert [margin_deviation(tables, names) for names in (["sex"], ["sex", "owner"])] == pytest.approx([2, 2])
    assert margin_deviation(tables, ["sex", "age"]) is None
    assert column_counts(tables, "age") is None


def test_sums_and_tables_over_other_cells_are_not_counts():
    counts = measured(("sex",), [1, 2], 1.0)
    others = [replace(counts, step=0.5), replace(counts, labels=()), replace(counts, labels=(("a", "b"),))]
    assert measured_tables(others, AXES) == {}


def test_a_column_in_merged_cells_is_summed_out():
    pair = measured(("age", "sex"), [[10, 20], [30, 40]], 2.0)
    [(noise, counts)] = measured_tables([replace(pair, labels=(("young", "old"), AXES["sex"].labels))], AXES).items()
    assert (noise.columns, noise.deviation, counts.tolist()) == (("sex",), pytest.approx(8**0.5), [40, 60])
