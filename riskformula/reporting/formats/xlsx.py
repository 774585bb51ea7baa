"""A report as a workbook: a sheet for each table, unrounded, and one for the printed summary."""

import io
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

from openpyxl import Workbook
from openpyxl.drawing.spreadsheet_drawing import SpreadsheetDrawing
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet._writer import WorksheetWriter
from openpyxl.writer.excel import ExcelWriter

from riskformula.errors import RiskformulaError
from riskformula.reporting.document import Block, Lines, Paragraph, visible
from riskformula.reporting.formats.values import Value, unrounded
from riskformula.reporting.report import Report
from riskformula.reporting.spanned import Spanned, heads_above, spans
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
            if isinstance(table, Spanned):
                _lay_out(book.create_sheet("Table", 0), section.title, table, report.blocks())
                continue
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
    for sheet in book:  # Printed, a row stays on one page.
        sheet.sheet_properties.pageSetUpPr.fitToPage = True
        sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    buffer = io.BytesIO()
    with ZipFile(buffer, "w", ZIP_DEFLATED) as archive:
        _InMemory(book, archive).write_data()
    return buffer.getvalue()


def _lay_out(sheet: Any, title: str, table: Spanned, blocks: Sequence[Block]) -> None:
    """A paper's table as it is printed, with its footnotes and warnings."""
    above, size = heads_above(table), len(table.header)
    heads = [[text if i == run[0] else "" for text, run in spans(above) for i in run]] * bool(above)
    heads.append(table.header)
    notes = [block.text for block in blocks if isinstance(block, Paragraph)]
    notes += [item for block in blocks if isinstance(block, Lines) for item in block.items]
    _fill(sheet, [[title], *heads, *table.rows, *([note] for note in notes)])
    first, rule, across = 2 + len(heads), Side("thin"), 0
    last = first + len(table.rows) - 1
    for column, (head, *cells) in enumerate(zip(table.header, *table.rows, strict=True), 1):
        width = min(max(map(len, [*head.split(), *cells, head[:16]])) + 3, 50)
        sheet.column_dimensions[get_column_letter(column)].width = width
        across += width
        for row in range(2, last + 1):
            cell, side = sheet.cell(row, column), "left" if column <= table.stubs else "right"
            spanning = row < first - 1 and above[column - 1]
            cell.alignment = Alignment("center" if spanning else side, wrap_text=row < first)
            cell.font = Font(name="Calibri", size=11, bold=row < first)
            below = spanning or row in (first - 1, last)
            cell.border = Border(top=rule if row == 2 else None, bottom=rule if below else None)
    for _, run in spans(above):
        sheet.merge_cells(None, 2, run[0] + 1, 2, run[-1] + 1)
    for row, note in enumerate(notes, last + 1):
        sheet.merge_cells(None, row, 1, row, size)
        sheet.cell(row, 1).alignment = Alignment(vertical="top", wrap_text=True)
        sheet.row_dimensions[row].height = 15 * (1 + len(note) // across)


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
