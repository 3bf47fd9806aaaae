"""Which columns an outcome says that it concerns."""

from collections.abc import Iterable

from modips_engine.boundary.queries.formula import Formula


def columns_of(formulas: Iterable[Formula]) -> tuple[str, ...]:
    names: dict[str, None] = {}
    seen: set[int] = set()  # formulas share their parts

    def visit(part: object) -> None:
        if isinstance(part, Formula) and id(part) not in seen:
            seen.add(id(part))
            if part.operation in ("column", "cell"):
                names[getattr(part.operands[0], "name", part.operands[0])] = None
            for operand in part.operands:
                visit(operand)

    for formula in formulas:
        visit(formula)
    return tuple(names)
