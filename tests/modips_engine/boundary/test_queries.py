"""Every query, with arguments that try to break it: on neighbouring tables it moves by no more than it says."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import strategies as st

from modips_engine.boundary.custodian import Custodian
from modips_engine.boundary.encoding import encoder
from modips_engine.boundary.privacy.guarantee import Privacy
from modips_engine.boundary.privacy.noise import Noise
from modips_engine.boundary.queries import (
    OF_ROWS,
    QUERIES,
    BlockDraws,
    CellLoss,
    Counts,
    Gaps,
    Loss,
    Products,
    Sums,
    losses,
    sums,
)
from modips_engine.boundary.queries.formula import Formula, cell, column, evaluate, lookup
from modips_engine.boundary.queries.losses import OwnTerms
from modips_engine.boundary.rows import Confidential
from modips_engine.boundary.weighting import ANY, FIRST, PLACE, PREVIOUS, SIZE, Weights
from modips_engine.domain.table import Table
from modips_engine.families.households.lanes import counting_axis, lane_weights
from modips_engine.simulation import MemoryJournal
from tests.support.counts import AXES, rows, slowly
from tests.support.families import Case
from tests.support.own_models import Unruly
from tests.support.replay import UNIT, neighbours, search

CASE = Case("x score region y visits", {"family": "latent_class"})
X, SCORE, REGION, Y, _ = CASE.design().target.public_axes.values()
COARSE = REGION.merged([0, 0, 1, 1])
x, score, y = column("x"), column("score"), column("y")
SIGN = 2 * y - 1
WILD = {"far": 1e6 * x, "sign": SIGN, "missing": (score - 50) / 10, "infinite": SIGN / 0}
POINTS = np.linspace(-4, 6, 12)
LOSS = Loss({"x": x, "score": score}, -1e3 * (x - POINTS) * (x - POINTS) + 0 * score, (3, 4), bound=2)
OWN = OwnTerms(Unruly().log_likelihood, {"visits": "integer"}, {"rate": np.linspace(0.1, 10, 12)})

EXAMPLES = {
    Counts: [Counts(), Counts([Y]), Counts([X, COARSE, SCORE])],
    Gaps: [
        Gaps([[Y], [REGION, Y]], np.zeros(10)),
        Gaps([[Y], [REGION, Y]], np.array([np.nan, np.inf, -5, 1e300, 0.3, 2, 1, 0, 9, 4]), averaged=True),
        Gaps([[Y]], np.array([0, 1e6]), averaged=True),
        Gaps([[REGION], [COARSE], [Y, COARSE]], np.full((10, 8), 0.7), [REGION, COARSE, Y]),
    ],
    Sums: [
        Sums(WILD),
        Sums(WILD, signed=False, steps=7),
        Sums(WILD, [REGION, Y], steps=100),
        Sums({"weight": 1e3 * abs(x)}, [Y], signed=False),
        Sums({"yes": y, "no": 1 - y, "also": y}, signed=False, active=1),
        Sums({"looked up": lookup(1e9 * x, np.array([-7.0, np.nan, 7.0]))}),
    ],
    Products: [
        Products(WILD, length=1.5, reach=9, doubled=True),
        Products(WILD, length=9, reach=1.5),
        Products(WILD, length=4, reach=4),
        Products({"yes": y, "no": 1 - y}, length=1, reach=1),
        Products({str(n): SIGN if n % 2 else abs(SIGN) for n in range(8)}, length=2, reach=4, doubled=True),
        Products(WILD, 1, 2, doubled=True, mixing=np.array([[1e9, np.nan, -3, 0.2], [-np.inf, 1, 1, 1], [0, 1, 0, 0]])),
    ],
    CellLoss: [
        CellLoss([[Y]], np.array([[0, -1e9], [-1e9, 0]]), bound=3),
        CellLoss([[Y], [COARSE]], np.array([[0, np.nan], [np.inf, 5], [-np.inf, -np.inf], [1e300, 0]]), bound=3),
    ],
    Loss: [
        LOSS,
        Loss({"y": y}, SIGN * np.array([9, -9]), (2,), bound=1),
        replace(LOSS, radii=(0, 1)),
        Loss({"visits": column("visits")}, OWN, (12,), bound=1),
    ],
    BlockDraws: [BlockDraws(LOSS, np.zeros(12), 40), BlockDraws(LOSS, -np.arange(12.0), 40, logs=True)],
}


def exact(query, table, seed=0):
    secrets = (np.random.default_rng([seed, number]) for number in range(2))
    return query.answer(query.tally(Confidential(table), secrets.__next__), secrets.__next__)


def assert_within(one, other, query, stated):
    assert one.dtype == np.int64 and one.size == other.size == query.form.size
    moves = np.abs(one - other).ravel().tolist()
    assert sum(moves) <= stated.l1, "it moves too far"
    assert sum(move**2 for move in moves) <= stated.l2_squared, "it moves too far"
    assert max(moves) <= stated.each, "it moves too far"


def hold_to_their_word(kind, definition, examples, shrink=lambda stated: stated):
    def check(data):
        design = CASE.design(neighbours=definition, unit=data.draw(st.sampled_from([None, UNIT])))
        tables = [encoder.encode(frame, design.columns, design.privacy.unit) for frame in data.draw(neighbours(design))]
        seed = data.draw(st.integers(0, 99))
        for query in EXAMPLES[kind]:
            one, other = (exact(query, table, seed) for table in tables)
            assert_within(one, other, query, shrink(query.sensitivity(design.privacy)))

    search(check, examples)


@st.composite
def any_weights(draw):
    """The families' own, or any at all: below 0, above a whole row, and for classes that are out of order."""
    classes = draw(st.integers(1, 3))
    ends, first, others = (
        draw(st.tuples(*[st.integers(*within)] * classes)) for within in [(-1, 5), *[(-99, 300)] * 2]
    )
    lanes = [replace(each, linked=("x", "region")) for each in lane_weights(UNIT["max_rows"], 2).values()]
    weights = draw(st.sampled_from([*lanes, *[Weights(ends, first, others, ("x", "region"))] * 2]))
    return replace(weights, sought=(("x", X), ("region", COARSE)))


