"""What the user said about a file, checked once, and the limits of size."""

import codecs
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from riskformula.errors import RiskformulaError, label, shown
from riskformula.io.files import MEGABYTE

MAX_BYTES = 1000 * MEGABYTE
MAX_CELLS = 200_000_000
MAX_WORKBOOK_CELLS = 10_000_000
MAX_COLUMNS = 20_000
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass
class Settings:
    """The arguments of `read_table`; None leaves the choice to the file."""

    sheet: str | int | None = None
    header_row: int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    day_first: bool | None = None
    na_values: Any = None
    date_format: Any = None

    def __post_init__(self) -> None:
        self.delimiter = _DELIMITER_NAMES.get(str(self.delimiter), self.delimiter)
        mark, row = self.delimiter, self.header_row
        one_mark = isinstance(mark, str) and len(mark) == 1 and mark not in '"\r\n\0'
        for name, valid, wanted in [
            ("sheet", isinstance(self.sheet, str | int), "a name, or a number from 1"),
            ("header_row", type(row) is int and row >= 0, "a number from 1, or 0 for no names"),
            ("delimiter", one_mark, "one character, 'tab' or 'space'"),
            ("decimal", self.decimal in (".", ","), "'.' or ','"),
            ("encoding", _is_encoding(self.encoding), "a name such as 'utf-8' or 'cp1250'"),
            ("day_first", isinstance(self.day_first, bool), "True or False"),
        ]:
            if (value := getattr(self, name)) is not None and not valid:
                raise RiskformulaError(f"{argument(name)} takes {wanted}; got {shown(value)}.")

    def missing_in(self, column: str) -> list[str]:
        """The user's codes for a missing value in this column, as text."""
        codes = self.na_values
        codes = codes.get(column) if isinstance(codes, Mapping) else codes
        if codes is None:
            return []
        several = isinstance(codes, Iterable) and not isinstance(codes, str)
        return [label(code).strip() for code in (codes if several else [codes])]


def argument(name: str) -> str:
    """An argument for a message, as Python and the command line spell it."""
    return f"read_table's {name}= (--{name.replace('_', '-')})"


def check_shape(name: str, rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise RiskformulaError(
            f"{name!r} has {rows:,} rows of {columns:,} columns; the limits are {MAX_COLUMNS:,} "
            f"columns and {MAX_CELLS:,} cells. Cut it down, or load it with pandas and pass the "
            "frame."
        )


def _is_encoding(name: Any) -> bool:
    try:
        "a".encode(codecs.lookup(name).name)
    except (LookupError, TypeError, ValueError):
        return False
    return True
