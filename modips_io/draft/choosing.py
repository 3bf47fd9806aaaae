"""Which of a file's columns `--columns` asks for."""

from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase

from modips_engine.domain.spelling import locate, nearest, tidy
from modips_engine.errors import InputError


def choose(asked: Sequence[str], names: Sequence[str]) -> dict[str, bool]:
    """The chosen columns in the file's order, each with whether it was asked for by its very name."""
    if not asked:
        return dict.fromkeys(names, False)
    chosen: dict[str, bool] = {}
    faults = []
    for pattern in _patterns(asked, names):
        if places := locate([pattern], names)[pattern]:
            chosen |= {names[place]: True for place in places}
        elif matches := [name for name in names if fnmatchcase(tidy(name).casefold(), pattern.casefold())]:
            chosen = dict.fromkeys(matches, False) | chosen
        else:
            close = nearest(pattern, names)
            faults.append(f"--columns: no column matches {pattern!r}" + (f"; did you mean {close!r}?" if close else ""))
    if faults or not chosen:
        raise InputError(*faults or ["--columns: give names or globs, such as age,sex,'q1_*'"])
    return {name: chosen[name] for name in names if name in chosen}


def _patterns(asked: Sequence[str], names: Sequence[str]) -> Iterator[str]:
    """A comma separates patterns, unless it is a part of a column's name."""
    for given in asked:
        pieces = [given] if locate([given], names)[given] else given.split(",")
        yield from filter(None, map(tidy, pieces))
