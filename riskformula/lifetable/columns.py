"""Finding a life table's columns in a frame, and reading its ages, years and values."""

import re
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Floats, Ints
from riskformula.errors import RiskformulaError, count, label, listing, shown, unknown_column
from riskformula.lifetable.strata import decoded

OLDEST_AGE = 150
KINDS = {
    **dict.fromkeys(("rate", "hazard", "haz", "mx", "nmx"), "rate"),
    **dict.fromkeys(("qx", "nqx"), "qx"),
    **dict.fromkeys(("px", "npx"), "px"),
}
_OTHER_FUNCTIONS = {"lx", "nlx", "dx", "ndx", "ax", "nax", "tx", "ex"}
_BLANKS = {"", ".", "-", "...", "na", "nan"}


def plain(name: str) -> str:
    """A column's name without letter case and punctuation: 'qx' for 'q(x)'."""
    return re.sub(r"[\W_]", "", name.casefold())


def find(frame: pd.DataFrame, name: Any, argument: str) -> str:
    """The column called `name`, or the only one so called in another letter case."""
    if not isinstance(name, str | int):
        raise RiskformulaError(f"{argument}= takes a column's name; got {type(name).__name__}.")
    found = [column for column in frame.columns if column == str(name)]
    found = found or [column for column in frame.columns if plain(column) == plain(str(name))]
    if not found:
        raise unknown_column(name, frame.columns, f"the life table's {argument}=")
    if len(found) > 1:
        raise RiskformulaError(f"The life table has several columns {shown(name)}. Keep one.")
    return str(found[0])


def value_column(frame: pd.DataFrame, given: Mapping[str, str | None]) -> tuple[str, str]:
    """Which of rate, qx and px the table gives, and in which column."""
    named = [(kind, name) for kind, name in given.items() if name is not None]
    if len(named) > 1:
        raise RiskformulaError("Give only one of rate=, qx= and px=.")
    named = named or [(KINDS[plain(name)], name) for name in frame.columns if plain(name) in KINDS]
    if len(named) != 1:
        raise RiskformulaError(
            "Say which column of the life table holds the mortality: rate= (deaths per "
            "person-year), qx= (the probability of dying) or px= (that of surviving). "
            f"The columns are {listing(frame.columns, most=15)}."
        )
    kind, name = named[0]
    return kind, find(frame, name, kind)


def strata_columns(frame: pd.DataFrame, by: Any, used: Sequence[str]) -> list[str]:
    """The columns named in `by`; by default all that are not a life table's own functions."""
    if by is not None:
        names = by if pd.api.types.is_list_like(by) else [by]
        found = list(dict.fromkeys(find(frame, name, "by") for name in names))
        if twice := [name for name in found if name in used]:
            raise RiskformulaError(
                f"by= names {listing(twice)}, which is the age, year or mortality. Leave it out."
            )
        return found
    functions = _OTHER_FUNCTIONS | set(KINDS)
    others = [name for name in frame.columns if name not in used and plain(name) not in functions]
    others = [name for name in others if frame[find(frame, name, "by")].notna().any()]
    for name in others:
        levels = frame[find(frame, name, "by")].nunique()
        if levels > max(len(frame) / 2, 20):
            raise RiskformulaError(
                f"The life table's column {shown(name)} has {count(levels, 'distinct value')}, "
                "so it is no stratum. Name the strata, as in by=['sex'], or by=[] for none."
            )
    return others


def _parse(column: pd.Series, read: Callable[[Any], Any], expected: str) -> Floats:
    """`read` of each distinct value, spread over the rows; it gives None for a bad one."""
    codes, values = pd.factorize(column, use_na_sentinel=False)
    parsed = [read(decoded(value)) for value in values]
    if bad := [at for at, result in enumerate(parsed) if result is None]:
        raise RiskformulaError(
            f"The life table's column {shown(column.name)} holds "
            f"{listing((decoded(values[at]) for at in bad), most=4)} in "
            f"{count(np.isin(codes, bad).sum())}. It must hold {expected}."
        )
    return np.array(parsed, dtype=float)[codes]


def _age(value: Any) -> tuple[float, float] | None:
    text = re.sub(r"\s*(years?|yrs?|jahre?)\b", "", label(value).casefold()).strip()
    if found := re.fullmatch(r"(\d+)(?:\.0*)?", text):
        band = float(found[1]), np.nan
    elif found := re.fullmatch(r"(\d+)\s*(?:-|\u2013|to|bis)\s*(\d+)", text):
        band = float(found[1]), float(found[2]) + 1
    elif found := re.fullmatch(r"(\d+)\s*(?:\+|(?:and|or|und) (?:over|older|mehr|älter))", text):
        band = float(found[1]), np.inf
    elif found := re.fullmatch(r"(?:<|under|unter)\s*(\d+)", text):
        band = 0.0, float(found[1])
    else:
        return None
    return None if band[0] > OLDEST_AGE or band[1] <= band[0] else band


def ages(column: pd.Series) -> tuple[Ints, Floats]:
    """Where each row's age band starts, and where it ends (NaN if the label does not say)."""
    expected = f"whole years of age from 0 to {OLDEST_AGE}, or bands such as '5-9' and '110+'"
    bands = _parse(column, _age, expected)
    return bands[:, 0].astype(np.intp), bands[:, 1]


def _year(value: Any) -> int | None:
    if isinstance(value, date) and value is not pd.NaT:
        return value.year
    found = re.fullmatch(r"(\d{4})(?:\.0*|\s*[-/\u2013]\s*(\d{4}|\d\d))?", label(value))
    if not found:
        return None
    first, last = int(found[1]), int(found[2] or found[1])
    if last < 100:
        last = first + (last - first) % 100
    return (first + last) // 2 if 1500 <= first <= last <= min(first + 20, 2500) else None


def years(column: pd.Series) -> Ints:
    """Each row's calendar year; the middle one of a period."""
    expected = "calendar years such as 2018, or periods such as '2017-2019' and '1999/01'"
    return _parse(column, _year, expected).astype(np.intp)


def _number(value: Any) -> float | None:
    if pd.isna(value) or label(value).casefold() in _BLANKS:
        return np.nan
    try:
        return float(value.replace(",", ".") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        return None


def numbers(column: pd.Series) -> Floats:
    """The column's values; NaN where there is none."""
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(dtype=float, na_value=np.nan, copy=True)
    return _parse(column, _number, "numbers, or nothing where the value is unknown")
