"""The display formats by which SAS, Stata and SPSS mark a number as a date."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskformula.arrays import Floats

DAY = 86_400
_MOST_SECONDS = 1e12
# A user's format may begin like one of SAS's own, so names are matched whole.
_SAS_WIDTH = r"\d*(\.\d*)?"
_SAS_DATETIME = (
    r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC|WEEKV)|NLDATM[A-Z]{0,4}"
    r"|(E|B|IS)8601(D[TNXZ]|LX)|[A-Z]{3}DFDT"
)
_SAS_DATE = (
    r"DATE|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|(MMYY|YYMM|YYQR?)[CDNPS]?|YYQZ|MONYY|YYMON|YEAR"
    r"|(WEEK|WORD)DAT[EX]|(YY)?WEEK[UVW]|JULIAN|PDJUL[GI]|NENGO|MINGUO|H(EB)?DATE"
    r"|(E|B|IS)8601DA|NLDATE[A-Z]{0,4}|[A-Z]{3}DF(DD|DE|MY|WDX|WKX)"
)
_SAS_PART_OF_DATE = r"DAY|DOWNAME|JULDAY|MONNAME|MONTH|QTRR?|WEEKDAY|[A-Z]{3}DF(DN|DWN|MN)"
_SPSS_DATE = r"[AEJS]?DATE|YMDHMS|MOYR|QYR|WKYR"
_STATA_PERIODS = {"w": "weeks", "m": "months", "q": "quarters", "h": "half-years"}
_MONTHS_IN = {"m": 1, "q": 3, "h": 6}
# The months that began after a leap second, which Stata's %tC counts.
_LEAP_MONTHS = np.array(
    [f"{year}-01" for year in (*range(1973, 1981), 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017)]
    + [f"{year}-07" for year in (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)],
    dtype="datetime64[s]",
)
_EPOCH = np.datetime64("1960-01-01", "s")


def stored_dates(values: Floats, kind: str, display: str) -> NDArray[Any] | None:
    """The datetimes that a file of this `kind` means by the numbers; None if they are no dates."""
    if kind == "stata":
        return _stata_dates(values, _stata_unit(display))
    display = display.upper()
    if kind == "spss":
        return after("1582-10-14", values) if re.match(_SPSS_DATE, display) else None
    if _is_sas(_SAS_DATETIME, display):
        return after(_EPOCH, values)
    # MONTH. on the numbers 1 to 12 is a slip, and does not mean January 1960.
    part = _is_sas(_SAS_PART_OF_DATE, display) and (abs(values) > 366).any()
    return after(_EPOCH, values * DAY) if part or _is_sas(_SAS_DATE, display) else None


def date_doubt(kind: str, display: str) -> str | None:
    """What a user must know of a column in this format, to follow its name in a warning."""
    unit = _stata_unit(display) if kind == "stata" else ""
    if unit == "b":
        return "counts the days of a Stata business calendar. Make dates of it there with dofb()."
    if unit in _STATA_PERIODS:
        return (
            f"holds Stata's {_STATA_PERIODS[unit]}. Each is read as the date of its first day, "
            "so differences are in days. Use exact dates if you have them."
        )
    return None


def after(origin: Any, seconds: Floats) -> NDArray[Any] | None:
    """The moments so many seconds after `origin`; None if some are beyond any calendar."""
    if (abs(seconds) > _MOST_SECONDS).any():
        return None
    return np.asarray(np.datetime64(origin, "s") + np.floor(seconds).astype("timedelta64[s]"))


def _is_sas(names: str, display: str) -> bool:
    return bool(re.fullmatch(f"({names}){_SAS_WIDTH}", display))


def _stata_unit(display: str) -> str:
    found = re.match(r"%-?(?:t([a-zC])|d)", display)
    return (found[1] or "d") if found else ""


def _stata_dates(values: Floats, unit: str) -> NDArray[Any] | None:
    if unit == "d":
        return after(_EPOCH, values * DAY)
    if unit in ("c", "C"):
        seconds = values / 1000
        if unit == "C":
            leaps = (np.sort(_LEAP_MONTHS) - _EPOCH).astype(float) + np.arange(len(_LEAP_MONTHS))
            seconds = seconds - np.searchsorted(leaps, seconds, side="right")
        return after(_EPOCH, seconds)
    if unit not in _STATA_PERIODS or (abs(values) > 1e6).any():
        return None  # %ty is the year itself
    periods, days = np.floor(values), np.zeros_like(values)
    if unit == "w":  # Each year has 52 weeks, of which the first starts on 1 January.
        months, days = 12 * np.floor(periods / 52), 7 * (periods - 52 * np.floor(periods / 52))
    else:
        months = periods * _MONTHS_IN[unit]
    first = np.datetime64("1960-01") + months.astype("timedelta64[M]")
    return np.asarray(first.astype("datetime64[s]") + days.astype("timedelta64[D]"))
