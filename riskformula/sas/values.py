"""Parameters as SAS writes them: any letter case, blank-separated lists, numbers as text."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from riskformula.errors import RiskformulaError, label, listing, shown, unknown_column
from riskformula.formula.factors import Factor
from riskformula.reporting.calls import Name

QUOTED = r"""'(?:[^']|'')*'|"(?:[^"]|"")*\""""
_WORD = re.compile(rf"(?:{QUOTED})[nN]?|[^\s,]+")
_RANGE = re.compile(r"(\w*?)(\d{1,6})-\1(\d{1,6})", re.IGNORECASE)


def is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


def unquoted(text: str) -> str:
    found = re.fullmatch(rf"({QUOTED})[nN]?", text.strip())
    return text.strip() if found is None else found[1][1:-1].replace(found[1][0] * 2, found[1][0])


def words(value: Any) -> list[str]:
    if isinstance(value, list | tuple):
        return [label(item) for item in value]
    return [] if is_blank(value) else [unquoted(word) for word in _WORD.findall(label(value))]


def number(value: Any, parameter: str) -> float:
    try:
        found = float(value)
    except (TypeError, ValueError):
        found = np.nan
    if not np.isfinite(found):
        raise RiskformulaError(f"{parameter}={shown(value)} must be a number.")
    return found


def column(data: pd.DataFrame, name: Any, parameter: str) -> str:
    """The data's own spelling of `name`."""
    if is_blank(name):
        raise RiskformulaError(f"{parameter}= is required.")
    name = str(name)
    if name in data.columns:
        return name
    alike = [own for own in data.columns if own.casefold() == unquoted(name).casefold()]
    if len(alike) > 1:
        raise RiskformulaError(
            f"{parameter}={name} could mean any of {listing(alike)}. Rename one."
        )
    if not alike:
        raise unknown_column(name, data.columns, f"given as {parameter}=")
    return alike[0]


def columns(data: pd.DataFrame, names: Any, parameter: str) -> list[str]:
    """A list of variables; x1-x3 stands for x1 x2 x3."""
    found: list[str] = []
    for word in [names] if isinstance(names, str) and names in data.columns else words(names):
        if (
            (span := _RANGE.fullmatch(word))
            and word not in data.columns
            and int(span[2]) <= int(span[3])
        ):
            numbers = range(int(span[2]), int(span[3]) + 1)
            found += (column(data, f"{span[1]}{i:0{len(span[2])}}", parameter) for i in numbers)
        else:
            found.append(column(data, word, parameter))
    return list(dict.fromkeys(found))


def levels(values: pd.Series) -> list[Any]:
    return list(Factor.of(values.dropna()).levels)


def blanks(values: pd.Series) -> list[str]:
    """The column's blank texts, which are missing values to SAS."""
    if values.dtype.kind not in "OU":
        return []
    return [value for value in values.dropna().unique() if is_blank(value)]


def without_blanks(data: pd.DataFrame, names: Collection[str]) -> tuple[pd.DataFrame, Name]:
    """The data with blank text missing in the columns `names`, and the code that makes them so."""
    single = data.columns.drop_duplicates(keep=False)
    found = {name: texts for name in names if name in single and (texts := blanks(data[name]))}
    if not found:
        return data, Name("data")
    data = data.copy(deep=False)
    for name, texts in found.items():
        data[name] = data[name].mask(data[name].isin(texts)).infer_objects()
    return data, Name(f"data.mask(data.isin({found!r}))")


def literal(value: Any) -> str:
    """A level inside a formula, where text must stay text."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return repr(value if isinstance(value, int | float) else str(value))
