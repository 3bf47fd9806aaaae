"""The source's households that the spec does not describe. None of them stops a release."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from modips_engine.boundary.encoding.units import limit_units
from modips_engine.published.homes import Homes
from modips_io.checking.portions import Portion
from modips_io.spec import Spec


@dataclass(frozen=True, repr=False)
class Households:
    """Counts of households, each as the source has it: uncut, and with every member's own values."""

    count: int
    over_max_rows: int
    members: dict[str, int]  # that break each entry, by its place
    columns: dict[str, int]  # whose members differ in it
    rules: dict[str, int]  # that break each rule with `from_first`, by its place


def count_households(spec: Spec, parts: Iterable[Portion]) -> Households | None:
    """A household counts once in each of its periods."""
    household, unit, order = spec.household, spec.privacy.unit, spec.order
    if household is None or unit is None or order is None:
        return None
    count, over, members, columns, rules = 0, 0, Counter[str](), Counter[str](), Counter[str]()
    for part in parts:
        table = limit_units(part.read.table, part.read.ids, len(part.read.table), replace(order, shared=()))
        homes = Homes.of(table.units)
        count, over = count + len(homes.sizes), over + int(np.sum(homes.sizes > unit.max_rows))
        for index, member in enumerate(household.members):
            members[str(index)] += int(member.broken(table, part.spec.columns).sum())
        for name in household.columns:
            columns[name] += int(np.count_nonzero(homes.sums(homes.unlike_first(table[name]))))
        for index, rule in enumerate(spec.rules):
            if rule.from_first:
                rules[str(index)] += int(np.count_nonzero(homes.sums(rule.broken(table, part.spec.columns))))
    return Households(count, over, dict(members), dict(columns), dict(rules))
