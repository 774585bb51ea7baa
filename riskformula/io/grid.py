"""Names and columns of text, and the rows and columns among them that are not data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import zip_longest
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskformula.io.header import SAMPLE_ROWS, find_header
from riskformula.io.numerals import read_numbers
from riskformula.io.questionnaires import may_be_further_header, without_questions
from riskformula.io.settings import check_shape

TOTAL = re.compile(
    r"(grand |sub)?totals?:?|sum(me)?:?|(ins)?gesamt(summe|ergebnis)?:?|zusammen", re.IGNORECASE
)
_PHRASE = re.compile(r"[^\W\d_][ :]|\. |^[#*(]|^[-=_]{3}")
_UNIT = re.compile(r"-+|[(\[]\D[^,]*[)\]]")
_MOST_FOOTER_ROWS = 30


@dataclass(frozen=True)
class Grid:
    """A table before its columns have types. A workbook's has no delimiter."""

    names: list[str]
    columns: list[pa.Array]
    delimiter: str | None = None
    questions: dict[str, str] = field(default_factory=dict)
    is_part: bool = False  # whether some columns are left out, or have nulls for their cells

    def only(self, names: list[str]) -> "Grid":
        columns = dict(zip(self.names, self.columns, strict=True))
        return replace(self, names=names, columns=[columns[n] for n in names], is_part=True)


def sheet_grid(name: str, cells: Sequence[Sequence[Any]], header_row: int | None) -> Grid:
    rows = [[_cell_text(cell) for cell in row] for row in cells]
    width = max(map(len, rows), default=0)
    check_shape(name, len(rows), width)
    at = find_header(name, rows[: SAMPLE_ROWS + (header_row or 0)], header_row)
    names = [f"V{j + 1}" for j in range(width)]
    if at >= 0:
        names = ["" if cell is None else str(cell).strip() for cell in cells[at]]
    columns = list(zip_longest(names, *rows[at + 1 :], fillvalue=""))
    return Grid([c[0] for c in columns], [pa.array(c[1:], pa.string()) for c in columns])


def _cell_text(cell: Any) -> str:
    if isinstance(cell, float):
        text = str(int(cell)) if cell.is_integer() and abs(cell) < 1e15 else repr(cell)
        # A fourth decimal keeps a stored 1.234 from looking like a thousand.
        return text + "0" if text[-4:-3] == "." else text
    if isinstance(cell, date):
        return cell.isoformat()[:10]
    return "" if cell is None else str(cell).strip()


def data_only(grid: Grid, notes: list[str]) -> Grid:
    """The grid without empty rows, further headers, footnotes, totals and row numbers."""
    pairs = zip(grid.names, grid.columns, strict=True)
    kept = [(name, cells) for name, cells in pairs if name or not _all(pc.equal(cells, ""))]
    if not kept:
        return Grid([], [])
    names, columns = [name for name, _ in kept], [cells for _, cells in kept]
    questions: list[str] = []
    if not grid.is_part:  # A part is read only where `are_all_data` holds.
        names, columns, questions = _data_rows(names, columns, notes)
    if not names[0] and len(names) > 1 and _are_row_numbers(columns[0]):
        names, columns, questions = names[1:], columns[1:], questions[1:]
    names = [column_name(name) or f"V{j + 1}" for j, name in enumerate(names)]
    asked = {name: text for name, text in zip(names, questions, strict=False) if text}
    return replace(grid, names=names, columns=columns, questions=asked)


def column_name(cell: str) -> str:
    return " ".join(cell.split())


def _data_rows(
    names: list[str], columns: list[pa.Array], notes: list[str]
) -> tuple[list[str], list[pa.Array], list[str]]:
    if (idle := _idle_rows(names, columns)).any():
        columns = [cells.filter(~idle) for cells in columns]
    if len(columns[0]) > 1 and _are_units([cells[0].as_py() for cells in columns], columns):
        columns = [cells[1:] for cells in columns]
    names, columns, questions = without_questions(names, columns, notes)
    end = _end_of_data(columns, notes)
    return names, [cells[:end] for cells in columns], questions