def hold_for_households(kind, definition, examples):
    """A whole household enters, or takes another's place. It can have any size, up to more than it may keep."""
    design = CASE.design(neighbours=definition, unit=UNIT, household={"columns": ["y"], "order": ["region", "-score"]})
    told = [counting_axis(SIZE, 3), counting_axis(PLACE, 3), replace(X, name=FIRST + "x")]
    of_others = {
        Counts: [Counts([*told, replace(REGION, name=PREVIOUS + "region")])],
        Sums: [
            Sums({"gap": x - column(FIRST + "x"), "step": x - column(PREVIOUS + "x")}, told[:2]),
            Sums({name: 2.0 * column(ANY + name) - 1 for name in ("x", "region")}, told[:1], steps=1),
        ],
    }

    def check(data):
        weights, custodians = data.draw(any_weights()), []
        for frame in data.draw(neighbours(design)):
            rows = Confidential(encoder.encode(frame, design.columns, design.privacy.unit, design.order))
            custodians.append(Custodian.open(rows, design.privacy, MemoryJournal(), Noise()).weighted(weights))
        for query in EXAMPLES[kind] + of_others.get(kind, []):
            one, other = (custodian._vault.exact(query) for custodian in custodians)
            assert_within(one, other, query, query.sensitivity(custodians[0].privacy))

    search(check, examples)


@pytest.mark.parametrize("definition", ["add_remove", "replace"])
@pytest.mark.parametrize("kind", OF_ROWS)
def test_nor_does_a_weighted_answer_when_a_household_moves(kind, definition):
    hold_for_households(kind, definition, 40)


