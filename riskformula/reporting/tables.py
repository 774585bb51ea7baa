"""A frame as a paper prints it: the field's headings, and each estimate beside its limits."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from riskformula.errors import percent
from riskformula.reporting import style
from riskformula.reporting.document import Table, figure, p_value, share, whole

Writer = Callable[[Any], str]

_CONDITION = re.compile(r"(\S+)( (?:[<>!]?=|[<>]) .+)")
_STUBS = (
    "exposure",
    "comparison",
    "level",
    "term",
    "method",
    "time",
    "study",
    "stratum",
    "over",
    "table",
)
_HEADINGS = {
    "std_err": "SE",
    "se": "SE",
    "p": "P",
    "p_value": "P",
    "df": "df",
    "fmi": "FMI",
    "person_time": "Person-time",
    "gap_lower": "Except",
}
_UPPER = {"lower": "upper", "gap_lower": "gap_upper", "prediction_lower": "prediction_upper"}
_COUNTS = ("subjects", "rows", "patients", "at_risk", "events", "deaths", "studies", "person_time")


def decimals(default: int) -> Writer:
    """Writes a figure with the decimals that were asked for, or else with `default`."""
    return partial(figure, decimals=default)


def per_cent(value: Any) -> str:
    """A share, for a table whose caption says %."""
    return share(value).rstrip("%")


def points(value: Any) -> str:
    """As `per_cent`, but a rare event's risk is not rounded to zero."""
    if 0 < abs(100 * value) < 1e-4:  # `figure` would change to an exponent within one interval.
        return np.format_float_positional(100 * value, 2, fractional=False)
    return figure(100 * value, max(style.digits(3) - 2, 0), fixed=True)


def condition(text: str) -> str:
    """A group such as "sex = F" or "bili > 2", under the names that labels= gives."""
    if len(parts := text.split(" and ")) > 1 and all(map(_CONDITION.fullmatch, parts)):
        return " and ".join(map(condition, parts))
    name, equals, value = text.partition(" = ")
    if equals:
        return f"{style.column(name)} = {style.level(name, value)}"
    found = _CONDITION.fullmatch(text)
    return f"{style.column(found[1])}{found[2]}" if found else text


def _degrees(value: Any) -> str:
    return whole(np.round(value)) if 1 <= value < np.inf else figure(value, 1, fixed=True)


_FORMATS: dict[str, Writer] = dict.fromkeys(_COUNTS, whole) | {
    "p": p_value,
    "p_value": p_value,
    "statistic": decimals(2),
    "df": _degrees,
    "fmi": share,
    "extrapolated": lambda value: "yes" if value else "no",
}


def printed(
    caption: str,
    frame: pd.DataFrame,
    measure: str = "Estimate",
    write: Writer | None = None,
    *,
    alpha: float | None = None,
    headings: Mapping[str, str] | None = None,
    formats: Mapping[str, Writer] | None = None,
) -> Table:
    """`measure` heads the estimate, and `write` sets every column without a format of its own.

    The table keeps `frame` as it is, for the reports that programs read.
    """
    write, formats = write or decimals(2), _FORMATS | dict(formats or {})
    names = _HEADINGS | {"estimate": measure}
    if "lower" in frame:
        names["lower"] = f"{percent(1 - (alpha or frame.attrs['alpha']))} CI"
    names |= headings or {}
    columns = []
    for name in _order(frame):
        writer = formats.get(name, write)
        if name in _UPPER:
            ends = zip(frame[name], frame[_UPPER[name]], strict=True)
            cells = [_span(lower, upper, writer) for lower, upper in ends]
        else:
            cells = [*map(writer, frame[name])]
        columns.append([names.get(name, name.replace("_", " ").capitalize()), *cells])
    table = Table.of(caption, frame.iloc[:, :0])
    stubs = [name.capitalize() if name in _STUBS else name for name in table.header]
    header, *rows = (
        [*left, *right] for left, *right in zip([stubs, *table.rows], *columns, strict=True)
    )
    return replace(table, header=header, rows=rows, frame=frame)


def _order(frame: pd.DataFrame) -> list[str]:
    """The limits come before the standard error, so that no break parts them from the estimate."""
    names = [name for name in frame if name not in _UPPER.values()]
    error = next((name for name in ("std_err", "se") if name in names), None)
    if error and "lower" in names:
        names.remove(error)
        names.insert(names.index("gap_lower" if "gap_lower" in names else "lower") + 1, error)
    return names


def _span(lower: float, upper: float, write: Writer) -> str:
    return "." if np.isnan(lower) and np.isnan(upper) else f"{write(lower)} to {write(upper)}"
