"""Fitting tables onto an A4 page. Lengths are in points."""

import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from riskformula.reporting.document import Facts, Table

PAPER = (595, 842)
MARGIN = 57
WIDTH, HEIGHT = (side - 2 * MARGIN for side in PAPER)
PICTURE_HEIGHT = HEIGHT - 30
TEXT_SIZE, TABLE_SIZE = 10, 8.5
PADDING = 4  # on each side of a cell

Measure = Callable[[str], float]


@dataclass(frozen=True)
class Panel:
    """Columns that fit side by side. The first `stubs` are set left; facts have no header."""

    header: list[str]
    rows: list[list[str]]
    widths: list[float]
    stubs: int


def rough_width(text: str) -> float:
    """For formats in which the reader's program picks the font."""
    wide = sum(unicodedata.east_asian_width(char) in "WF" or char in "mwMW%" for char in text)
    return TABLE_SIZE * (0.6 * len(text) + 0.4 * wide)


def panels(block: Table | Facts, measure: Measure = rough_width) -> Iterator[Panel]:
    """Long names wrap within their column, and figures that do not fit go on in another panel."""

    def needed(cells: Sequence[str]) -> float:
        return max(map(measure, {*cells, " "})) + 2 * PADDING + 1

    if isinstance(block, Facts):
        first = min(needed([name for name, _ in block.pairs]), WIDTH / 3)
        yield Panel([], [list(pair) for pair in block.pairs], [first, WIDTH - first], 2)
        return
    stubs = block.stubs
    widths = [needed(column) for column in zip(block.header, *block.rows, strict=True)]
    widths[stubs:] = [min(width, WIDTH / 3) for width in widths[stubs:]]
    widths[:stubs] = _capped(widths[:stubs], max(WIDTH - sum(widths[stubs:]), 0.4 * WIDTH))
    groups = [list(range(stubs))]
    for column in range(stubs, len(widths)):
        if sum(widths[i] for i in [*groups[-1], column]) > WIDTH + 0.01:
            groups.append(list(range(stubs)))
        groups[-1].append(column)
    for group in groups:
        header, *rows = ([row[i] for i in group] for row in (block.header, *block.rows))
        yield Panel(header, rows, [widths[i] for i in group], stubs)


def _capped(widths: list[float], room: float) -> list[float]:
    """Narrow the widest until all fit."""
    for done, width in enumerate(sorted(widths)):
        if width > (cap := room / (len(widths) - done)):
            return [min(each, cap) for each in widths]
        room -= width
    return widths
