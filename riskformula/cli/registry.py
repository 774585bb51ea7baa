"""The options that link patients to a life table."""

import argparse
import os
from typing import Any

from riskformula import datasets
from riskformula.cli import options
from riskformula.errors import RiskformulaError
from riskformula.lifetable import LifeTable

_BUNDLED = "lifetable_us"


def add_options(model: Any) -> None:
    model.add_argument(
        "--lifetable",
        nargs="+",
        action="extend",
        required=True,
        metavar="FILE",
        help=f"one or more files, or {_BUNDLED}",
    )
    options.add_pairs(model, "--labels", "NAME=VALUE", "a year or sex that the files do not name")
    model.add_argument("--date", required=True, metavar="COLUMN", help="diagnosis dates or years")
    model.add_argument("--time-unit", required=True, metavar="UNIT", help="days, months or years")
    model.add_argument("--age", metavar="COLUMN", help="age at diagnosis, in years")
    model.add_argument("--birth", metavar="COLUMN", help="birth dates, in place of --age")
    options.add_pairs(model, "--match", "STRATUM=COLUMN", "the column for a life table's stratum")


def linkage(arguments: argparse.Namespace) -> dict[str, Any]:
    """A model's keywords for them."""
    return {
        "lifetable": life_table(arguments.lifetable, options.pairs(arguments.labels, "--labels")),
        "match": options.pairs(arguments.match, "--match"),
        **options.given(arguments, "date", "time_unit", "age", "birth"),
    }


def life_table(paths: list[str], labels: dict[str, str] | None = None) -> LifeTable:
    if paths == [_BUNDLED] and not os.path.exists(_BUNDLED):
        return LifeTable.from_frame(datasets.load(_BUNDLED), rate="rate")
    return LifeTable.read(*paths, labels=labels)


def number(text: str, flag: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise RiskformulaError(f"{flag} takes numbers, but got {text!r}.") from None


def numbers(items: list[str] | None, flag: str) -> list[float] | None:
    """Given apart, or joined by commas."""
    return [number(text, flag) for text in ",".join(items).split(",")] if items else None
