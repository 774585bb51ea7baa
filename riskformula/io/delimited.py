"""Delimited text as names and columns of text."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from io import StringIO
from itertools import islice, zip_longest
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from riskformula.errors import RiskformulaError, count
from riskformula.io.encodings import text_of
from riskformula.io.formats import File, reading
from riskformula.io.grid import Grid, are_all_data, column_name
from riskformula.io.header import SAMPLE_ROWS, find_header
from riskformula.io.settings import MAX_CELLS, Settings, argument, check_shape
from riskformula.io.text import find_delimiter, wide_encoding

_START_CHARACTERS = 2_000_000
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[;,\t ]*(?=\n)', re.IGNORECASE)
_NO_DELIMITER = "\x1f"
_BLOCK_BYTES = 2**23  # Each block costs a step for every column.


class _Body(NamedTuple):
    """The lines below the names, from `start` on. A copy would cost a third as much as parsing."""

    content: bytes
    start: int

    def holds(self, mark: bytes) -> bool:
        return self.content.find(mark, self.start) >= 0


def delimited_grid(
    file: File, settings: Settings, notes: list[str], wants: Callable[[str], bool] | None = None
) -> Grid:
    """Where the rows allow it, only the columns that `wants` accepts are read."""
    _check_size(file, settings.delimiter)
    text = text_of(file, settings.encoding, notes).lstrip("\ufeff")
    text = unicodedata.normalize("NFC", text)  # macOS may write a letter and its accent apart.
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    hint = _EXCEL_HINT.match(text)
    text = text[hint.end() :] if hint else text  # The line stays, empty, so that rows count right.
    delimiter = settings.delimiter or (hint[1] if hint else _guess_delimiter(text))
    if delimiter == " ":
        text = "\n".join(line.strip() for line in text.replace("\t", " ").split("\n"))
    with reading(file, "delimited text (is a quotation mark left open?)"):
        rows, ends = _first_rows(text, delimiter, SAMPLE_ROWS + (settings.header_row or 0))
        check_shape(file.name, len(rows), max(map(len, rows), default=0))
        at = find_header(file.name, rows, settings.header_row)
        below = [row for row in rows[at + 1 :] if any(row)]
        names = rows[at] if at >= 0 else [f"V{j + 1}" for j in range(len(below[0]))]
        if at >= 0 and _lacks_first_name(names, below):
            if '"' not in text[: ends[at]]:
                notes.append(
                    "The rows have one cell more than there are names, so the first is taken "
                    "for a row name, as R writes it. Check the columns."
                )
            names = ["", *names]
        start = ends[at] if at >= 0 else 0
        body = _Body(_encoded(text, file, settings), len(text[:start].encode()))
        if wants and (part := _some_columns(body, delimiter, names, below[:2], wants)):
            check_shape(file.name, len(part.columns[0]), len(names))
            return part
        columns = _regular_columns(body, delimiter, len(names))
        if columns is None:
            first_line = text.count("\n", 0, start) + 1
            columns = _ragged_columns(file.name, text[start:], delimiter, names, first_line, notes)
    check_shape(file.name, len(columns[0]), len(columns))
    return Grid(names, [pc.utf8_trim_whitespace(column) for column in columns], delimiter)


def _encoded(text: str, file: File, settings: Settings) -> bytes:
    """The text in UTF-8, which the file mostly holds already."""
    content = file.content
    same = settings.encoding is None and len(text) == len(content) and text.isascii()
    return content if same and b"\r" not in content else text.encode()


def _check_size(file: File, delimiter: str | None) -> None:
    """Refuse too many cells by counting bytes, before any is decoded or parsed."""
    content = file.content
    if len(content) <= MAX_CELLS:
        return
    start = content[:_START_CHARACTERS].decode(wide_encoding(content) or "latin-1", "replace")
    newline = "\n" if "\n" in start else "\r"
    start = start.replace("\r\n", "\n").replace("\r", "\n")
    with reading(file, "delimited text"):
        delimiter = delimiter or _guess_delimiter(start)
        widths = Counter(len(row) for row in _first_rows(start, delimiter, SAMPLE_ROWS)[0] if row)
    width = max(widths, key=widths.__getitem__, default=1)
    rows = content.count(newline.encode()) - 1
    # Empty lines and line breaks in quotes are no rows, so the delimiters must bear the count out.
    if rows * width > MAX_CELLS and width > 1:
        check_shape(file.name, min(rows, content.count(delimiter.encode()) // (width - 1)), width)


def _guess_delimiter(text: str) -> str:
    if found := find_delimiter(text):
        return found
    lines = [line.strip() for line in text[:20_000].replace("\t", " ").split("\n") if line.strip()]
    widths = Counter(len(row) for row in csv.reader(lines, delimiter=" ", skipinitialspace=True))
    if any(width > 1 and n > max(1, len(lines) / 2) for width, n in widths.items()):
        return " "
    return next((mark for mark in "\t;|," if lines and mark in lines[0]), _NO_DELIMITER)


def _first_rows(text: str, delimiter: str, most: int) -> tuple[list[list[str]], list[int]]:
    """The first rows, and where in the text each ends."""
    stream = StringIO(text[:_START_CHARACTERS])
    reader = csv.reader(iter(stream.readline, ""), delimiter=delimiter, skipinitialspace=True)
    rows, ends = [], []
    for row in islice(reader, min(most, _START_CHARACTERS)):
        rows.append(list(map(str.strip, row)))
        ends.append(stream.tell())
    return rows, ends


def _lacks_first_name(names: list[str], rows: list[list[str]]) -> bool:
    """Whether this is R's write.table, which gives its row names no heading."""
    longer = bool(rows) and all(len(row) == len(names) + 1 for row in rows)
    return longer and any(row[-1] for row in rows) and len({row[0] for row in rows}) == len(rows)


