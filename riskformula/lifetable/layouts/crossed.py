"""Tables made for the eye, with labels that span columns or rows: Destatis and ONS."""

import re

import pandas as pd

from riskformula.errors import RiskformulaError, shown
from riskformula.lifetable.layouts import words
from riskformula.lifetable.layouts.long import Grid, refuse_cohort

Labels = dict[str, str]

_AGES_WITHIN = 100
_WIDEST_TURNED = 2_000


def read_crossed(grid: Grid, sheet: str) -> pd.DataFrame | None:
    """The cells of a cross table in the form that `read_long` gives; None if there is none."""
    grid = _without_units(grid)
    cells = _read_ages_down(grid, sheet)
    if cells is None and any(sum(map(words.is_worded_age, row)) > 1 for row in grid[:_AGES_WITHIN]):
        width = min(max(map(len, grid)), _WIDEST_TURNED)
        turned = [[_cell(row, i) for row in grid[:_WIDEST_TURNED]] for i in range(width)]
        if len(grid) <= _WIDEST_TURNED and width < _WIDEST_TURNED:
            return _read_ages_down(turned, sheet)
    return cells


def _without_units(grid: Grid) -> Grid:
    """Blank the word "rate" where it is the unit of a probability, and heads no death rates."""

    def is_unit(at: int, i: int) -> bool:
        # A heading spans the empty cells to its right.
        above = [
            next(filter(None, reversed(row[: i + 1])), "") for row in grid[max(at - 4, 0) : at]
        ]
        beside = [cell for cell in grid[at][:i] if cell][-1:]
        headings = above + [cell for cell in beside if "[" in cell]
        return any(words.measure_and_sex(cell)[0] in ("qx", "px") for cell in headings)

    return [
        ["" if cell.lower() == "rate" and is_unit(at, i) else cell for i, cell in enumerate(row)]
        for at, row in enumerate(grid)
    ]


def _read_ages_down(grid: Grid, sheet: str) -> pd.DataFrame | None:
    """Walk down the rows. A label in the margin holds for the rows below it, and one in a
    header for the columns to its right."""
    age_columns = _age_columns(grid)
    if not age_columns:
        return None
    margin = age_columns[0] + 1
    in_margin = _labels_in(sheet)
    headers: Grid = []
    columns: dict[int, Labels] = {}
    records: list[dict[str, str]] = []
    for row in grid:
        if words.age_of(_cell(row, margin - 1)) is None:
            _check_no_values(row, columns, margin)
            headers.append(row)
            for cell in filter(None, row[:margin]):
                in_margin |= _labels_in(cell)
            continue
        for cell in filter(None, row[: margin - 1]):
            in_margin |= _labels_in(cell)
        if headers:
            if not records:
                titles = " ".join(cell for header in headers for cell in header)
            columns = _column_labels(headers, margin, columns)
            headers = []
        for i, labels in (columns or {margin: {}}).items():
            age = _cell(row, max(column for column in age_columns if column <= i))
            if age and (labels or "measure" in in_margin):
                records.append({**in_margin, **labels, "age": age, "value": _cell(row, i)})
    cells = pd.DataFrame(records)
    measures = [name for name in words.MEASURES if name in set(cells.get("measure", []))]
    if not measures:
        return None
    refuse_cohort(titles)
    return cells[cells["measure"] == measures[0]].dropna(axis=1, how="all").fillna("")


def _cell(row: list[str], index: int) -> str:
    return row[index] if index < len(row) else ""


def _age_columns(grid: Grid) -> list[int]:
    """Where the ages stand: under a header that says so, or wherever they carry their unit."""
    for index, row in enumerate(grid[:_AGES_WITHIN]):
        below = grid[index + 1 : index + 6]
        worded = [i for i, cell in enumerate(row) if words.is_worded_age(cell)]
        if len(worded) == 1 and any(words.is_worded_age(_cell(r, worded[0])) for r in below):
            return worded
        headed = [
            i
            for i, cell in enumerate(row)
            if words.role_of(cell) == "age" and any(words.age_of(_cell(r, i)) for r in below)
        ]
        if headed and not any(words.is_worded_age(cell) for r in below for cell in r):
            return headed
    return []


def _labels_in(cell: str) -> Labels:
    measure, sex = words.measure_and_sex(cell)
    found = {"measure": measure, "sex": sex or words.sex_in(cell), "year": words.period_in(cell)}
    return {kind: label for kind, label in found.items() if label}


def _column_labels(headers: Grid, margin: int, before: dict[int, Labels]) -> dict[int, Labels]:
    """The labels of each column that holds values, from the header rows above a block."""
    rows = [
        {i: labels for i, cell in enumerate(row) if i >= margin and (labels := _labels_in(cell))}
        for row in headers
    ]
    rows = [row for row in rows if row]
    if not rows:
        return before
    # Only a column with a label of its own holds values; those between hold quality flags.
    kinds = {kind for row in rows for labels in row.values() for kind in labels}
    starts = set(rows[-1]) if len(rows[-1]) > 1 else {i for row in rows for i in row}
    columns = {}
    for i in sorted(starts):
        kept = before.get(i, {})
        columns[i] = {kind: label for kind, label in kept.items() if kind not in kinds}
        for row in rows:
            spanning = [start for start in row if start <= i]
            columns[i] |= row[max(spanning)] if spanning else {}
    return columns


def _check_no_values(row: list[str], columns: dict[int, Labels], margin: int) -> None:
    """A row of figures beside an age that cannot be read must not pass for a footnote."""
    age = _cell(row, margin - 1)
    if re.match(r"\d", age) and any(re.match(r"0[.,]\d", _cell(row, i)) for i in columns):
        raise RiskformulaError(f"{shown(age)} is not an age. Write ages as 7, 5-9 or 110+.")
