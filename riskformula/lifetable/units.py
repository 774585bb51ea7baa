"""Checks that a life table's values are what the caller says they are."""

import numpy as np

from riskformula.arrays import Floats, Ints
from riskformula.errors import RiskformulaError, count, shown, warn
from riskformula.lifetable.columns import KINDS, plain

HIGHEST_HAZARD = 12  # a year; the Human Mortality Database has real rates of 6
_RESCALE = "If the values are per 100, 1,000 or 100,000, divide the column by that."


def check_values(values: Floats, ages: Ints, kind: str, name: str) -> None:
    """Refuse values that a rate, qx or px cannot have, or that belong to another of the three."""
    column = f"The life table's column {shown(name)}"
    known = ~np.isnan(values)
    if not known.any():
        raise RiskformulaError(f"{column} has no values. Name the column that holds the mortality.")
    if negative := int(np.count_nonzero(values < 0)):
        raise RiskformulaError(
            f"{column} is negative in {count(negative)}, down to {np.nanmin(values):g}. "
            "Correct those values, or make them missing."
        )
    limit = HIGHEST_HAZARD if kind == "rate" else 1
    if high := int(np.count_nonzero(values > limit)):
        meaning = "deaths per person-year" if kind == "rate" else "a probability"
        other = "" if kind == "rate" else f" If they are hazards, pass rate={shown(name)}."
        raise RiskformulaError(
            f"{column} is above {limit} in {count(high)}, up to {np.nanmax(values):g}, "
            f"but {kind}= takes {meaning}. {_RESCALE}{other}"
        )
    # Under 90, most people live through the year in every population.
    younger = values[known & (ages < 90)]
    if younger.size:
        typical = float(np.median(younger))
        falls = typical > values[known & (ages == ages[known].max())].mean() + 1e-9
        like_px = typical > 0.9 and np.nanmax(values) <= 1 and falls
        if kind == "px" and typical < 0.5:
            raise RiskformulaError(
                f"{column} is typically {typical:.3g} ({count(known.sum())}), which looks like the "
                f"probability of dying, not of surviving. Pass qx={shown(name)} instead of px=."
            )
        if (kind == "qx" and typical > 0.5) or (kind == "rate" and like_px):
            raise RiskformulaError(
                f"{column} is typically {typical:.3g} ({count(known.sum())}), which looks like the "
                f"probability of surviving. Pass px={shown(name)} instead of {kind}=."
            )
    if (named := KINDS.get(plain(name), kind)) != kind:
        warn(f"{column} is read as {kind}, but its name suggests {named}={shown(name)}.")


def check_level(hazards: Floats, ages: Ints, name: str) -> None:
    """Refuse hazards that rise with age as human mortality does, but on another scale."""
    column = f"The life table's column {shown(name)}"
    if high := int(np.count_nonzero(hazards > HIGHEST_HAZARD)):
        raise RiskformulaError(
            f"{column} gives a hazard above {HIGHEST_HAZARD} a year in {count(high)}. "
            "Correct those values, or make them missing."
        )
    adult = (ages >= 30) & (ages <= 90) & (hazards > 0)
    hazards, ages = hazards[adult], ages[adult]
    if not ages.size or np.ptp(ages) < 10:
        return
    if np.polyfit(ages, np.log(hazards), 1)[0] < 0.03:
        return  # a made-up table, such as a constant hazard, has no scale to be held to
    # Real populations lie within about 0.2 and 15 times this Gompertz curve.
    ratio = np.median(hazards / (0.02 * np.exp(0.09 * (ages - 70))))
    found = f"{column} gives a hazard of about {0.02 * ratio:.2g} at age 70, where 0.02 is usual"
    if ratio > 50:
        raise RiskformulaError(f"{found} ({count(ages.size)} checked). {_RESCALE}")
    if ratio < 0.02:
        raise RiskformulaError(
            f"{found} ({count(ages.size)} checked). The values must be per year: "
            "if they are per day, as in R's rate tables, multiply the column by 365.25."
        )
    if ratio < 0.15:
        warn(f"{found}. If the values are per month, multiply the column by 12.")
