"""What a codebook holds, whatever its format."""

from collections.abc import Sequence
from dataclasses import dataclass

from modips_engine.domain.spelling import locate
from modips_engine.errors import InputError
from modips_io.draft.declared import Declared


@dataclass(frozen=True)
class Described:
    """One of the data files that a codebook describes."""

    name: str
    entries: Sequence[Declared]
    encoding: str | None = None
    hierarchical: bool = False

    def entries_for(self, header: Sequence[str]) -> dict[str, Declared]:
        found = locate([entry.name for entry in self.entries], header)
        return {header[place]: entry for entry in self.entries for place in found[entry.name]}


@dataclass(frozen=True)
class Codebook:
    title: str
    tables: Sequence[Described]

    def table_for(self, file: str, header: Sequence[str]) -> Described:
        """The one of the file's name, or else the one that has most of its columns."""
        merits = [(_stem(one.name) == _stem(file), len(one.entries_for(header))) for one in self.tables]
        merits = [(named and (bool(shared) or not header), shared) for named, shared in merits]
        best = [table for table, merit in zip(self.tables, merits, strict=True) if merit == max(merits)]
        if header and not max(merits)[1]:
            raise InputError(f"{self.title}: describes none of the columns of {file}; check that they belong together")
        if any(table.entries != best[0].entries for table in best):
            raise InputError(
                f"{self.title}: describes several files that {file} could be ({', '.join(one.name for one in best)}); "
                "give it the name of the right one"
            )
        return best[0]


def _stem(name: str) -> str:
    return name.replace("\\", "/").rpartition("/")[2].split(".")[0].casefold()
