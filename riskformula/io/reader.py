"""From a path to a frame: the member, the sheet, and the reader for the format."""

import os
from collections.abc import Mapping
from typing import TypeVar

import pandas as pd

from riskformula.errors import RiskformulaError, listing, shown, suggestion, unknown_column
from riskformula.io.columns import blank_codes, convert_dates, typed_columns
from riskformula.io.declared_dates import apply_date_formats
from riskformula.io.delimited import delimited_grid
from riskformula.io.files import open_files
from riskformula.io.formats import File, format_of
from riskformula.io.grid import Grid, data_only, sheet_grid
from riskformula.io.quantities import convert_quantities
from riskformula.io.settings import MAX_BYTES, MAX_WORKBOOK_CELLS, Settings, argument
from riskformula.io.statistical import TYPED_FORMATS, typed_tables
from riskformula.io.workbooks import sheet_grids

_Part = TypeVar("_Part")


def read_file(path: str | os.PathLike[str], settings: Settings) -> pd.DataFrame:
    files = open_files(path, MAX_BYTES)
    file, sheet = files[0], settings.sheet
    if len(files) > 1:
        members = {member.name.removeprefix(f"{os.fspath(path)}/"): member for member in files}
        file, sheet = _pick(os.fspath(path), members, sheet, "file"), None
    if format_of(file) in TYPED_FORMATS:
        tables = typed_tables(file, settings)
        frame = _pick(file.name, tables, sheet if len(tables) > 1 else None, "data set")()
    else:
        notes: list[str] = []
        doubts: dict[str, str] = {}
        grid = data_only(_grid(file, sheet, settings, notes), notes)
        frame = typed_columns(grid, settings, doubts)
        attrs = {"notes": notes, "doubts": doubts, "variable_labels": grid.questions}
        frame.attrs = {key: value for key, value in attrs.items() if value}
    if frame.empty:
        raise RiskformulaError(f"{file.name!r} has no rows of data. Check that it is the table.")
    for name in settings.na_values if isinstance(settings.na_values, Mapping) else ():
        if name not in frame.columns:
            raise unknown_column(name, frame.columns, "given in na_values=")
    blank_codes(frame, settings)
    convert_quantities(frame)
    apply_date_formats(frame, settings.date_format, settings.day_first)
    convert_dates(frame, settings.day_first)
    return frame


def _grid(file: File, sheet: str | int | None, settings: Settings, notes: list[str]) -> Grid:
    kind = format_of(file)
    if kind == "text":
        return delimited_grid(file, settings, notes)
    if kind not in ("xlsx", "xls"):
        raise RiskformulaError(
            f"{file.name!r} is in the {kind} format, which is not read. Save it as CSV or xlsx."
        )
    sheets = sheet_grids(file, MAX_WORKBOOK_CELLS)
    if sheet is None:  # An empty sheet, or one of remarks, is no rival to a table.
        tables = {k: rows for k, rows in sheets.items() if sum(len(row) > 1 for row in rows) > 1}
        sheets = tables or {k: rows for k, rows in sheets.items() if any(rows)} or {"": []}
    return sheet_grid(file.name, _pick(file.name, sheets, sheet, "sheet"), settings.header_row)


def _pick(name: str, parts: Mapping[str, _Part], choice: str | int | None, noun: str) -> _Part:
    if choice is None and len(parts) == 1:
        return next(iter(parts.values()))
    numbered = {str(number): part for number, part in enumerate(parts.values(), start=1)}
    choices = numbered if isinstance(choice, int) else numbered | dict(parts)
    if choice is not None and str(choice) in choices:
        return choices[str(choice)]
    alike = [part for key, part in parts.items() if key.casefold() == str(choice).casefold()]
    if isinstance(choice, str) and len(alike) == 1:
        return alike[0]
    problem = f"has several {noun}s."
    if choice is not None:
        problem = f"has no {noun} {shown(choice)}.{suggestion(choice, parts)}"
    raise RiskformulaError(
        f"{name!r} {problem} Choose from {listing(parts, most=20)} with {argument('sheet')}."
    )
