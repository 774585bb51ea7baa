"""The grammar of dates: days, months and years, as registries and programs write them."""

import re
from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskformula.errors import RiskformulaError, count, is_number, label, listing, shown

Days = NDArray[np.datetime64]

_MONTH_NAMES = (
    "jan january januar|feb february februar|mar march mär mrz märz|apr april|may mai|"
    "jun june juni|jul july juli|aug august|sep sept september|oct october okt oktober|"
    "nov november|dec december dez dezember"
)
_MONTHS = {
    name: number
    for number, names in enumerate(_MONTH_NAMES.split("|"), start=1)
    for name in names.split()
}
_BLANKS = {"", ".", "na", "nat", "nan"}
_TIME = r"(?:(?:t|:|,? +)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|[+-][\d:]{2,5})?)?"
_YEAR = r"(?P<y>\d{4}|\d\d)"
_LIKELY_YEAR = r"(?P<y>(?:1[7-9]|2[0-2])\d\d)"
_UNKNOWN = (0, 99)  # what registries write for a day or month that is not known
# Each layout, and whether it leaves open which number is the day.
_LAYOUTS = [
    (re.compile(pattern + _TIME, re.ASCII), open_order)
    for pattern, open_order in [
        (r"(?P<y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)", False),
        (r"(?P<d>\d\d?)\. ?(?P<m>\d\d?)\. ?" + _YEAR, False),
        (r"(?P<d>\d\d?)[-/](?P<m>\d\d?)[-/]" + _YEAR, True),
        (r"(?P<y>(?:1[6-9]|2[0-2])\d\d)(?P<m>\d\d)(?P<d>\d\d)(?:\.0)?", False),
        (r"(?P<d>\d\d?)\.?[-/ ]?(?P<m>[a-zä]{3,9})\.?[-/ ]?" + _YEAR, False),
        (r"(?P<m>[a-z]{3,9})\.? (?P<d>\d\d?),? " + _YEAR, False),
    ]
]
_LAYOUTS_WITHOUT_DAY = [
    re.compile(pattern, re.ASCII)
    for pattern in [
        _LIKELY_YEAR,
        _LIKELY_YEAR + r"[-/](?P<m>\d\d?)",
        _LIKELY_YEAR + r"(?P<m>\d\d)",
        r"(?P<m>\d\d?)[-/.]" + _LIKELY_YEAR,
        r"(?P<m>[a-zä]{3,9})\.?[-/ ]?" + _LIKELY_YEAR,
    ]
]


class _Parts(NamedTuple):
    year: int
    month: int
    day: int
    open_order: bool = False
    precision: int = 0  # a position in _PRECISIONS


_PRECISIONS = ("day", "month", "year")
_MISSING, _UNREADABLE = _Parts(-1, 0, 0), _Parts(-2, 0, 0)


def parse_dates(column: pd.Series, *, day_first: bool | None = None, partial: bool = False) -> Days:
    """The calendar day of each row; NaT where it is missing or blank.

    Parameters
    ----------
    column : Series
        Datetimes (the day is that of their own time zone), date objects, or text such as
        2009-12-31, 31.12.2009, 31DEC2009, 31-Dec-2009, 20091231, 31/12/2009 or 12/31/2009,
        with or without a time.
    day_first : bool, optional
        How to read 01/02/2009 and 01-02-2009. By default the column's other values decide.
    partial : bool
        Take a date whose day is absent, 00 or 99 as the 15th, and one without its month as 1 July.

    Examples
    --------
    >>> parse_dates(pd.Series(["01/02/2009", "31/12/2009", None]))
    array(['2009-02-01', '2009-12-31',        'NaT'], dtype='datetime64[D]')
    """
    if column.dtype.kind == "M":
        if isinstance(column.dtype, pd.ArrowDtype):
            column = column.array.__arrow_array__().to_pandas(date_as_object=False)
        return np.asarray(column.dt.tz_localize(None)).astype("datetime64[D]")
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:  # values that cannot be hashed, such as lists
        codes, distinct = pd.factorize(column.astype(str))
    values = np.asarray(distinct, dtype=object)
    days = _plain_iso(values)
    if days is None:
        days = _read(values, np.bincount(codes + 1)[1:], column.name, day_first, partial)
    return np.append(days, np.datetime64("NaT", "D"))[codes]


def looks_like_dates(column: pd.Series) -> bool:
    """Whether the first values of a text column are all dates with a four-digit year.

    Digits alone (20091231) do not count, since identifiers look the same.
    """
    sample = column.iloc[:200].dropna()
    seen = False
    for value in (sample if len(sample) else column.dropna()).iloc[:50]:
        parts = _split(value)
        if parts == _MISSING:
            continue
        small, large = sorted((parts.month, parts.day))
        if parts.year < 1000 or not (1 <= small <= 12 and large <= 31) or _is_numeral(value):
            return False
        seen = True
    return seen