@pytest.mark.parametrize("definition", ["add_remove", "replace"])
@pytest.mark.parametrize("kind", OF_ROWS)
def test_a_reach_that_is_a_tenth_too_low_is_caught(monkeypatch, kind, definition):
    true = Weights.reach
    monkeypatch.setattr(Weights, "reach", lambda weights, most: max(true(weights, most) * 9 // 10, 1))
    with pytest.raises(AssertionError, match="too far"):
        hold_for_households(kind, definition, 400)


def test_rows_that_are_told_of_another_household_are_caught(monkeypatch):
    monkeypatch.setattr(Table, "places", property(lambda table: np.arange(len(table))[::-1] % 3))
    with pytest.raises(AssertionError, match="too far"):
        hold_for_households(Counts, "add_remove", 400)


@pytest.mark.parametrize("definition", ["add_remove", "replace"])
@pytest.mark.parametrize("kind", QUERIES)
def test_no_answer_moves_by_more_than_its_query_says(kind, definition):
    hold_to_their_word(kind, definition, 60)


@pytest.mark.parametrize("norm", ["l1", "l2_squared", "each"])
@pytest.mark.parametrize("definition", ["add_remove", "replace"])
@pytest.mark.parametrize("kind", QUERIES)
def test_a_bound_that_is_a_tenth_too_low_is_caught(kind, definition, norm):
    with pytest.raises(AssertionError, match="too far"):
        hold_to_their_word(kind, definition, 400, lambda true: replace(true, **{norm: 0.9 * getattr(true, norm)}))


def _unclipped(values, least, steps):
    return np.rint(np.nan_to_num(values).clip(-3, 3) * steps)


def _unshortened(query, scores, shortened=Products.shortened):
    return shortened(replace(query, length=99, reach=99), scores)


def _uncut(terms, bound):
    return np.rint(np.maximum(losses.below_best(terms) / bound, -3) * 2 * losses.REACH).astype(int) + losses.REACH


def _parted(table, *_):
    return replace(table, units=None)


BREAKS = [
    (Counts, encoder, "limit_units", _parted),
    (Gaps, encoder, "limit_units", _parted),
    (Sums, sums, "_steps", _unclipped),
    (Products, sums, "_steps", _unclipped),
    (Products, Products, "shortened", _unshortened),
    (CellLoss, losses, "_fixed", _uncut),
    (Loss, losses, "_fixed", _uncut),
    (BlockDraws, encoder, "limit_units", _parted),
]


@pytest.mark.parametrize(("kind", "owner", "name", "broken"), BREAKS, ids=[f"{b[0].__name__} {b[2]}" for b in BREAKS])
def test_broken_clipping_is_caught(monkeypatch, kind, owner, name, broken):
    monkeypatch.setattr(owner, name, broken)
    with pytest.raises(AssertionError, match="too far"):
        hold_to_their_word(kind, "add_remove", 400)


@pytest.mark.parametrize(
    "mixing",
    [np.sum, np.add.accumulate, np.add.reduce, np.frompyfunc(print, 1, 1), lambda value: np.matmul(value, np.ones(3))],
)
def test_a_formula_can_neither_mix_rows_nor_run_other_code(mixing):
    with pytest.raises(TypeError):
        mixing(x)


def test_a_constant_is_the_same_for_every_row_whatever_its_shape():
    table = Table({"x": np.array([1.0, 2.0])})
    assert evaluate([x * np.array([[10], [20]])], table).tolist() == [[10, 20], [20, 40]]
    with pytest.raises(KeyError):
        evaluate([Formula("cumsum", (x,))], table)


def test_answers_are_those_of_the_obvious_computation():
    table, (first, second, third) = rows(3000), (AXES[1], AXES[6], AXES[3])
    coarse, left = second.merged([0, 1, 1, 2, 0, 2, 2]), [[first], [third, first]]
    gaps = Gaps(left, np.full((20, 10), 30.0), [second, coarse])
    expected = [[np.abs(slowly(table, [*one, other]) - 30).sum() for other in gaps.beside] for one in left]
    np.testing.assert_array_equal(exact(gaps, table) * gaps.form.step, expected)

    values = {"a": cell(second) / 8, "b": cell(third) / 4 - 0.25}
    plain = np.column_stack([table[second.name] / 8, table[third.name] / 4 - 0.25])
    grouped = [plain[table[first.name] == level].sum(axis=0) for level in range(first.size)]
    np.testing.assert_array_equal(exact(Sums(values, [first]), table) / sums.STEPS**2, grouped)
    products = exact(Products(values, 2, 2), table) / sums.STEPS**2
    np.testing.assert_array_equal(products, (plain.T @ plain)[np.triu_indices(2)])
    mixed = plain @ [[0.5, 1], [0.5, 0]]
    products = exact(Products(values, 2, 2, True, np.array([[0.5, 0.5], [1, 0]])), table) / sums.STEPS**2
    np.testing.assert_array_equal(products, (mixed.T @ mixed)[np.triu_indices(2)] * [1, 2, 1])


@pytest.mark.parametrize("query", [Sums(WILD, steps=2**62), Sums(WILD, steps=-1), Products(WILD, -1, 1)])
def test_arguments_that_would_void_a_bound_are_refused(query):
    with pytest.raises(ValueError, match="must be"):
        query.sensitivity(Privacy(epsilon=1))
