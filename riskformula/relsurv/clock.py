"""The user's dates, ages and follow-up on one clock, with the checks that units need."""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, choose, count, label, listing, shown, warn
from riskformula.formula.frame import strays
from riskformula.io.dates import parse_dates
from riskformula.relsurv.cohort import DAYS_PER_YEAR

UNITS_PER_YEAR = {"days": DAYS_PER_YEAR, "months": 12.0, "years": 1.0}
OLDEST = 125
_YEARS = (1700, 2300)
_YEAR = re.compile(r"(?P<y>(?:1[7-9]|2[0-2])\d\d)", re.ASCII)
_MONTH_LAYOUTS = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        _YEAR.pattern + r"[-/](?P<m>\d\d?)",
        _YEAR.pattern + r"(?P<m>\d\d)",
        r"(?P<m>\d\d?)[-/.]" + _YEAR.pattern,
    )
]


@dataclass(frozen=True)
class Dates:
    name: str
    days: Floats  # since 1970
    years: Floats
    only_years: bool = False
    only_months: bool = False

    @property
    def note(self) -> str:
        """What was assumed of dates that lack the day."""
        if self.only_years:
            return "taken as mid-year"
        return "taken as the 15th of the month" if self.only_months else ""

    @property
    def slack(self) -> float:
        """The days by which a date may be out."""
        return DAYS_PER_YEAR / 2 * self.only_years + 16 * self.only_months

    @classmethod
    def of(cls, column: pd.Series) -> "Dates":
        name = shown(column.name)
        column, only_months = _completed(column)
        if column.dtype.kind in "if" and _YEARS[0] < column.median() < _YEARS[1]:
            years = column.to_numpy(dtype=float)
            _require_plausible(name, years)
            whole = bool((years % 1 == 0).all())
            years = years + whole / 2
            start = (years.astype(np.int64) - 1970).astype("datetime64[Y]").astype("datetime64[D]")
            return cls(name, start.astype(float) + years % 1 * DAYS_PER_YEAR, years, whole)
        dates = parse_dates(column)
        days = dates.astype(np.int64)
        if (blank := np.isnat(dates)).any():
            raise RiskformulaError(
                f"The date {name} is blank in {count(blank.sum())}. Make those values missing."
            )
        _require_plausible(name, 1970 + days / DAYS_PER_YEAR)
        calendar = np.arange(days.min(), days.max() + 1).astype("datetime64[D]")
        new_year = calendar.astype("datetime64[Y]")
        years = 1970 + new_year.astype(float) + (calendar - new_year).astype(float) / DAYS_PER_YEAR
        return cls(name, days.astype(float), years[days - days.min()], only_months=only_months)


def _month(text: str) -> str | None:
    """A year and month without a day, as 2009-12."""
    for layout in _MONTH_LAYOUTS:
        if (found := layout.fullmatch(text)) and 1 <= int(found["m"]) <= 12:
            return f"{found['y']}-{found['m']:0>2}"
    return None


def _written(value: Any) -> str:
    # A file's 11.2000 is read as the number 11.2.
    is_month = isinstance(value, float) and value < 13 and value == round(value, 4)
    return f"{value:.4f}" if is_month else label(value).strip()


def _completed(column: pd.Series) -> tuple[pd.Series, bool]:
    """Years as numbers, and months as their 15th day; and whether they were months."""
    first = _written(column.iloc[0])
    is_year = column.dtype.kind not in "if" and _YEAR.fullmatch(first)
    if not (is_year or _month(first)):
        return column, False
    codes, distinct = pd.factorize(column)
    texts = [_written(value) for value in distinct]
    if all(map(_YEAR.fullmatch, texts)):
        return pd.Series(np.array(texts, dtype=float)[codes], name=column.name), False
    months = [_month(text) for text in texts]
    if not is_year and (odd := np.array([month is None for month in months])).any():
        raise RiskformulaError(
            f"The date {shown(column.name)} holds months, such as {first!r}, but something else in "
            f"{count(odd[codes].sum())} (such as {texts[odd.argmax()]!r}). Write all as months or "
            "all as days, and make unknown dates missing."
        )
    if is_year:
        return column, False
    days = np.array([f"{month}-15" for month in months], dtype="datetime64[s]")
    return pd.Series(days[codes], name=column.name), True