def precision_of(column: pd.Series) -> str:
    """The word "month" or "year" if every value stops there, as 2009-12 and 2009 do; else "day"."""
    present = column.dropna()
    if column.dtype.kind == "M" or present.empty or not _split(present.iloc[0]).precision:
        return "day"
    found = {parts.precision for parts in map(_split, present.unique()) if parts != _MISSING}
    return _PRECISIONS[found.pop()] if len(found) == 1 else "day"


def holds_dates(column: pd.Series) -> bool:
    """Whether a column is dates of any type, 20091231 included, or months; a few may be faulty."""
    if column.dtype.kind in "Mmb":
        return column.dtype.kind == "M"
    values = column.dropna().iloc[:10_000]
    if column.dtype.kind in "iuf":  # As a number, 1.2 is no January 2000.
        if isinstance(values.dtype, pd.ArrowDtype):  # Arrow has no remainder.
            values = values.astype(float)
        values = values[(values >= 170_000) & (values % 1 == 0)]
        if 10 * len(values) < min(column.count(), 10_000):
            return False
    found = [_split(value) for value in values.astype(object).drop_duplicates().iloc[:200]]
    dates = [
        parts.year >= 0
        and parts.precision < 2
        and (parts.month <= (31 if parts.open_order else 12) or parts.month == 99)
        and (parts.day <= 31 or parts.day == 99)
        for parts in found
        if parts != _MISSING
    ]
    return 3 * sum(dates) >= 2 * len(dates) > 0


def is_blank(column: pd.Series) -> pd.Series:
    """Where a column of text holds no date at all."""
    return column.isin([v for v in column.dropna().unique() if _text(v).lower() in _BLANKS])


def first_and_last_day(value: Any) -> tuple[np.datetime64, np.datetime64] | None:
    """The days that one year, month or day spans; None if `value` is none of these."""
    column = pd.Series([value])
    precision = precision_of(column)
    try:
        middle = parse_dates(column, partial=precision != "day")[0]
    except RiskformulaError:
        return None
    if np.isnat(middle):
        return None
    span = middle.astype(f"datetime64[{precision[0].upper()}]")
    following = span + np.array(1, f"timedelta64[{precision[0].upper()}]")
    return span.astype("datetime64[D]"), following.astype("datetime64[D]") - np.timedelta64(1, "D")


def _plain_iso(values: NDArray[Any]) -> Days | None:
    """The days, if every value is text of the form 2009-12-31: the usual case, made fast."""
    if not len(values) or pd.api.types.infer_dtype(values) != "string":
        return None
    if set(map(len, values)) != {10} or not values[0][4] == values[0][7] == "-":
        return None
    try:
        days = values.astype("datetime64[D]")
    except ValueError:
        return None
    usual = (days >= np.datetime64("1000-01-01")) & (days < np.datetime64("9999-12-31"))
    return days if usual.all() else None


def _text(value: Any) -> str:
    return (value.decode("latin-1") if isinstance(value, bytes) else label(value)).strip()


def _is_numeral(value: Any) -> bool:
    return is_number(value) or bool(re.fullmatch(r"-?\d+(\.\d*)?", _text(value)))


def _split(value: Any) -> _Parts:
    """Year, month and day as written, whether or not there is such a day."""
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[D]").item()
    if isinstance(value, date):
        return _Parts(value.year, value.month, value.day)
    text = _text(value).lower()
    if text in _BLANKS:
        return _MISSING
    for layout, open_order in _LAYOUTS:
        if found := layout.fullmatch(text):
            month = int(found["m"]) if found["m"].isdigit() else _MONTHS.get(found["m"])
            if month is not None:
                return _Parts(int(found["y"]), month, int(found["d"]), open_order)
    if isinstance(value, float) and value < 13 and value == round(value, 4):
        text = f"{value:.4f}"  # A file's 11.2000 is read as the number 11.2.
    for layout in _LAYOUTS_WITHOUT_DAY:
        if found := layout.fullmatch(text.removesuffix(".0")):
            written = found.groupdict().get("m", "0")
            month = int(written) if written.isdigit() else _MONTHS.get(written, -1)
            if month in _UNKNOWN or 1 <= month <= 12:
                return _Parts(int(found["y"]), month, 0, precision=2 if month in _UNKNOWN else 1)
    return _UNREADABLE


