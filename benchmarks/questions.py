"""Questions for `modips analyze`, drawn at random from a table's columns."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from modips_engine.design import Design
from modips_engine.domain.table import Table
from modips_engine.inference import questions as ask
from modips_engine.inference.factors import Domain, Number

DRAWN = 30  # questions of each kind, most of which have several figures

Asked = tuple[str, ask.Question, ask.Scope]


def workload(population: Table, design: Design, domain: Domain) -> Iterator[Asked]:
    """A number serves as a group by whether it is above a quartile. A preserved table is asked about too."""
    rng, names = np.random.default_rng(0), [name for name in design.columns if name != design.weight]
    numbers = [name for name in names if design.columns[name].type in ("integer", "continuous")]

    def group(name: str) -> str:
        if name not in numbers:
            return f"C(`{name}`)"
        return f"`{name}` > {np.nanquantile(population[name], rng.choice([0.25, 0.5, 0.75]), method='lower')}"

    def term(name: str) -> str:
        if name in numbers or design.columns[name].numeric:
            return f"`{name}`"
        codes = np.bincount(population[name])[: len(design.columns[name].categories)]
        return f"(`{name}` == '{design.columns[name].categories[codes.argmax()]}')"

    def by(*groups: str) -> ask.Scope:
        return ask.scope_of(groups, (), design.weight, domain)

    for name in numbers:
        yield "means", ask.mean_of(f"`{name}`", domain), by()
        yield "totals", ask.total_of(f"`{name}`", domain), by()
        yield "medians", ask.quantile_of(f"`{name}`:0.5", domain), by()
    for _ in range(DRAWN):
        y = str(rng.choice(numbers))
        a, b = map(str, rng.choice([name for name in names if name != y], 2, replace=False))
        yield "shares", ask.share_of(f"{group(a)}:{group(b)}", domain), by()
        yield "group shares", ask.share_of(group(a), domain), by(group(b))
        yield "group means", ask.mean_of(f"`{y}`", domain), by(group(a))
        yield "totals", ask.total_of(f"`{y}`", domain), by(group(a))
        yield "counts", ask.total_of(group(y), domain), by(group(a))
        yield "medians", ask.quantile_of(f"`{y}`:0.5", domain), by(group(a))
        yield "slopes", ask.regression_of(f"`{y}` ~ {term(a)} + {term(b)}", domain, logistic=False), by()
        yield "log odds", ask.regression_of(f"{group(y)} ~ {term(a)} + {term(b)}", domain, logistic=True), by()
    for *groups, last in design.preserve:
        scope = by(*(f"C(`{name}`)" for name in groups))
        if isinstance(domain.factor(last), Number):
            yield "preserved means", ask.mean_of(f"`{last}`", domain), scope
        else:
            yield "preserved shares", ask.share_of(f"`{last}`", domain), scope


def household_workload(population: Table, design: Design, domain: Domain) -> Iterator[Asked]:
    """Counts and sums over members: of households, and as what is known of each person. A trait is a random row's."""
    assert design.household is not None
    rng, shared = np.random.default_rng(1), design.household.columns
    names = [name for name in design.columns if name not in (design.weight, *shared)]
    numbers = [name for name in names if design.columns[name].type in ("integer", "continuous")]

    def trait() -> str:
        name = str(rng.choice(names))
        column, value = design.columns[name], rng.choice(population[name])
        if column.type == "date" or not value < (np.inf if column.numeric else len(column.categories)):
            return f"`{name}` == missing"
        return f"`{name}` > {value}" if column.numeric else f"`{name}` == '{column.categories[value]}'"

    def homes(*groups: str) -> ask.Scope:
        return replace(ask.scope_of(groups, (), design.weight, domain), households=True)

    yield "sizes", ask.share_of("count()", domain), homes()
    for name in shared:
        yield "sizes by group", ask.mean_of("count()", domain), homes(f"`{name}`")
    for _ in range(DRAWN):
        y, group = rng.choice(numbers), str(rng.choice([*(f"`{name}`" for name in shared), "count()"]))
        yield "household shares", ask.share_of(f"count({trait()}) > 0 and count({trait()}) == 0", domain), homes()
        yield "household counts", ask.total_of(f"count({trait()}) > 1", domain), homes()
        yield "household means", ask.mean_of(f"sum(`{y}`)", domain), homes(group)
        yield "household means", ask.mean_of(f"count({trait()})", domain), homes(group)
        members = ask.scope_of([trait()], (), design.weight, domain)
        yield "members' shares", ask.share_of(f"count({trait()}) == 0", domain), members
        formula = f"`{y}` ~ count() + count({trait()})"
        yield "members' slopes", ask.regression_of(formula, domain, logistic=False), replace(members, by=())