def _require_plausible(name: str, years: Floats) -> None:
    if (odd := (years < _YEARS[0]) | (years > _YEARS[1])).any():
        raise RiskformulaError(
            f"The date {name} lies in the year {np.floor(years[odd][0]):.0f} or the like in "
            f"{count(odd.sum())}. If that is a code for an unknown date, make it missing."
        )


def day(value: Any, argument: str, *, last: bool) -> float:
    """One date as days since 1970. A bare year or month means its first or `last` day."""
    text = str(value).strip().removesuffix(".0")
    if span := text if _YEAR.fullmatch(text) else _month(text):
        following = (np.datetime64(span) + int(last)).astype("datetime64[D]")
        return float(following.astype(np.int64) - last)
    with suppress(RiskformulaError):  # Its advice is for a column.
        if not np.isnat(found := parse_dates(pd.Series([value]))[0]):
            return float(found.astype(np.int64))
    raise RiskformulaError(f"{argument} needs a date, written as '2022-12-31'; got {value!r}.")


def day_text(days: float) -> str:
    return str(np.datetime64(round(days), "D"))


def window(period: Any) -> tuple[float, float]:
    if isinstance(period, str) or np.shape(period) != (2,):
        raise RiskformulaError(
            "period= takes its first and last day, as in ('2018-01-01', '2022-12-31'); got "
            f"{period!r}."
        )
    start, end = period
    start, end = day(start, "period=", last=False), day(end, "period=", last=True)
    if end < start:
        raise RiskformulaError(
            f"period= ends ({day_text(end)}) before it starts ({day_text(start)}). Swap the two."
        )
    return start, end


def age_from_birth(birth: Dates, diagnosis: Dates) -> Floats:
    age = (diagnosis.days - birth.days) / DAYS_PER_YEAR
    if birth.only_years or diagnosis.only_years:
        same_year = np.floor(birth.years) == np.floor(diagnosis.years)
        age = np.where(same_year, age.clip(0), age)
    elif birth.only_months or diagnosis.only_months:
        age = np.where(age * DAYS_PER_YEAR >= -16, age.clip(0), age)
    if (age < 0).any():
        raise RiskformulaError(
            f"The diagnosis {diagnosis.name} comes before the birth {birth.name} in "
            f"{count((age < 0).sum())}. Correct those dates; a two-digit year may have been read "
            "into the wrong century, or date= and birth= swapped."
        )
    if (age > OLDEST).any():
        raise RiskformulaError(
            f"From {birth.name} to {diagnosis.name} is more than {OLDEST} years in "
            f"{count((age > OLDEST).sum())}. Correct those dates, or make them missing."
        )
    return age


def age_in_years(column: pd.Series) -> Floats:
    name = shown(column.name)
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object).infer_objects()
    if column.dtype.kind not in "if":
        found = strays(column.astype(str))
        raise RiskformulaError(
            f"The age {name} must be numbers of years, but holds "
            f"{listing(found, most=3) if found else 'text'} in "
            f"{count(column.astype(str).isin(found).sum() or len(column))}. Make it numeric, or "
            "give dates of birth as birth=."
        )
    age = column.to_numpy(dtype=float)
    if (odd := (age < 0) | (age > OLDEST)).any():
        hint = "Correct those values, or make them missing."
        if odd.mean() > 0.5 and age.max() > OLDEST:
            unit = "days" if age.max() > 12 * OLDEST else "months"
            hint = f"If it is in {unit}, divide it by {UNITS_PER_YEAR[unit]:g}."
        raise RiskformulaError(
            f"The age {name} must be in years, from 0 to {OLDEST}, but is outside that in "
            f"{count(odd.sum())} (such as {label(age[odd][0])}). {hint}"
        )
    return age


def follow_up_in_years(time: Floats, unit: str, name: str, age: Floats) -> Floats:
    years = time / UNITS_PER_YEAR[choose("time_unit=", unit, UNITS_PER_YEAR)]
    if (odd := age + years > OLDEST).any():
        raise RiskformulaError(
            f"With time_unit={unit!r}, the follow-up {name!r} runs past the age of {OLDEST} in "
            f"{count(odd.sum())} (its longest is {years.max():,.1f} years). Check the unit; if it "
            "is right, correct those rows, whose deaths may have been missed."
        )
    if unit != "years" and years.max() < 1:
        warn(
            f"With time_unit={unit!r}, the longest follow-up {name!r} is only "
            f"{time.max():.4g} {unit}. Check the unit."
        )
    return years
