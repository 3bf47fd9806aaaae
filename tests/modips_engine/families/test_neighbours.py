"""Every family and procedure, on generated neighbouring tables, with the noise replayed."""

import pytest
from hypothesis import strategies as st

from modips_engine.families import sizes
from tests.support.broken import BROKEN
from tests.support.families import CASES, Case
from tests.support.replay import UNIT, check_neighbours, neighbours, search

UNRULY = {"family": "custom", "load": "tests.support.own_models:Unruly", "grid": 50}
ALL = CASES | {
    "latent_class rules": Case(
        "score visits y", {"family": "latent_class"}, {"rules": [{"when": {"y": True}, "then": {"visits": {"max": 9}}}]}
    ),
    "normal with a correlation": Case("x z", {"family": "normal", "procedure": "direct", "grid": 4}),
    "selection on pairs": Case("x z score", [{"family": "normal"}, {"family": "histogram"}]),
    "truncated sphc": Case(
        "y", {"family": "multinomial", "procedure": "sphc", "mechanism": "laplace", "bounding": "truncate"}
    ),
    **{f"unruly {name}": Case("visits", UNRULY | {"procedure": name}) for name in ("sdd", "direct", "sphc")},
}


@pytest.mark.parametrize("kind", ["add_remove", "replace"])
@pytest.mark.parametrize("name", ALL)
def test_nothing_moves_by_more_than_was_paid_for(name, kind):
    def check(data):
        design = ALL[name].design(
            epsilon=data.draw(st.sampled_from([1, 10**5])),  # the large one reaches the pilots that need a clear signal
            delta=data.draw(st.sampled_from([0, 1e-6])),
            neighbours=kind,
            unit=data.draw(st.sampled_from([None, UNIT])),
        )
        check_neighbours(design, *data.draw(neighbours(design)), seed=data.draw(st.integers(0, 99)))

    search(check, 4 if name.startswith(("latent_class", "selection")) else 8)


HOUSEHOLDS = Case(
    "region y visits",
    {"family": "latent_class"},
    {
        "household": {
            "columns": ["y"],
            "order": ["region", "-visits"],
            "members": [{"where": {"region": "east"}, "max": 1}],
        },
        "rules": [{"when": {"region": "south"}, "from_first": {"visits": {"max": 0}}}],
        "preserve": [["y", "visits"]],
    },
)


@pytest.mark.parametrize(("kind", "delta"), [("add_remove", 1e-6), ("replace", 0)])
@pytest.mark.parametrize("case", [HOUSEHOLDS, CASES["latent_class"]], ids=["whole", "weighted"])
def test_nor_when_a_household_of_any_size_enters_or_is_replaced(monkeypatch, case, kind, delta):
    monkeypatch.setattr(sizes, "best_weights", lambda ends, units, noise: sizes.capped(1, ends[-1]))

    def check(data):
        design = case.design(data.draw(st.sampled_from([10**5, 1])), delta, kind, UNIT, sets=1)
        check_neighbours(design, *data.draw(neighbours(design)), seed=data.draw(st.integers(0, 99)))

    search(check, 3)


@pytest.mark.parametrize("name", BROKEN)
def test_a_broken_mechanism_is_caught(name):
    broken = BROKEN[name]

    def check(data):
        design = broken.design()
        tables, seed = data.draw(neighbours(design)), data.draw(st.integers(0, 99))
        check_neighbours(design, *tables, seed=seed, open_accounts=broken.open_accounts)

    with pytest.raises(AssertionError):
        search(check, 200)
