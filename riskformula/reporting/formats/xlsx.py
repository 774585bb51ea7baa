"""A report as a workbook: a sheet for each table, unrounded, and one for the printed summary."""

import io
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

from openpyxl import Workbook
from openpyxl.drawing.spreadsheet_drawing import SpreadsheetDrawing
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet._writer import WorksheetWriter
from openpyxl.writer.excel import ExcelWriter

from riskformula.errors import RiskformulaError
from riskformula.reporting.document import visible
from riskformula.reporting.formats.values import Value, unrounded
from riskformula.reporting.report import Report
from riskformula.reporting.text import as_rows

_MOST_ROWS = 1_048_575
_LONGEST_NAME = 31


def render(report: Report) -> bytes:
    book = Workbook()
    book.remove(book.active)
    book.properties.creator = "riskformula"
    for number, section in enumerate(report.sections, 1):
        for table in section.tables:
            if len(table.rows) > _MOST_ROWS:
                raise RiskformulaError(f"A sheet holds at most {_MOST_ROWS:,} rows. Use .csv.")
            prefix = f"{number} " if len(report.sections) > 1 else ""
            sheet = book.create_sheet(_sheet_name(prefix + table.caption, book.sheetnames))
            names, rows = unrounded(table)
            _fill(sheet, [names, *rows])
            sheet.freeze_panes = "A2"
            for column, cells in enumerate(zip(names, *rows, strict=True), 1):
                width = min(max(12, *(len(c) for c in cells if isinstance(c, str))) + 2, 50)
                sheet.column_dimensions[get_column_letter(column)].width = width
    sheet = book.create_sheet(_sheet_name("Summary", book.sheetnames))
    _fill(sheet, as_rows(report.blocks()))
    sheet.column_dimensions["A"].width = 24
    buffer = io.BytesIO()
    with ZipFile(buffer, "w", ZIP_DEFLATED) as archive:
        _InMemory(book, archive).write_data()
    return buffer.getvalue()


class _InMemory(ExcelWriter):
    """openpyxl drafts sheets in temporary files, and on a full disk prints tracebacks at exit."""

    def write_worksheet(self, ws: Any) -> None:
        writer = WorksheetWriter(ws, io.BytesIO())
        writer.write()
        ws._drawing, ws._rels = SpreadsheetDrawing(), writer._rels
        self._archive.writestr(ws.path[1:], writer.read())
        self.manifest.append(ws)


def _sheet_name(caption: str, taken: list[str]) -> str:
    words = " ".join(re.sub(r"[][:*?/\\']", " ", visible(caption).split(" (")[0]).split())
    name, copy = words[:_LONGEST_NAME] or "Table", 1
    while name.lower() in map(str.lower, taken):
        copy += 1
        name = f"{words[: _LONGEST_NAME - 4]} {copy}"
    return name


def _fill(sheet: Any, rows: Iterable[Sequence[Value]]) -> None:
    for row, values in enumerate(rows, 1):
        for column, value in enumerate(values, 1):
            if isinstance(value, str) or (isinstance(value, float) and math.isinf(value)):
                cell = sheet.cell(row, column, visible(str(value)))
                cell.data_type = "s"  # openpyxl takes "=..." for a formula, "#N/A" for an error.
                cell.quotePrefix = True  # It stays text when the cell is edited, too.
            else:
                cell = sheet.cell(row, column, value)
            if row == 1:
                cell.font = Font(name="Calibri", size=11, bold=True)
