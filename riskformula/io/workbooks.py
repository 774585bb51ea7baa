"""An Excel workbook's sheets as grids of cells."""

import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import closing
from io import BytesIO, StringIO
from typing import Any

from riskformula.errors import RiskformulaError
from riskformula.io.formats import File, format_of, reading

_Sheets = Iterator[tuple[str, Iterable[Iterable[Any]]]]


def sheet_grids(file: File, max_cells: int) -> dict[str, list[list[Any]]]:
    """Each sheet's rows, by its name, from an xlsx or xls file.

    An empty cell is None, and a row ends at its last filled cell. A formula gives the value
    that was saved with it.
    """
    sheets = _xlsx_sheets if format_of(file) == "xlsx" else _xls_sheets
    grids: dict[str, list[list[Any]]] = {}
    cells = 0
    with reading(file, "an Excel workbook"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which we never use
        if sheets is _xlsx_sheets:
            _check_cells(file, _stored_cells(file), max_cells)
        for name, rows in sheets(file):
            grids[name] = []
            for values in rows:
                row = [None if value == "" else value for value in values]
                cells += max(len(row), 1)
                _check_cells(file, cells, max_cells)
                while row and row[-1] is None:
                    row.pop()
                grids[name].append(row)
    return grids


def _check_cells(file: File, cells: int, max_cells: int) -> None:
    if cells > max_cells:
        raise RiskformulaError(
            f"{file.name!r} has more than the limit of {max_cells:,} cells. "
            "Save the sheet that you need as CSV."
        )


def _stored_cells(file: File) -> int:
    """A lower bound on the cells, found far faster than they can be parsed."""
    cells = 0
    with zipfile.ZipFile(BytesIO(file.content)) as book:
        for name in book.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                with book.open(name) as sheet:
                    while block := sheet.read(2**22):
                        cells += block.count(b"</c>")
    return cells


def _xlsx_sheets(file: File) -> _Sheets:
    from openpyxl import load_workbook

    stream = BytesIO(file.content)
    with closing(load_workbook(stream, read_only=True, data_only=True, keep_links=False)) as book:
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state a wrong size, which would cut rows off
            yield sheet.title, sheet.values


def _xls_sheets(file: File) -> _Sheets:
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    book = xlrd.open_workbook(file_contents=file.content, logfile=StringIO(), ragged_rows=True)
    for sheet in book.sheets():
        yield sheet.name, (map(value, row) for row in sheet.get_rows())
