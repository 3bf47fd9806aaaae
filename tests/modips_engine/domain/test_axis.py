import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from modips_engine.domain.axis import Axis, cross_count
from modips_engine.domain.binning import binned_axis, public_axis
from modips_engine.domain.columns import Column


def test_bins_are_closed_on_the_left_and_a_repeated_last_edge_is_one_value():
    axis = public_axis("x", Column(type="integer", min=0, max=501, bins=[0, 50, 501, 501], missing="N"))
    assert axis.labels == ("[0, 49]", "[50, 500]", "501", "(missing)")
    assert axis.codes(np.array([0, 49, 50, 500, 501, np.nan])).tolist() == [0, 0, 1, 1, 2, 3]


def test_a_continuous_value_can_have_a_bin_of_its_own():
    axis = binned_axis("x", Column(type="continuous", min=-5, max=5), [1, np.nextafter(1, 2)])
    assert axis.labels == ("[-5, 1)", "1", "(1, 5]")


@settings(derandomize=True, database=None, deadline=None)
@given(
    kind=st.sampled_from([{"type": "integer"}, {"type": "continuous"}, {"type": "continuous", "decimals": 2}]),
    cuts=st.lists(st.floats(-12, 12), max_size=8),
    position=st.floats(0, 1, exclude_max=True),
)
def test_a_value_drawn_in_a_cell_is_counted_in_that_cell(kind, cuts, position):
    axis = binned_axis("x", Column(**kind, min=-10, max=10, missing=""), cuts)
    cells = np.arange(axis.size)
    values = axis.values_at(cells, np.full(axis.size, position))
    assert axis.codes(values).tolist() == cells.tolist()
    assert np.nanmax(np.abs(values)) <= 10


@pytest.mark.parametrize("shape", [(2,), (16, 16), (300, 7, 40)])
def test_counting_agrees_with_adding_row_by_row(shape):
    rng = np.random.default_rng(0)
    codes = [rng.integers(size, size=3000).astype(np.min_scalar_type(size)) for size in shape]
    slow = np.zeros(shape, int)
    np.add.at(slow, tuple(codes), 1)
    np.testing.assert_array_equal(cross_count(codes, shape), slow)


def test_many_values_fall_in_the_same_bins_as_few():
    axis = Axis("x", ("a", "b", "c", "missing"), True, (0.0, 1.0, 2.5), (0.5, 2.0, 9.0))
    values = np.array([0, 0.5, 1, 2, 2.5, 9, np.nan])
    np.testing.assert_array_equal(axis.codes(np.tile(values, 20_000)), np.tile([0, 0, 1, 1, 2, 2, 3], 20_000))


@pytest.mark.parametrize("values", [np.array([0, 1, 200], np.uint8), np.array([-7.5, np.nan, 1e300])])
def test_an_axis_that_does_not_fit_its_column_raises_nothing_that_could_reveal_a_value(values):
    levels, bins = Axis("x", ("a", "b"), 0), Axis("x", ("a", "b"), 1, (0, 1, 2, 3), (0, 1, 2, 3))
    for axis in (levels, levels.merged([0, 0]), Axis("x", ("a",), 0, parts=levels, groups=(0, 5)), bins):
        assert cross_count([axis.codes(values)], [axis.size]).sum() == 3
