"""A summary as plain text of 80 columns, and as CSV."""

import csv
import io
import re
import textwrap
from collections.abc import Iterator, Sequence
from itertools import chain, zip_longest

from riskformula.reporting.document import Block, Facts, Heading, Lines, Paragraph, Table
from riskformula.reporting.spanned import (
    Footnote,
    Spanned,
    heads_above,
    side_by_side,
    spans,
    unbroken,
)

WIDTH = 80
_GAP = 2
_NUMBER = re.compile(r"[-+]?(inf|[\d.,]+(e[-+]?\d+)?%?)")


def as_text(blocks: Sequence[Block]) -> str:
    lines: list[str] = []
    for previous, block in zip([None, *blocks], blocks, strict=False):
        if not (previous is None or isinstance(previous, Heading) or isinstance(block, Footnote)):
            lines.append("")
        lines.extend(_lines(block))
    return "\n".join(line.rstrip() for line in lines)


def _wrap(text: str, width: int = WIDTH, first: str = "", rest: str = "") -> list[str]:
    wrapped = textwrap.wrap(
        unbroken(text), width, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
    )
    return [line.replace("%\N{NO-BREAK SPACE}CI)", "% CI)") for line in wrapped] or [first]


def _lines(block: Block) -> Iterator[str]:
    match block:
        case Heading(text):
            yield from (line.center(WIDTH) for line in _wrap(text))
            yield "=" * WIDTH
        case Footnote(text):
            yield from _wrap(text, rest="  ")
        case Paragraph(text):
            yield from _wrap(text)
        case Facts(pairs):
            indent = max(len(name) for name, _ in pairs) + 3
            for name, value in pairs:
                yield from _wrap(value, first=f"{name}:".ljust(indent), rest=" " * indent)
        case Lines(caption, items, code):
            yield from _wrap(caption)
            for item in items:
                yield from _wrap(item, first="  " if code else "- ", rest="    " if code else "  ")
        case Table():
            yield from _wrap(block.caption) if block.caption else ()
            yield from _stacked(block) or _table(block)


def _stacked(table: Table) -> list[str]:
    """Results too wide to stand side by side, one below the other under the same heads.

    Empty if they fit as they are, have different heads, or are too wide even so.
    """
    runs = spans(heads_above(table))
    groups = [(text, run) for text, run in runs if text]
    if len(groups) < 2 or len({tuple(table.header[i] for i in run) for _, run in groups}) > 1:
        return []
    if len(side_by_side(table, [width + _GAP for width in _widths(table)], WIDTH + _GAP)) == 1:
        return []
    shared = [i for text, run in runs if not text for i in run]
    header = [table.header[i] for i in (*shared, *groups[0][1])]
    header = [head.replace("Person-time", "Person- time") for head in header]
    blocks = [[[row[i] for i in (*shared, *run)] for row in table.rows] for _, run in groups]
    widths = [
        max(map(len, [*unbroken(head).split(" "), *cells, " "]))
        for head, *cells in zip(header, *chain(*blocks), strict=True)
    ]
    if (spare := WIDTH - sum(widths) - _GAP * (len(widths) - 1)) < 0:
        return []
    for i, head in enumerate(header):
        if 0 < (more := len(head.replace("- ", "-")) - widths[i]) <= spare:
            header[i], widths[i], spare = (
                head.replace("Person- ", "Person-"),
                widths[i] + more,
                spare - more,
            )
    rule, columns = "-" * (WIDTH - spare), range(len(header))
    lines = [rule, *_row(header, columns, widths, table.stubs, is_head=True), rule]
    for (text, _), rows in zip(groups, blocks, strict=True):
        lines += _wrap(text)
        lines += [line for row in rows for line in _row(row, columns, widths, table.stubs)]
        lines.append("")
    return [*lines[:-1], rule]


def _row(
    row: Sequence[str], panel: Sequence[int], widths: list[int], stubs: int, is_head: bool = False
) -> Iterator[str]:
    cells = [_wrap(row[i], max(widths[i], 1)) for i in panel]
    if is_head:  # Each head ends on the rule, next to its figures.
        cells = [[""] * (max(map(len, cells)) - len(cell)) + cell for cell in cells]
    for line in zip_longest(*cells, fillvalue=""):
        yield (" " * _GAP).join(
            cell.ljust(widths[i]) if i < stubs else cell.rjust(widths[i])
            for i, cell in zip(panel, line, strict=True)
        )


def _widths(table: Table) -> list[int]:
    """Long names wrap within their column."""
    stubs, columns = table.stubs, list(zip(table.header, *table.rows, strict=True))
    widths = [max(map(len, column)) for column in columns]
    if sum(widths) + _GAP * (len(widths) - 1) > WIDTH:
        for i, (name, *cells) in enumerate(columns):
            widths[i] = max(map(len, [*unbroken(name).split(" "), *cells, " "]))
    if not isinstance(table, Spanned):
        widths[stubs:] = [min(width, 30) for width in widths[stubs:]]
    room = max(WIDTH - sum(widths[stubs:]) - _GAP * (len(widths) - 1), 30)
    while sum(widths[:stubs]) > max(room, stubs):
        widths[widths.index(max(widths[:stubs]))] -= 1
    return widths


def _table(table: Table) -> Iterator[str]:
    """Figures that do not fit go on below."""
    stubs, widths = table.stubs, _widths(table)

    def span(chosen: list[int]) -> int:
        return sum(widths[i] + _GAP for i in chosen) - _GAP

    above = heads_above(table)
    for panel in side_by_side(table, [width + _GAP for width in widths], WIDTH + _GAP):
        yield (rule := "-" * span(panel))
        if above and any(own := [above[i] for i in panel]):
            yield from _spanning(
                [(text, span([panel[i] for i in run])) for text, run in spans(own)]
            )
        yield from _row(table.header, panel, widths, stubs, is_head=isinstance(table, Spanned))
        yield rule
        for row in table.rows:
            yield from _row(row, panel, widths, stubs)
    yield rule


def _spanning(heads: list[tuple[str, int]]) -> Iterator[str]:
    cells = [_wrap(text, max(width, 1)) for text, width in heads]
    rules = ["-" * width * bool(text) for text, width in heads]
    for line in (*zip_longest(*cells, fillvalue=""), rules):
        pairs = zip(line, heads, strict=True)
        yield (" " * _GAP).join(cell.center(width) for cell, (_, width) in pairs)


def inert(text: str) -> str:
    """`text`, marked so that a spreadsheet will not run it as a formula."""
    risky = text.lstrip()[:1] in tuple("=+-@") or text[:1] in tuple("\t\r")
    return f"'{text}" if risky and not _NUMBER.fullmatch(text) else text


def as_rows(blocks: Sequence[Block]) -> Iterator[Sequence[str]]:
    """The summary as rows of cells."""
    for block in blocks:
        match block:
            case Heading(text) | Paragraph(text):
                yield [text]
            case Facts(pairs):
                yield from pairs
            case Lines(caption, items):
                yield from ([text] for text in (caption, *items))
            case Table(caption, header, rows):
                yield from filter(any, ([caption], heads_above(block)))
                yield from (header, *rows)
        yield []


def as_csv(blocks: Sequence[Block]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(inert, row) for row in as_rows(blocks))
    return buffer.getvalue()