def _read(
    values: NDArray[Any], rows: NDArray[Any], name: Any, day_first: bool | None, partial: bool
) -> Days:
    """The day of each distinct value; `rows` says how often each occurs."""
    parts = np.array([_split(value) for value in values], dtype=int).reshape(-1, 5)
    year, month, day, flags, _ = parts.T
    open_order, column = flags == 1, f"data[{shown(name)}]"

    def some(which: NDArray[np.bool_]) -> str:
        written = [v if is_number(v) else _text(v)[:40] for v in values[which][:3]]
        return f"{count(rows[which].sum())} ({listing(written)}{', ...' * bool(which.sum() > 3)})"

    def refuse(problem: str, way_out: str) -> RiskformulaError:
        return RiskformulaError(f"The column {shown(name)} {problem}. {way_out}")

    def option(choice: str) -> str:
        return f"read_table's date_format={ {name: choice}!r} (--date-format {name}={choice})"

    unreadable = year == _UNREADABLE.year
    if unreadable.any() and _are_counts(values[year != _MISSING.year], values[unreadable]):
        raise refuse(
            f"holds numbers, not dates, in {some(unreadable)}",
            f"If they count days, say whose: {option('excel')}, or 'sas', 'stata' or 'r'. In a "
            f"frame, {column} = pd.to_datetime(pd.to_numeric({column}), unit='D', "
            "origin='1960-01-01') for SAS and Stata; the origin is '1899-12-30' for Excel and "
            "'1970-01-01' for R.",
        )
    if (short := (year >= 0) & (year < 100)).any():
        raise refuse(
            f"has two-digit years in {some(short)}, so the century is unknown",
            "Write the years in full. pd.to_datetime with %y reads 00 to 68 as 2000 to 2068, "
            "which is wrong for most dates of birth.",
        )
    undecided = False
    if day_first is None:
        day_led = open_order & (day > 12) & (day <= 31) & (month <= 12)
        month_led = open_order & (month > 12) & (month <= 31) & (day <= 12)
        if day_led.any() and month_led.any():
            raise refuse(
                f"has the day first in {some(day_led)} and the month first in {some(month_led)}",
                "Write all dates in one way, best as 2009-12-31.",
            )
        either = open_order & (day != month) & (day <= 12) & (month <= 12)
        if partial:  # Of 99/03/2009 and 03/99/2009, the one that is known is the month.
            either &= (day > 0) & (month > 0)
        if either.any() and not (day_led.any() or month_led.any()):
            raise refuse(
                f"is ambiguous in {some(either)}: no value shows whether day or month comes first",
                f"Convert it: {column} = pd.to_datetime({column}, dayfirst=True), or "
                "dayfirst=False if the month comes first. For a file, set read_table's day_first= "
                "(--day-first or --no-day-first).",
            )
        day_first, undecided = not month_led.any(), not (day_led.any() or month_led.any())
    if not day_first:
        month, day = np.where(open_order, day, month), np.where(open_order, month, day)
    no_day, no_month = np.isin(day, _UNKNOWN), np.isin(month, _UNKNOWN)
    if partial:
        month = np.where(open_order & no_month & ~no_day & (day <= 12) & undecided, day, month)
        no_day |= no_month
        no_month = np.isin(month, _UNKNOWN)
        month, day = np.where(no_month, 7, month), np.select([no_month, no_day], [1, 15], day)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    real = (year >= 1000) & (month >= 1) & (month <= 12) & (days.astype(months.dtype) == months)
    bad = ~real & (year != _MISSING.year)
    if (vague := bad & (no_day | no_month) & (year >= 1000) & (year < 9999) & (not partial)).any():
        raise refuse(
            f"cannot be read as a date in {some(vague)}, where the day or month is unknown",
            f"To take the middle of the month or year, give {option('partial')}; in a formula, "
            "as.Date(x, 'partial') does the same. Or make those values missing.",
        )
    if bad.any():
        raise refuse(
            f"cannot be read as a date in {some(bad)}",
            "Correct those values or make them missing (read_table takes na_values=, a command "
            "--na-values). Dates such as 2009-12-31, 31.12.2009 and "
            f"31DEC2009 are read; for others, give a pattern, as in {option('%d%m%Y')}.",
        )
    if (filler := year == 9999).any():
        raise refuse(
            f"has the year 9999 in {some(filler)}, which is a code and no date",
            "Put in the true dates, or make them missing.",
        )
    return np.where(real, days, np.datetime64("NaT", "D"))


def _are_counts(present: Sequence[Any] | NDArray[Any], unreadable: NDArray[Any]) -> bool:
    """Whether the column is numbers, rather than dates like 20091231 with a few bad ones."""
    return 2 * len(unreadable) > len(present) and all(map(_is_numeral, unreadable))
