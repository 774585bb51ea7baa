"""The row of column names, among the titles and notes that may stand above a table."""

import re
from collections.abc import Sequence
from itertools import zip_longest

from riskformula.errors import RiskformulaError, listing
from riskformula.io.questionnaires import is_export
from riskformula.io.settings import argument

SAMPLE_ROWS = 300
_VALUE = re.compile(r"[-+]?[.,]?\d[\d.,:/ -]*([eE][-+]?\d+)?|\d\d?[A-Za-z]{3}\d{4}|NA|\.")
_YEAR = re.compile(r"(19|20)\d\d")


def find_header(name: str, rows: Sequence[list[str]], header_row: int | None) -> int:
    """The position of the names among the first `rows`; -1 where the user says there are none."""
    filled = [i for i, row in enumerate(rows) if any(row)]
    if not filled:
        raise RiskformulaError(f"{name!r} holds no table: all its cells are empty.")
    if header_row is not None:
        if header_row and header_row - 1 not in filled:
            raise RiskformulaError(
                f"Row {header_row} of {name!r} is empty. Check {argument('header_row')}."
            )
        return header_row - 1
    filled = [i for i in filled if not _is_comment(rows[i])] or filled
    if is_export([rows[i] for i in filled[:3]]):
        return filled[0]
    needed = _columns_in_use([rows[i] for i in filled])
    fullest = max(filled, key=lambda i: min(_size(rows[i]), needed))
    # Rows of values lie below the names, however full they are.
    above = [i for i in filled if i <= fullest and 2 * _size(rows[i]) > needed]
    names = [i for i in above if _could_be_names(rows[i], rows[i + 1 :])]
    if not names:
        raise RiskformulaError(
            f"{name!r} seems to have no column names: row {fullest + 1} holds "
            f"{listing([cell[:30] for cell in rows[fullest]], most=5)}. Give the row of the names "
            f"as {argument('header_row')}, or 0 to call the columns V1, V2 and so on."
        )
    first = names[0]
    if names == above and not _lacks_only_corner(rows[first], needed):
        first = first if _recurs(rows[fullest], rows[fullest + 1 :]) else fullest
    later = [i for i in filled if i > first]
    if len(later) > 1:
        second, third = rows[later[0]], rows[later[1]]
        set_apart = later[0] > first + 1 or len(rows[first]) > len(second) == len(third)
        if set_apart and _is_title(rows[first], second, third):
            return later[0]
    return first


def _lacks_only_corner(row: list[str], needed: int) -> bool:
    """Whether all columns have a name but the first, as over R's row names."""
    return not row[0] and _size(row) == needed - 1


def _recurs(row: list[str], below: Sequence[list[str]]) -> bool:
    """Whether most cells come again in their columns, as levels do and names do not."""
    columns = zip_longest(*(other for other in below if other != row))
    again = sum(cell in column for cell, column in zip(row, columns, strict=False) if cell)
    return 2 * again > _size(row)


def _is_comment(row: list[str]) -> bool:
    return bool(row) and row[0].startswith("# ")


def _size(row: list[str]) -> int:
    return len(row) - row.count("")


def _columns_in_use(rows: list[list[str]]) -> int:
    """How many columns are filled in more than the odd row."""
    columns = zip_longest(*rows, fillvalue="")
    return sum(len(rows) - column.count("") > len(rows) / 4 for column in columns)


def _values(row: list[str]) -> list[str]:
    return [cell for cell in row if _VALUE.fullmatch(cell)]


def _could_be_names(row: list[str], below: Sequence[list[str]]) -> bool:
    """Whether the row is words, with at most some numbers (years, say) that name columns."""
    values = _values(row)
    if not values:
        return True
    words = [(j, cell) for j, cell in enumerate(row) if cell and cell not in values]
    recurs = any(other[j : j + 1] == [cell] for j, cell in words for other in below)
    few = len(words) > 2 * len(values) or all(map(_YEAR.fullmatch, values))
    return bool(words) and few and not recurs and not words[0][1].endswith(":")


def _is_title(row: list[str], second: list[str], third: list[str]) -> bool:
    """Whether a row of phrases stands over plain names, which stand over values."""
    plain = all(re.fullmatch(r"[^\W\d][\w.]*", cell) for cell in second if cell)
    phrases = any(" " in cell for cell in row)
    fits = _size(second) >= _size(third) and not _values(second) and bool(_values(third))
    return plain and phrases and fits
