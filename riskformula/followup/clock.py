"""The user's dates, ages and follow-up on one clock, with the checks that units need."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Floats
from riskformula.errors import (
    RiskformulaError,
    choose,
    count,
    is_number,
    label,
    listing,
    shown,
    warn,
)
from riskformula.followup.cohort import DAYS_PER_YEAR, OLDEST, snap
from riskformula.formula.frame import strays
from riskformula.formula.times import day_text
from riskformula.io.dates import first_and_last_day, parse_dates, precision_of

UNITS_PER_YEAR = {"days": DAYS_PER_YEAR, "months": 12.0, "years": 1.0}
_YEARS = (1700, 2300)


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
        precision = precision_of(column)
        if precision == "year":
            new_years = parse_dates(column, partial=True).astype("datetime64[Y]")
            column = pd.Series(1970.0 + new_years.astype(np.int64), name=column.name)
        only_months = precision == "month"
        if column.dtype.kind in "if" and _YEARS[0] < column.median() < _YEARS[1]:
            years = column.to_numpy(dtype=float)
            _require_plausible(name, years)
            whole = bool((years % 1 == 0).all())
            years = years + whole / 2
            start = (years.astype(np.int64) - 1970).astype("datetime64[Y]").astype("datetime64[D]")
            return cls(name, start.astype(float) + years % 1 * DAYS_PER_YEAR, years, whole)
        dates = parse_dates(column, partial=only_months)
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


def _require_plausible(name: str, years: Floats) -> None:
    if (odd := (years < _YEARS[0]) | (years > _YEARS[1])).any():
        raise RiskformulaError(
            f"The date {name} lies in the year {np.floor(years[odd][0]):.0f} or the like in "
            f"{count(odd.sum())}. If that is a code for an unknown date, make it missing."
        )


def day(value: Any, argument: str, *, last: bool) -> float:
    """One date as days since 1970. A bare year or month means its first or `last` day."""
    if span := first_and_last_day(value):
        return float(span[last].astype(np.int64))
    raise RiskformulaError(f"{argument} needs a date, written as '2022-12-31'; got {value!r}.")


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
    if unit != "years" and years.max() < 364.5 / DAYS_PER_YEAR:
        warn(
            f"With time_unit={unit!r}, the longest follow-up {name!r} is only "
            f"{time.max():.4g} {unit}. Check the unit."
        )
    return years


def years(values: Any, argument: str) -> Floats:
    found = np.atleast_1d(list(values) if isinstance(values, range) else values)
    if found.ndim > 1 or (found.size and found.dtype.kind not in "iuf"):
        raise RiskformulaError(f"{argument} takes years, as in [1, 2, 5]; got {values!r}.")
    if (odd := ~((found >= 0) & (found <= OLDEST))).any():
        raise RiskformulaError(
            f"{argument} takes years from 0 to {OLDEST}, whatever time_unit is; got "
            f"{shown(found[odd][0])}."
        )
    return snap(found.astype(float))


def last_year(until: Any) -> float:
    if not (is_number(until) and 0 < until <= OLDEST):
        raise RiskformulaError(f"until={until!r} must be years, above 0 and up to {OLDEST}.")
    return float(snap(np.array(until, dtype=float)))
