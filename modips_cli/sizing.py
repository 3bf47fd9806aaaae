"""What a release would take of a machine with two cores. The rates are from `benchmarks/scale.py`.

Fitting and selection are priced as for a wide table, so the time of a narrow one errs on the long side.
"""

from dataclasses import dataclass

from modips_engine.design import Design

_LIBRARIES_BYTES = 1.3e9  # with Prefect's server, and the batches in hand
_COPIES = 2.2  # of the coded rows, at the peak
_COPIES_WITH_UNITS = 3.5  # while rows are moved to the shard of their unit
_START_SECONDS = 10
_FIT_SECONDS_A_COLUMN = 1.5
_SECONDS_A_SOURCE_CELL = 45e-9
_SECONDS_A_PICKED_CELL = 1.5e-9  # selection counts every column beside each table that it grows
_SECONDS_A_SET_CELL = 50e-9


@dataclass(frozen=True)
class Size:
    memory_bytes: int
    seconds: int

    def __str__(self) -> str:
        minutes = self.seconds / 60
        time = f"{minutes / 60:,.0f} hours" if minutes > 180 else f"{max(round(minutes), 1)} min"
        return f"about {self.memory_bytes / 1e9:,.1f} GB of memory and {time}"


def size_of(design: Design, rows: int) -> Size:
    """For the default model. Models on a grid take far longer for each distinct row."""
    width, unit = len(design.columns), design.privacy.unit
    # A number takes eight bytes and the codes of its bins; a level takes one byte, or two.
    row_bytes = sum(11 if c.numeric else 1 + (len(c.categories) > 254) for c in design.columns.values())
    held = (row_bytes + 20) * _COPIES_WITH_UNITS if unit else row_bytes * _COPIES
    picks = min(width * (width - 1) // 2, 50 + 2 * width)
    cell_seconds = _SECONDS_A_SOURCE_CELL + picks * _SECONDS_A_PICKED_CELL + design.set_count * _SECONDS_A_SET_CELL
    seconds = _START_SECONDS + width * _FIT_SECONDS_A_COLUMN + rows * width * cell_seconds
    return Size(round(_LIBRARIES_BYTES + rows * held), round(seconds))
