"""A command's DATA, and the options that say how to read it."""

import argparse
import os
from typing import Any

import pandas as pd

from riskformula import datasets
from riskformula.errors import RiskformulaError, listing, suggestion
from riskformula.inference.model import read_for_call
from riskformula.io import read_table

_SETTINGS = (
    "sheet", "header_row", "delimiter", "decimal", "encoding", "day_first", "na_values",
    "date_format",
)  # fmt: skip


def add_file_options(parser: Any) -> None:
    group = parser.add_argument_group("reading DATA (needed only where the file is ambiguous)")
    group.add_argument("--sheet", metavar="NAME|N", help="a workbook's sheet, or a zip's file")
    group.add_argument("--header-row", type=int, metavar="N", help="the names' row; 0 for none")
    group.add_argument("--delimiter", metavar="CHARACTER", help="such as ';', tab or space")
    group.add_argument("--decimal", metavar=".|,", help="the decimal mark")
    group.add_argument("--encoding", metavar="NAME", help="such as utf-8 or cp1250")
    group.add_argument(
        "--day-first", action=argparse.BooleanOptionalAction, help="01/02/2009 is 1 February"
    )
    group.add_argument(
        "--na-values",
        nargs="+",
        action="extend",
        metavar="[COLUMN=]VALUE",
        help="further values that mean missing",
    )
    group.add_argument(
        "--date-format",
        nargs="+",
        action="extend",
        metavar="COLUMN=FORMAT",
        help="excel, sas, stata or r for day numbers; partial for day 99; or %%d%%m%%Y",
    )


def load_data(arguments: argparse.Namespace, name: str | None = None) -> pd.DataFrame:
    """DATA, or the further file `name`, which is read in the same way."""
    name = arguments.data if name is None else name
    settings = {key: v for key in _SETTINGS if (v := getattr(arguments, key, None)) is not None}
    if os.path.exists(os.path.expanduser(name)):
        settings["na_values"] = _codes(settings.get("na_values", []))
        settings["date_format"] = _formats(settings.get("date_format", []))
        if arguments.imputations or arguments.more_imputations:  # Their checks take every column.
            return read_table(name, **settings)
        given = [value for value in vars(arguments).values() if isinstance(value, str | list)]
        return read_for_call(name, str(given), **settings)
    if "~" in name[1:] and "~" not in (getattr(arguments, "formula", None) or "~"):
        raise RiskformulaError(
            f"{name!r} looks like a formula. Give the data first, then the formula."
        )
    if name not in datasets.names():
        raise RiskformulaError(
            f"{name!r} is neither a file nor a bundled data set."
            f"{suggestion(name, datasets.names())} The bundled ones are "
            f"{listing(datasets.names())}."
        )
    if settings:
        flag = next(iter(settings)).replace("_", "-")
        raise RiskformulaError(f"--{flag} is for files, and {name!r} is a bundled data set.")
    return datasets.load(name)


def _formats(items: list[str]) -> dict[str, str]:
    for item in items:
        if "=" not in item:
            raise RiskformulaError(f"--date-format takes COLUMN=FORMAT, as dx=excel; got {item!r}.")
    return dict(item.rsplit("=", 1) for item in items)


def _codes(items: list[str]) -> list[str] | dict[str, list[str]]:
    by_column: dict[str, list[str]] = {}
    for item in items:
        column, equals, value = item.partition("=")
        if equals and column.strip("<>"):  # <=5 is a value.
            by_column.setdefault(column, []).append(value)
    if by_column and sum(map(len, by_column.values())) < len(items):
        raise RiskformulaError("--na-values takes either VALUE or COLUMN=VALUE throughout.")
    return by_column or items