def _some_columns(
    body: _Body,
    delimiter: str,
    names: list[str],
    first: list[list[str]],
    wants: Callable[[str], bool],
) -> Grid | None:
    """The wanted columns, if every line is one row of data. `first` are the first two rows."""
    lead = next((j for j, name in enumerate(names) if name), 0)
    chosen = [
        j for j, name in enumerate(names) if j == lead or not name or wants(column_name(name))
    ]
    if 2 * len(chosen) >= len(names) or len(first) < 2:
        return None
    if (columns := _regular_columns(body, delimiter, len(names), chosen)) is None:
        return None
    content, rows, end = body.content, len(columns[0]), len(body.content)
    while content.endswith(b"\n", 0, end):
        end -= 1
    if body.holds(b'"') and content.count(b"\n", body.start, end) != rows - 1:
        return None  # A quotation mark may be left open.
    some = dict(zip(chosen, map(pc.utf8_trim_whitespace, columns), strict=True))
    (last,), _ = _first_rows(content[content.rfind(b"\n", 0, end) + 1 : end].decode(), delimiter, 1)
    if len(last) != len(names) or not are_all_data(names, some, first, last):
        return None
    unread = pa.nulls(rows)
    return Grid(names, [some.get(j, unread) for j in range(len(names))], delimiter, is_part=True)


def _regular_columns(
    body: _Body, delimiter: str, width: int, chosen: list[int] | None = None
) -> list[pa.Array] | None:
    """The columns, if every line is one row of `width` cells: the usual case, made fast."""
    quoted = body.holds(b'"')
    if not delimiter.isascii() or delimiter == " " or (quoted and body.holds(b' "')):
        return None
    keys = [str(j) for j in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(body.content).slice(body.start)),
            arrow_csv.ReadOptions(column_names=keys, use_threads=False, block_size=_BLOCK_BYTES),
            arrow_csv.ParseOptions(delimiter=delimiter, newlines_in_values=quoted),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(keys, pa.string()),
                include_columns=[keys[j] for j in chosen or ()],
            ),
        )
    except pa.ArrowInvalid:
        return None
    columns = [column.combine_chunks() for column in table.columns]
    if quoted and any(pc.any(pc.match_substring(column, "\n")).as_py() for column in columns):
        return None
    return columns


def _ragged_columns(
    name: str, body: str, delimiter: str, names: list[str], first_line: int, notes: list[str]
) -> list[pa.Array]:
    width = len(names)
    last_name = max((j for j, cell in enumerate(names) if cell), default=0)
    reader = csv.reader(StringIO(body), delimiter=delimiter, skipinitialspace=True)
    rows: list[list[str]] = []
    short, line = [], first_line
    for row in reader:
        if first_line + reader.line_num > line + 1 and _swallows_rows(row, delimiter, width):
            raise RiskformulaError(
                f"A quotation mark in line {line:,} of {name!r} is left open, and takes in the "
                "rows below. Close or remove it."
            )
        if len(row) > width and any(cell.strip() for cell in row[width:]):
            raise RiskformulaError(
                f"Line {line:,} of {name!r} has {len(row)} cells, but there are {width} column "
                f"names: {delimiter.join(row)[:80]!r}. Put quotes around a value that holds "
                f"{delimiter!r}, or set {argument('delimiter')} or {argument('header_row')}."
            )
        if 1 < len(row) <= last_name and any(row[1:]):
            short.append(line)
        if row:
            rows.append(row[:width])
            if len(rows) * width > MAX_CELLS:
                check_shape(name, max(len(rows), body.count("\n")), width)
        line = first_line + reader.line_num
    if short:
        problem = f"too few cells in {count(len(short), 'line')}, first in line {short[0]:,}"
        if delimiter == " ":
            raise RiskformulaError(
                f"{name!r} has {problem}, and blanks do not show which are missing. Write NA "
                f"there, or set {argument('delimiter')}."
            )
        notes.append(f"The file has {problem}. The last columns are taken to be missing there.")
    return [pa.array(cells[1:], pa.string()) for cells in zip_longest(names, *rows, fillvalue="")]


def _swallows_rows(row: list[str], delimiter: str, width: int) -> bool:
    """Whether a cell's further lines look like rows of the table, and not like a long remark."""
    lines = [line for cell in row for line in cell.split("\n")[1:] if line]
    return delimiter != " " and any(line.count(delimiter) == width - 1 for line in lines)