def are_all_data(
    names: list[str], some: dict[int, pa.Array], first: list[list[str]], last: list[str]
) -> bool:
    """Whether `_data_rows` would surely keep every row of the whole grid.

    It is told from `some` columns by position, the `first` two rows and the `last` one.
    """
    if _idle_rows([names[j] for j in some], list(some.values())).any():
        return False
    if not (names[0] or first[0][0]):  # The column may be empty, and the next one lead the rows.
        return False
    if may_be_further_header(names, first) or any(map(TOTAL.fullmatch, last)):
        return False
    if _is_footnote(last, some[0][: min(len(some[0]) // 2, 50)].to_pylist()):
        return False
    sums = (_is_sum(last[j], cells[:-1]) for j, cells in some.items() if last[j])
    return all(last) or not all(sums)


def _idle_rows(names: list[str], columns: list[pa.Array]) -> Any:
    return _rows_equal(columns, [""] * len(names)) | _rows_equal(columns, names)


def _all(truths: pa.Array) -> bool:
    return bool(pc.all(truths, min_count=0).as_py())


def _rows_equal(columns: list[pa.Array], row: list[str]) -> Any:
    equal = np.ones(len(columns[0]), dtype=bool)
    for cells, value in zip(columns, row, strict=True):
        if equal.any():
            equal &= pc.equal(cells, value).to_numpy(zero_copy_only=False)
    return equal


def _are_row_numbers(cells: pa.Array) -> bool:
    return _all(pc.ascii_is_decimal(cells)) and len(cells.unique()) == len(cells)


def _are_units(row: list[str], columns: list[pa.Array]) -> bool:
    """Whether the row has only dashes and brackets, as in "[kg]", and the next has none."""
    pairs = [(cell, cells[1].as_py()) for cell, cells in zip(row, columns, strict=True) if cell]
    return all(_UNIT.fullmatch(cell) and not _UNIT.fullmatch(below) for cell, below in pairs)


def _end_of_data(columns: list[pa.Array], notes: list[str]) -> int:
    end = length = len(columns[0])
    while end > max(1, length - _MOST_FOOTER_ROWS) and len(columns) > 1:
        row = [cells[end - 1].as_py() for cells in columns]
        if _is_total(row, [cells[: end - 1] for cells in columns]):
            written = ", ".join(filter(None, row))[:60]
            notes.append(f"The file's row of totals ({written}) is left out.")
        elif not _is_footnote(row, columns[0][: min(end // 2, 50)].to_pylist()):
            break
        end -= 1
    return end


def _is_footnote(row: list[str], first_cells: list[str]) -> bool:
    """Whether the row is a rule or one phrase, which commas may have cut up, unlike those above."""
    phrase = bool(_PHRASE.search(row[0])) and not any(map(_PHRASE.search, first_cells))
    rest = [cell for cell in row[1:] if cell]
    return phrase and (not rest or (":" in row[0] and row[0][0].isalpha() and not row[-1]))


def _is_total(row: list[str], above: list[pa.Array]) -> bool:
    """Whether the row adds up those above. The word alone may be a level, as of a resection."""
    label = next((j for j, cell in enumerate(row) if TOTAL.fullmatch(cell)), None)
    if label is None and all(row):
        return False
    if label is not None and pc.any(pc.equal(above[label], row[label])).as_py():
        return False
    sums = (_is_sum(cell, cells) for cell, cells in zip(row, above, strict=True) if cell)
    if label is None:
        return len(above[0]) > 2 and all(sums)
    return any(sums) or read_numbers(above[label][:50], ".") is not None


def _is_sum(cell: str, above: pa.Array) -> bool:
    for decimal in ".,":
        if (total := read_numbers(pa.array([cell]), decimal)) is None:
            continue
        parts = read_numbers(above.filter(pc.match_substring_regex(above, r"\d")), decimal)
        if parts is None or not len(parts) or not np.isfinite(parts).all():
            continue
        if total[0] > parts.max() and np.isclose(total[0], parts.sum(), rtol=1e-4):
            return True
    return False
