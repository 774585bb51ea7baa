"""From a path to a frame: the member, the sheet, and the reader for the format."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

from riskformula.errors import RiskformulaError, listing, shown, suggestion, unknown_column
from riskformula.io.columns import blank_codes, convert_dates, typed_columns
from riskformula.io.declared_dates import apply_date_formats
from riskformula.io.delimited import delimited_grid
from riskformula.io.files import open_files
from riskformula.io.formats import File, format_of
from riskformula.io.grid import Grid, data_only, sheet_grid
from riskformula.io.quantities import convert_quantities
from riskformula.io.selection import NeedsAllColumns, Selection
from riskformula.io.settings import MAX_BYTES, MAX_WORKBOOK_CELLS, Settings, argument
from riskformula.io.statistical import TYPED_FORMATS, typed_tables
from riskformula.io.workbooks import sheet_grids

_Part = TypeVar("_Part")


@dataclass(frozen=True)
class Source:
    """A table's bytes, and how to read them."""

    path: str
    file: File
    sheet: str | int | None
    settings: Settings

    @classmethod
    def of(cls, path: str | os.PathLike[str], settings: Settings) -> "Source":
        files = open_files(path, MAX_BYTES)
        file, sheet = files[0], settings.sheet
        if len(files) > 1:
            members = {member.name.removeprefix(f"{os.fspath(path)}/"): member for member in files}
            file, sheet = _pick(os.fspath(path), members, sheet, "file"), None
        return cls(os.path.abspath(os.path.expanduser(path)), file, sheet, settings)

    def read(self, wants: Callable[[str], bool] | None = None) -> tuple[pd.DataFrame, list[str]]:
        """At least the columns that `wants` accepts, and the names of all.

        Those columns, and the rows, are as they would be had everything been read.
        """
        if wants is not None and isinstance(dates := self.settings.date_format or {}, Mapping):
            with suppress(NeedsAllColumns):
                return self._read(Selection(lambda name: name in dates or wants(name)))
        return self._read(None)

    def _read(self, selection: Selection | None) -> tuple[pd.DataFrame, list[str]]:
        file, settings, frame = self.file, self.settings, self._table(selection)
        names = (selection.names if selection else []) or list(frame.columns)
        if frame.empty:
            raise RiskformulaError(
                f"{file.name!r} has no rows of data. Check that it is the table."
            )
        for name in settings.na_values if isinstance(settings.na_values, Mapping) else ():
            if name not in names:
                raise unknown_column(name, names, "given in na_values=")
        is_part = len(names) > frame.shape[1]
        if is_part and not set(settings.date_format or ()) <= set(names):
            raise NeedsAllColumns  # for the message, which lists them
        blank_codes(frame, settings)
        convert_quantities(frame)
        apply_date_formats(frame, settings.date_format, settings.day_first)
        convert_dates(frame, settings.day_first, is_part)
        for j in np.flatnonzero(frame.dtypes == np.dtype(object)):  # pandas 3 has a text type
            frame.isetitem(j, frame.iloc[:, j].infer_objects())
        frame.attrs["source"] = self.path
        return frame, names

    def _table(self, selection: Selection | None) -> pd.DataFrame:
        file, sheet, settings = self.file, self.sheet, self.settings
        if format_of(file) in TYPED_FORMATS:
            tables = typed_tables(file, settings, selection)
            return _pick(file.name, tables, sheet if len(tables) > 1 else None, "data set")()
        notes: list[str] = []
        doubts: dict[str, str] = {}
        grid = data_only(_grid(file, sheet, settings, notes, selection), notes)
        chosen = selection.among(grid.names) if selection else None
        if chosen is not None:
            grid = grid.only(chosen)
        elif grid.is_part:
            raise NeedsAllColumns
        frame = typed_columns(grid, settings, doubts)
        attrs = {"notes": notes, "doubts": doubts, "variable_labels": grid.questions}
        frame.attrs = {key: value for key, value in attrs.items() if value}
        return frame


def _grid(
    file: File,
    sheet: str | int | None,
    settings: Settings,
    notes: list[str],
    selection: Selection | None,
) -> Grid:
    kind = format_of(file)
    if kind == "text":
        return delimited_grid(file, settings, notes, selection.wants if selection else None)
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
