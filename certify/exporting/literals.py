"""Tables of doubles as source text that reads back exactly."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from bounds.core.exact import Array

INDENT, PER_LINE = "    ", 4


class Notation(NamedTuple):
    """With `flat`, a matrix is one list in row order, and not a list of rows."""

    opening: str
    closing: str
    comment: str
    flat: bool
    suffix: str = ""  # of each number


def literal(value: float) -> str:
    """17 digits, since a compiler that reads the shortest form through a wider type may round it twice."""
    return f"{value:.16e}" if value else "0.0"


def table_body(values: Array, axes: Sequence[str], notation: Notation) -> str:
    """What stands between a table's outer brackets, with a matrix's rows on lines of their own."""
    return "\n".join(INDENT + line for line in _entries(values, axes, notation))


def _entries(values: Array, axes: Sequence[str], notation: Notation) -> Iterator[str]:
    if values.ndim == 1:
        numbers = [literal(value) + notation.suffix + "," for value in values.tolist()]
        yield from (" ".join(numbers[start : start + PER_LINE]) for start in range(0, len(numbers), PER_LINE))
        return
    for index, part in enumerate(values, 1):
        lines = list(_entries(part, axes[1:], notation))
        label = notation.comment.format(f"{axes[0]} {index}") if axes and axes[0] != "i" else ""
        if notation.flat and not axes:
            yield from lines
        elif len(lines) == 1 and len(axes) < 2:
            yield f"{notation.opening}{lines[0].rstrip(',')}{notation.closing},{label}"
        else:
            yield from (notation.opening + label, *(INDENT + line for line in lines), notation.closing + ",")
