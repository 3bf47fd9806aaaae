"""No fault in fitting or sampling may cost a curator their budget: any spec that is accepted gives valid sets."""

import datetime
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from modips_engine import InputError, synthesize
from modips_engine.design import Design

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
DAY_ZERO = datetime.date(2000, 1, 1)


def one_of(rng, *options):
    return options[rng.integers(len(options))]


def numbers(rng, low, high, rows):
    """Of one of several shapes, some of which lie in a corner of the bounds, or beyond them."""
    span, start = high - low, one_of(rng, low, max(low, min(0, high)))
    tail = start + span * 10 ** rng.uniform(-6, -1) * rng.lognormal(0, rng.uniform(0.3, 2), rows)
    heaps = rng.choice([low, high, start, rng.uniform(low, high)], rows)
    bell = rng.normal(rng.uniform(low, high), span * 10 ** rng.uniform(-4, 0), rows)
    mostly = np.where(rng.random(rows) < 0.9, start, tail)
    return one_of(rng, tail, heaps, bell, mostly, rng.uniform(low, high, rows), np.full(rows, high))


def numeric_column(rng, rows):
    kind = one_of(rng, "integer", "integer", "continuous", "continuous", "date")
    span = one_of(rng, 0, 1, 5, 11, 30, 250, 10**4, *[10**6, 10**12] * (kind != "date"))
    low = one_of(rng, 0, 0, 1, -3, -span, -(span // 3), 1900)
    column, values = {"type": kind, "min": low, "max": low + span}, numbers(rng, low, low + span, rows)
    if span > 1 and rng.random() < 0.4:
        inner = np.unique(low + np.ceil((span - 1) * rng.random(rng.integers(0, 9)) ** one_of(rng, 1, 6)))
        column["bins"] = [low, *map(int, inner[inner > low]), low + span]
    if span > 10 and rng.random() < 0.25:
        column["step"] = one_of(rng, 2, 7, 10)
    if kind == "continuous":
        return column | one_of(rng, {}, {"decimals": 0}, {"decimals": 2}), pd.Series(values)
    if kind == "integer":
        return column, pd.Series(values.round())
    for key in column.keys() & {"min", "max", "bins"}:
        days = [DAY_ZERO + datetime.timedelta(int(day)) for day in np.ravel(column[key])]
        column[key] = days if key == "bins" else days[0]
    return column, pd.Series(pd.Timestamp(DAY_ZERO) + pd.to_timedelta(values.clip(-9e4, 9e4).round(), "D"))


def any_column(rng, rows):
    if rng.random() < 0.6:
        column, values = numeric_column(rng, rows)
    elif rng.random() < 0.2:
        column, values = {"type": "boolean"}, pd.Series(rng.random(rows) < rng.random(), dtype=object)
    else:
        levels = [f"l{number}" for number in range(one_of(rng, 1, 2, 3, 8, 20, 90))]
        shares = rng.dirichlet(np.full(len(levels), one_of(rng, 0.1, 5)))
        column, values = {"type": "categorical", "levels": levels}, pd.Series(rng.choice(levels, rows, p=shares))
        column |= {"groups": {"first": levels[:2]}} if rng.random() < 0.15 else {}
    if rng.random() < 0.15:
        tokens = rng.choice(["", "?", "-"], rows)
        return column | {"missing": {"?": "unsure", "-": "no"}}, values.astype(object).mask(
            rng.random(rows) < 0.3, tokens
        )
    if rng.random() < 0.3:
        return column | {"missing": ""}, values.mask(rng.random(rows) < one_of(rng, 0, 0.1, 0.9, 1))
    return column, values


def condition(rng, column):
    if "min" in column:
        middle = column["min"] + (column["max"] - column["min"]) // 3
        return one_of(rng, {"min": middle}, {"max": middle}, column["min"], *[None] * ("missing" in column))
    return one_of(rng, *column.get("levels", [True, False]))


def any_spec(rng):
    rows = one_of(rng, 0, 1, 7, 100, 1000, 2000, 5000)
    made = {f"c{number}": any_column(rng, rows) for number in range(one_of(rng, 1, 1, 2, 3, 5))}
    columns, rules = {name: column for name, (column, _) in made.items()}, []
    for first, second in combinations(columns, 2):
        if rng.random() < 0.15:
            rules.append({key: {n: condition(rng, columns[n])} for key, n in (("when", first), ("then", second))})
        elif rng.random() < 0.3 and columns[first]["type"] == columns[second]["type"] and "min" in columns[first]:
            rules.append({one_of(rng, "less", "at_most"): [first, second]})
    keys = {
        "columns": columns,
        "rules": rules,
        "epsilon": float(f"{10 ** rng.uniform(-2, 2):.2g}"),
        "delta": one_of(rng, 0, 1e-9),
        "neighbours": one_of(rng, "add_remove", "add_remove", "replace"),
        "sets": one_of(rng, 1, 2, 3),
        "preserve": [list(columns)[:2]] if rng.random() < 0.2 else [],
    }
    return pd.DataFrame({name: values for name, (_, values) in made.items()}), keys


def of_units(rng):
    """Units of any sizes, which need not obey what the spec says of households."""
    frame, keys = any_spec(rng)
    columns, most = keys["columns"], one_of(rng, 2, 3, 6, 25)
    sizes = one_of(rng, np.ones(len(frame), int), np.full(len(frame), 4), rng.geometric(0.4, len(frame)))
    frame["id"], keys["unit"] = np.repeat(range(len(frame)), sizes)[: len(frame)], {"column": "id", "max_rows": most}
    if rng.random() < 0.3:
        return frame, keys
    shared = [name for name in columns if rng.random() < 0.3]
    own = [name for name in columns if name not in shared]
    members = [
        {"where": {name: condition(rng, column)}}
        | one_of(rng, {"min": 1}, {"max": 1}, {"min": 1, "max": 1}, {"min": 2})
        for name, column in columns.items()
        if rng.random() < 0.25
    ]
    order = [one_of(rng, "", "-") + name for name in own if rng.random() < 0.5]
    keys["household"] = {"columns": shared, "order": order, "members": members}
    keys["rules"] += [
        {"from_first": {name: one_of(rng, {"max": 0}, {"min": 1}, {"min": -3, "max": 3})}}
        for name in own
        if "min" in columns[name] and rng.random() < 0.2
    ]
    return frame, keys


def accepted(seed, spec=any_spec):
    rng = np.random.default_rng(seed)
    while True:
        frame, keys = spec(rng)
        try:
            given = {key: keys.get(key) for key in ("columns", "rules", "preserve", "household")}
            Design(**given, privacy={"epsilon": 1, "unit": keys.get("unit")})
        except ValueError as refusal:
            assert isinstance(refusal.errors()[0]["ctx"]["error"], InputError)
        else:
            return frame, keys


def meets(values, choice):
    if isinstance(choice, dict):
        return (values >= choice["min"] if "min" in choice else values <= choice["max"]).fillna(False)
    return values.isna() if choice is None else (values == choice).fillna(False)


def assert_in_domain(found, keys):
    dates = [name for name, column in keys["columns"].items() if column["type"] == "date"]
    found = found.assign(**{name: found[name].dt.date.astype(object) for name in dates})
    for name, column in keys["columns"].items():
        values = found[name].dropna()
        assert "missing" in column or len(values) == len(found)
        if "min" in column:
            assert values.between(column["min"], column["max"]).all()
            offsets = (value - column["min"] for value in values.unique() if "step" in column)
            assert all(getattr(offset, "days", offset) % column["step"] == 0 for offset in offsets)
            assert "decimals" not in column or np.allclose(values, values.round(column["decimals"]), rtol=1e-15, atol=0)
        else:
            assert values.isin(column.get("levels", [True, False])).all()
    for rule in keys["rules"]:
        if order := rule.get("less") or rule.get("at_most"):
            small, large = (values for _, values in found[order].dropna().items())
            assert (small < large if "less" in rule else small <= large).all()
        elif "then" in rule:
            when, then = (meets(found[name], choice) for key in ("when", "then") for name, choice in rule[key].items())
            assert not (when & ~then).any()


@pytest.mark.parametrize("seed", range(150))
def test_every_value_is_in_its_domain(seed):
    frame, keys = accepted(seed)
    result = synthesize(frame, **keys, seed=seed)
    assert len(result.sets) == keys["sets"] and all(0 <= figure <= 1 for figure in result.utility.values())
    for found in result.sets:
        assert_in_domain(found, keys)


@pytest.mark.parametrize("seed", range(20))
def test_so_it_is_with_units_and_every_household_is_whole(seed):
    frame, keys = accepted(seed, of_units)
    for found in synthesize(frame, **keys, seed=seed).sets:
        assert_in_domain(found, keys)
        if household := keys.get("household"):
            homes = found.groupby("id")
            assert found["id"].is_monotonic_increasing and list(homes.groups) == list(range(1, homes.ngroups + 1))
            assert homes.size().max() <= keys["unit"]["max_rows"]
            assert all(homes[name].nunique(dropna=False).max() == 1 for name in household["columns"])
            for member in household["members"]:
                [(name, choice)] = member["where"].items()
                values = found[name].dt.date if keys["columns"][name]["type"] == "date" else found[name]
                counts = meets(values.astype(object).where(found[name].notna()), choice).groupby(found["id"]).sum()
                assert counts.between(member.get("min", 0), member.get("max", 99)).all()
        else:
            assert {name.removesuffix("_missing") for name in found} == set(keys["columns"])


@pytest.mark.parametrize("seed", range(5))
def test_declared_bins_whose_last_is_far_wider_than_its_rows_reach(seed):
    pay = np.random.default_rng(seed).lognormal(8, 1, 2000).round()
    columns = {"pay": {"type": "integer", "min": 0, "max": 200_000, "bins": [0, 1500, 4000, 15_000, 200_000]}}
    for found in synthesize(pd.DataFrame({"pay": pay}), columns, 0.3, 1e-9, seed=seed).sets:
        assert_in_domain(found, {"columns": columns, "rules": []})
