"""Dates that need the user's word: day numbers, partial dates and patterns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskformula.errors import (
    RiskformulaError,
    choose,
    count,
    label,
    listing,
    shown,
    unknown_column,
    warn,
)
from riskformula.io.dates import Days, is_blank, parse_dates

ORIGINS = {
    "excel": "1899-12-30",
    "excel1904": "1904-01-01",
    "sas": "1960-01-01",
    "stata": "1960-01-01",
    "r": "1970-01-01",
}
_EARLIEST, _LATEST = np.datetime64("1800-01-01"), np.datetime64("2150-01-01")


def apply_date_formats(frame: pd.DataFrame, formats: Any, day_first: bool | None) -> None:
    """Make datetimes, in place, of the columns that `formats` names."""
    if formats is None:
        return
    if not isinstance(formats, Mapping):
        raise RiskformulaError(
            "date_format= takes a format for each column, as in {'diagnosed': 'excel'} "
            f"(--date-format diagnosed=excel); got {shown(formats)}."
        )
    for name, date_format in formats.items():
        if name not in frame.columns:
            raise unknown_column(name, frame.columns, "given in date_format=")
        for j in np.flatnonzero(frame.columns == name):
            days = formatted_dates(frame.iloc[:, j], date_format, day_first)
            frame.isetitem(j, days.astype("datetime64[s]"))
        frame.attrs.get("doubts", {}).pop(name, None)


def formatted_dates(column: pd.Series, date_format: Any, day_first: bool | None = None) -> Days:
    """The days of a column in a format: a key of `ORIGINS`, "partial", or a strptime pattern."""
    if isinstance(date_format, str) and "%" in date_format:
        return _by_pattern(column, date_format)
    kind = choose("date format", str(date_format).lower(), [*ORIGINS, "partial"])
    if kind == "partial":
        return parse_dates(column, day_first=day_first, partial=True)
    return counted_days(column, np.datetime64(ORIGINS[kind]), day_first)


def counted_days(column: pd.Series, origin: np.datetime64, day_first: bool | None = None) -> Days:
    """Numbers as days since `origin`. A sheet may have written dates among them."""
    if column.dtype.kind == "M":
        return parse_dates(column)
    numbers = column if column.dtype.kind in "iuf" else column.astype(str).str.replace(",", ".")
    numbers = pd.to_numeric(numbers, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    counted = ~np.isnan(numbers)
    days = parse_dates(column.astype(object).mask(counted), day_first=day_first)
    days[counted] = origin + np.floor(numbers[counted].clip(-1e9, 1e9)).astype("timedelta64[D]")
    if (odd := counted & ((days < _EARLIEST) | (days >= _LATEST))).any():
        raise RiskformulaError(
            f"The column {shown(column.name)} holds {listing(pd.unique(numbers[odd]), most=3)} in "
            f"{count(odd.sum())}, which as days since {origin} is not between 1800 and 2150. "
            "Check the format, or make codes missing (read_table takes na_values=, a command "
            "--na-values)."
        )
    return days


def _by_pattern(column: pd.Series, pattern: str) -> Days:
    if column.dtype.kind == "M":
        return parse_dates(column)
    name = shown(column.name)
    codes, distinct = pd.factorize(column.mask(is_blank(column)))
    texts = pd.Series([label(value).strip() for value in distinct], dtype=object)
    try:
        if not {"%Y", "%y", "%F"} & {pattern[i : i + 2] for i in range(len(pattern))}:
            raise ValueError("it has no year")
        pattern = pattern.replace("%F", "%Y-%m-%d")
        if column.dtype.kind in "iuf":  # 01022009 has lost its leading zero.
            texts = texts.str.zfill(len(pd.Timestamp("2000-10-10").strftime(pattern)))
        stamps = pd.to_datetime(texts, format=pattern, errors="coerce")
    except ValueError as error:
        raise RiskformulaError(
            f"The date pattern {pattern!r} for {name} cannot be used: {error}. Write one such as "
            "'%d%m%Y'."
        ) from None
    if (bad := stamps.isna().to_numpy()).any():
        raise RiskformulaError(
            f"The column {name} does not fit the date pattern {pattern!r} in "
            f"{count(np.append(bad, False)[codes].sum())} ({listing(texts[bad], most=3)}). Correct "
            "the pattern or those values, or make them missing."
        )
    if "%y" in pattern:
        warn(
            f"The two-digit years of {name} are read as 1969 to 2068, which is wrong for most "
            "dates of birth. If any is earlier, write the years in full."
        )
    days = parse_dates(stamps)
    if "%d" not in pattern and "%j" not in pattern:  # the middle, as for partial dates
        has_month = any(code in pattern for code in ("%m", "%b", "%B"))
        mid_year = days.astype("datetime64[M]") + np.timedelta64(6, "M")
        days = days + np.timedelta64(14, "D") if has_month else mid_year.astype(days.dtype)
    return np.append(days, np.datetime64("NaT", "D"))[codes]
