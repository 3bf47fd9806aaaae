"""Results as aligned text. No terminal's width cuts or folds it, so a figure, a name or an id can be copied."""

import math
from collections.abc import Iterable, Sequence

from rich.cells import cell_len

from modips_cli.console import out


def show_figures(header: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1, indent: str = "  ") -> None:
    """The first `labels` columns are set to the left, and the others to the right."""
    lines = [header, *rows]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        cells = [cell + gaps[place] if place < labels else gaps[place] + cell for place, cell in enumerate(line)]
        out.print((indent + "  ".join(cells)).rstrip())


def spell(value: float | str | None, error: float | None = None) -> str:
    """Four significant digits, all of the whole part, and enough decimals to show two digits of the standard error."""
    if value is None or isinstance(value, str):
        return value or "-"
    if not 1e-5 <= abs(value) < 1e15:
        return f"{value:.4g}"
    finest = min(abs(value) / 1000, error / 10 if error else math.inf)
    return f"{value:,.{min(max(0, -math.floor(math.log10(finest))), 9)}f}"


def weighting(weight: str | None) -> str:
    return "Figures are unweighted." if weight is None else f"Figures are weighted by {weight}."
