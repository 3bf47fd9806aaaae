"""What makes a set one of whole households: as flags for the output suite, and in Great Expectations' own forms."""

from collections.abc import Iterator, Mapping
from functools import partial, reduce
from itertools import pairwise
from operator import and_
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq
from numpy.typing import NDArray

from expectations.suites import Flag, gxe
from modips_engine.design import Design
from modips_engine.domain.columns import Column
from modips_engine.domain.household import Member
from modips_engine.domain.rules import meets
from modips_engine.domain.table import Table
from modips_engine.published.columns import kinds_name
from modips_engine.published.homes import Homes
from modips_io.release.sets import stored_levels

Flags = NDArray[np.bool_]


def household_flags(design: Design) -> dict[str, Flag]:
    """By the fault that each finds in a row group, whose `units` are its runs of one number."""
    household, unit, columns = design.household, design.privacy.unit, design.published.columns
    if household is None or unit is None:
        return {}
    flags: dict[str, Flag] = {
        f"'{unit.column}' does not number the households one after another": partial(_misnumbered, unit.column),
        "a household has more than `max_rows` members": lambda table: table.places >= unit.max_rows,
        "the members of a household are not in `household.order`": partial(_out_of_order, design),
    }
    for name in household.columns:
        parts = [name, kinds_name(name)] if isinstance(design.columns[name].missing, dict) else [name]
        flags[f"the members of a household differ in '{name}'"] = partial(_differing, parts)
    for index, member in enumerate(household.members):
        flags[f"a household breaks household.members.{index}"] = partial(_breaking, member, columns)
    return flags


def numbering_faults(path: Path) -> list[str]:
    """Across row groups. The flags hold each group's numbers to their order, so its least and greatest settle this."""
    metadata = pq.read_metadata(path)
    found = [metadata.row_group(group).column(0).statistics for group in range(metadata.num_row_groups)]
    spans = [(each.min, each.max) if each and each.has_min_max else (0, 0) for each in found]
    if all(low == last + 1 for (_, last), (low, _) in pairwise([(0, 0), *spans])):
        return []
    return ["its households are not numbered from 1, or one lies in two row groups"]


def household_expectations(design: Design) -> tuple[list[Any], list[str]]:
    """Those that an auditor can run, and the columns that they read. The library has no form for groups of rows."""
    published = design.published
    if design.household is None or (unit := published.unit) is None:
        return [], []
    expectations = [
        gxe.ExpectColumnMinToBeBetween(column=unit, min_value=1, max_value=1),
        gxe.ExpectColumnValuesToBeIncreasing(column=unit, strictly=False, description="Members stand together"),
    ]
    names = [unit]
    for member in design.household.members:
        if member.max == 1 and all(conditions := list(_row_conditions(member, published.columns))):
            expectations.append(gxe.ExpectColumnValuesToBeUnique(column=unit, row_condition=reduce(and_, conditions)))
            names += member.where
    return expectations, list(dict.fromkeys(names))


def _row_conditions(member: Member, columns: Mapping[str, Column]) -> Iterator[Any]:
    """A condition is run as a query, so only plain names and whole numbers go into one. For others it is None."""
    for name, choices in member.where.items():
        column = columns[name]
        if column.numeric or None in choices or not (name.isascii() and name.isidentifier()):
            yield None
        else:
            levels = stored_levels(column)
            met = [levels[code] for code in np.flatnonzero(meets(np.arange(len(levels)), choices, column))]
            yield gxe.row_conditions.Column(name).is_in(met) if type(levels[0]) is int else None


def _misnumbered(name: str, table: Table) -> Flags:
    return np.asarray(table[name] - table[name][:1] != table.units)


def _differing(names: list[str], table: Table) -> Flags:
    homes = Homes.of(table.units)
    return np.asarray(np.any([homes.unlike_first(table[name]) for name in names], axis=0))


def _breaking(member: Member, columns: Mapping[str, Column], table: Table) -> Flags:
    return np.asarray(member.broken(table, columns)[table.units])


def _out_of_order(design: Design, table: Table) -> Flags:
    """The rows that belong before the one above. Kinds of missing value have no order here, so either may be first."""
    assert design.order
    tied, early = table.places > 0, np.zeros(len(table), bool)
    for (name, _), ranks in zip(design.order.keys, reversed(design.order.ranks(table)), strict=True):
        ranks = np.nan_to_num(ranks, nan=np.inf)
        early |= tied & (ranks < np.roll(ranks, 1))
        tied &= ranks == np.roll(ranks, 1)
        if not (column := design.columns[name]).numeric and isinstance(column.missing, dict):
            tied &= table[name] < len(column.categories)
    return early
