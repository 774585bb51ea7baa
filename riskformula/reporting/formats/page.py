"""Fitting tables onto an A4 page. Lengths are in points."""

import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from riskformula.reporting.document import Block, Facts, Table
from riskformula.reporting.spanned import Spanned, heads_above, side_by_side, spans, unbroken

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
    heads: list[tuple[str, range]] = field(default_factory=list)  # that span columns


def rough_width(text: str) -> float:
    """For formats in which the reader's program picks the font, which may be as wide as DejaVu."""
    wide = sum(unicodedata.east_asian_width(char) in "WF" or char in "mwMW%" for char in text)
    narrow = sum(char in " .,()-" for char in text)
    letters = sum(map(str.isalpha, text))  # which may be bold
    return TABLE_SIZE * (0.64 * len(text) + 0.04 * letters + 0.4 * wide - 0.26 * narrow)


def paper(blocks: Sequence[Block], measure: Measure = rough_width) -> tuple[int, int]:
    """Landscape, if a paper's table then needs fewer panels."""

    def gains(table: Spanned) -> bool:
        least = _least(table, measure)
        return len(side_by_side(table, least, HEIGHT)) < len(side_by_side(table, least, WIDTH))

    wide = any(isinstance(block, Spanned) and gains(block) for block in blocks)
    return (PAPER[1], PAPER[0]) if wide else PAPER


def _needed(cells: Sequence[str], measure: Measure) -> float:
    return max(map(measure, {*cells, " "})) + 2 * PADDING + 1


def _least(table: Spanned, measure: Measure) -> list[float]:
    """The widths at which heads and long names wrap, and no figure does."""
    columns = zip(table.header, *table.rows, strict=True)
    widths = [_needed([*unbroken(head).split(" "), *cells], measure) for head, *cells in columns]
    for i, head in enumerate(table.header[: table.stubs]):
        widths[i] = min(max(widths[i], min(_needed([head], measure), WIDTH / 6)), WIDTH / 4)
    return widths


def _spanned(table: Spanned, measure: Measure, room: float) -> Iterator[Panel]:
    least, above = _least(table, measure), heads_above(table)
    for group in side_by_side(table, least, room):
        header, *rows = ([row[i] for i in group] for row in (table.header, *table.rows))
        header = [*map(unbroken, header)]
        spare = min(max(room - sum(least[i] for i in group), 0) / len(group), 24)
        own = [above[i] for i in group] if above else []
        widths = [least[i] + spare for i in group]
        yield Panel(header, rows, widths, table.stubs, spans(own) if any(own) else [])


def panels(
    block: Table | Facts, measure: Measure = rough_width, *, upright: bool = False
) -> Iterator[Panel]:
    """Long names wrap within their column, and figures that do not fit go on in another panel."""
    if isinstance(block, Spanned):
        across = PAPER[0] if upright else paper([block], measure)[0]
        yield from _spanned(block, measure, across - 2 * MARGIN)
        return
    if isinstance(block, Facts):
        first = min(_needed([name for name, _ in block.pairs], measure), WIDTH / 3)
        yield Panel([], [list(pair) for pair in block.pairs], [first, WIDTH - first], 2)
        return
    stubs = block.stubs
    widths = [_needed(column, measure) for column in zip(block.header, *block.rows, strict=True)]
    widths[stubs:] = [min(width, WIDTH / 3) for width in widths[stubs:]]
    widths[:stubs] = _capped(widths[:stubs], max(WIDTH - sum(widths[stubs:]), 0.4 * WIDTH))
    for group in side_by_side(block, widths, WIDTH):
        header, *rows = ([row[i] for i in group] for row in (block.header, *block.rows))
        yield Panel(header, rows, [widths[i] for i in group], stubs)


def _capped(widths: list[float], room: float) -> list[float]:
    """Narrow the widest until all fit."""
    for done, width in enumerate(sorted(widths)):
        if width > (cap := room / (len(widths) - done)):
            return [min(each, cap) for each in widths]
        room -= width
    return widths
