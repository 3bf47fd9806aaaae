"""Which wide tables to count, so that the wanted ones are their margins.

A pass over the rows costs about the same for any table that fits the processor's cache.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations

Numbers = tuple[int, ...]  # of columns, or of packs

_MOST_CELLS = 2**19  # of a wide table
_ROWS_A_CELL = 4  # at least, or its margins would cost more than it saves


def plan_passes(
    sizes: Sequence[int], wanted: Sequence[Numbers], rows: int, groups: int
) -> Iterator[tuple[list[Numbers], list[Numbers]]]:
    """Each wide table's packs of columns, and the wanted tables within it. The others are to be counted alone."""
    wanted = [table for table in wanted if len(set(table)) == len(table)]  # no margin holds a column twice
    room = min(_MOST_CELLS, rows // _ROWS_A_CELL) / groups
    packs = _packs(sizes, round(room ** (1 / max(map(len, wanted), default=1))))
    for block, members in _blocks(packs, wanted).items():
        if len(members) > 1 and math.prod(sizes[column] for pack in block for column in packs[pack]) <= 2 * room:
            yield [tuple(packs[pack]) for pack in block], members


def _packs(sizes: Sequence[int], most: int) -> list[list[int]]:
    """The columns in few packs of at most `most` joint cells, by first fit from the largest down."""
    packs: list[list[int]] = []
    for column in sorted(range(len(sizes)), key=lambda column: -sizes[column]):
        roomy = (pack for pack in packs if len(pack) < 8 and math.prod(sizes[c] for c in [*pack, column]) <= most)
        if pack := next(roomy, None):
            pack.append(column)
        else:
            packs.append([column])
    return packs


def _blocks(packs: Sequence[Sequence[int]], tables: Sequence[Numbers]) -> dict[Numbers, list[Numbers]]:
    """The combinations of packs to count, each with the tables that are its margins."""
    pack_of = {column: index for index, pack in enumerate(packs) for column in pack}
    needs = {table: tuple(sorted({pack_of[column] for column in table})) for table in tables}
    within: dict[Numbers, Numbers] = {}
    blocks = defaultdict(list)
    for table, need in sorted(needs.items(), key=lambda item: -len(item[1])):
        if need not in within:
            within |= {some: need for size in range(len(need)) for some in combinations(need, size + 1)}
        blocks[within[need]].append(table)
    return blocks
