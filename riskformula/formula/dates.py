"""Dates and durations in a formula. Arithmetic on them counts days, as in R."""

import ast
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from riskformula.errors import RiskformulaError, choose, is_number, shown, warn
from riskformula.formula.dtypes import unpacked
from riskformula.formula.factors import Factor
from riskformula.formula.syntax import column_of, function_of
from riskformula.io.dates import holds_dates, is_blank, parse_dates, precision_of
from riskformula.io.declared_dates import counted_days, formatted_dates

_DAYS_IN = {"days": 1, "weeks": 7, "hours": 1 / 24, "mins": 1 / 1440, "secs": 1 / 86400}
_CALENDAR = ("year", "month")
# Functions whose value is a date where their arguments are, from this argument on.
_PASS_DATES = {
    **dict.fromkeys(("_number_", "as_numeric", "as_integer", "I", "pmin", "pmax", "min", "max"), 0),
    **dict.fromkeys(("ifelse", "if_else"), 1),
}
_Place = tuple[ast.AST, str, int | None]  # a node's parent, field and position


def prepare_dates(source: pd.DataFrame, formula: Any) -> pd.DataFrame:
    """`source`, with dates where the parsed `formula` computes with them. `source` is not changed.

    Call it once the columns are known to exist and before incomplete
    rows are dropped, since a blank date is missing. Text becomes datetimes. Numbers such as
    20091231 stay, for ``dx %/% 10000`` and the like; the formula reads them where they subtract.
    """
    source = source.copy(deep=False)
    parts = formula.expressions
    for part in parts:
        for node in ast.walk(part.tree):
            _read_declared_text(node, source)
    for part in parts:
        for operands, compared in list(_meetings(part.tree)):
            _read_operands(operands, source, part.bound, compared=compared)
    if formula.outcome_kind == "Surv" and len(formula.outcome) == 3:
        entry, exit_ = formula.outcome[:2]
        pair = ast.Tuple([entry.tree, exit_.tree], ast.Load())
        sides = [list(_operands((pair, "elts", i))) for i in (0, 1)]
        _read_operands(sides, source, entry.bound | exit_.bound, compared=False)
        entry.tree, exit_.tree = pair.elts
    return source


def _read_declared_text(node: ast.AST, source: pd.DataFrame) -> None:
    """Apply ``as.Date(column, "format")`` to a column of text; ``year(column)`` implies it."""
    function = function_of(node) or ""
    if not (isinstance(node, ast.Call) and function in ("as_Date", *_CALENDAR) and node.args):
        return
    name, given = column_of(node.args[0]), [*node.args[1:], *(k.value for k in node.keywords)]
    if name is None or source[name].dtype.kind != "O":
        return
    if len(given) <= 2 and all(isinstance(value, ast.Constant) for value in given):
        options = dict(zip(("format", "origin"), node.args[1:], strict=False))
        options |= {str(keyword.arg): keyword.value for keyword in node.keywords}
        if set(options) <= {"format", "origin"}:
            values = {key: ast.literal_eval(value) for key, value in options.items()}
            try:
                source[name] = as_date(source[name], **values).array
            except RiskformulaError as error:
                spelt = function.replace("_", ".")
                raise RiskformulaError(f"{spelt}() in the formula fails. {error}") from None


def _at(place: _Place) -> Any:
    parent, field, position = place
    return getattr(parent, field) if position is None else getattr(parent, field)[position]


def _operands(place: _Place) -> Iterator[_Place]:
    """The places under `place` from which a date would reach it."""
    node = _at(place)
    if (first := _PASS_DATES.get(function_of(node) or "")) is not None:
        for position in range(first, len(node.args)):
            yield from _operands((node, "args", position))
    elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        yield from _operands((node, "left", None))
        if isinstance(node.op, ast.Add):
            yield from _operands((node, "right", None))
    else:
        yield place


def _meetings(node: ast.AST) -> Iterator[tuple[list[list[_Place]], bool]]:
    """The two sides of each difference and ordering, and whether it is an ordering."""
    sides: list[_Place] = []
    match node:
        case ast.BinOp(op=ast.Div() | ast.FloorDiv(), right=ast.Call(args=[ast.Constant(10_000)])):
            return  # (20091231 - 19500704) %/% 10000 is a well-known way to completed years.
        case ast.BinOp(op=ast.Sub()):
            sides = [(node, "left", None), (node, "right", None)]
        case ast.Compare():
            sides = [(node, "left", None), (node, "comparators", 0)]
        case ast.Call(func=ast.Name(id="difftime"), args=[_, _, *_]):
            sides = [(node, "args", 0), (node, "args", 1)]
    for child in ast.iter_child_nodes(node):
        yield from _meetings(child)
    if sides:
        yield [list(_operands(side)) for side in sides], isinstance(node, ast.Compare)


def _value(node: ast.expr, source: pd.DataFrame, bound: dict[str, Any]) -> pd.Series | None:
    """A column or constant, as a column."""
    if (name := column_of(node)) is not None:
        return source[name]
    if function_of(node) in ("as_Date", "_date_"):
        return pd.Series([], dtype="datetime64[s]")
    value = bound.get(node.id) if isinstance(node, ast.Name) else getattr(node, "value", None)
    is_scalar = is_number(value) or isinstance(value, str | date | np.datetime64)
    return pd.Series([value]) if is_scalar else None


def _read_operands(
    sides: Sequence[Sequence[_Place]],
    source: pd.DataFrame,
    bound: dict[str, Any],
    *,
    compared: bool,
) -> None:
    """Have the operands read as dates, if dates meet dates there."""
    found = [
        [(place, v) for place in side if (v := _value(_at(place), source, bound)) is not None]
        for side in sides
    ]
    dated = [[(place, v) for place, v in side if holds_dates(unpacked(v))] for side in found]
    typed = [v for side in dated for _, v in side if v.dtype.kind not in "iuf"]
    if not all(dated):
        if compared or not typed:
            return
        others = [v for side, dates in zip(found, dated, strict=True) if not dates for _, v in side]
        _check_numbers_beside_dates(others)
        dated = [[(place, v) for place, v in side if v.dtype.kind not in "iuf"] for side in dated]
    elif compared and not typed:
        return  # 20091231 sorts as its date does.
    for place, values in (operand for side in dated for operand in side):
        node = _at(place)
        if function_of(node) is not None:
            continue
        name = column_of(node)
        if name is not None and not compared and precision_of(values) == "month":
            warn(
                f"The column {shown(name)} holds months. Each is taken as its 15th day, and "
                "differences are in days."
            )
        if name is not None and _is_text(values):
            source[name] = as_date(values.mask(is_blank(values))).array
        parent, field, position = place
        call = ast.Call(ast.Name("_date_", ast.Load()), [node], [])
        if position is None:
            setattr(parent, field, call)
        else:
            getattr(parent, field)[position] = call


def _is_text(column: pd.Series) -> bool:
    return column.dtype.kind not in "iufM" and not isinstance(column.dropna().iloc[0], date)


def _check_numbers_beside_dates(columns: Sequence[pd.Series]) -> None:
    for column in columns:
        numeric = column.name is not None and column.dtype.kind in "iuf" and column.count()
        if numeric and column.min() >= 1850 and column.max() <= 2100:
            raise RiskformulaError(
                f"The column {shown(column.name)} holds years, such as {shown(column.min())}, but "
                "the formula sets it against dates, which count days. Make dates of it with "
                "as.Date(x, 'partial'), which takes 1 July."
            )
        if numeric and column.min() > 10_000:
            warn(
                f"The column {shown(column.name)} holds numbers, such as {shown(column.min())}, "
                "which the formula sets against dates that count days since 1970. If they are "
                "another program's dates, write as.Date(x, 'excel'), or 'sas' or 'stata'."
            )


def net_dates(node: ast.expr) -> int:
    """The dates that a sum adds, less those it subtracts: 1 for a date, 0 for a duration."""
    match node:
        case ast.BinOp(left, ast.Add() | ast.Sub() as operator, right):
            return net_dates(left) + net_dates(right) * (1 if isinstance(operator, ast.Add) else -1)
        case ast.Call(ast.Name(name), arguments) if name in _PASS_DATES:
            return max(map(net_dates, arguments[_PASS_DATES[name] :]), default=0)
    return int(function_of(node) in ("_date_", "as_Date"))


def as_date(x: Any, format: str | None = None, origin: Any = None) -> Any:
    """R's ``as.Date``. `format` also takes the names that `read_table` takes."""
    x = x.values if isinstance(x, Factor) else x
    column = x if isinstance(x, pd.Series) else pd.Series(np.atleast_1d(x))
    if origin is not None:
        days = counted_days(column, parse_dates(pd.Series([origin], name="origin"))[0])
    elif format is not None:
        days = formatted_dates(column, format)
    else:
        days = parse_dates(column, partial=precision_of(column) == "month")
    dates = pd.Series(days.astype("datetime64[s]"), column.index, name=column.name)
    return dates if np.ndim(x) else dates.iloc[0]


def _moments(values: Any) -> Any:
    """As `as_date`, but datetimes keep their time of day."""
    return values if time_kind(values) == "date" and _is_stamped(values) else as_date(values)


def _is_stamped(values: Any) -> bool:
    first = next(iter(values)) if np.ndim(values) else values
    return hasattr(first, "hour") or isinstance(first, np.datetime64)


def time_kind(values: Any) -> str | None:
    """The word "date" or "duration", if a value or column is of such a type."""
    kind = getattr(getattr(values, "dtype", None), "kind", "")
    first = next(iter(values), None) if kind == "O" and np.ndim(values) else values
    if kind == "M" or isinstance(first, date):
        return "date"
    return "duration" if kind == "m" or isinstance(first, timedelta) else None


def as_number(values: Any) -> Any:
    """Floating-point numbers. Dates count days since 1970."""
    if isinstance(values, list):
        return np.array(values, dtype=float)
    if (kind := time_kind(values)) is None:
        return values.astype(float) if hasattr(values, "astype") else values
    column = pd.Series(values if np.ndim(values) else [values])
    if column.dtype.kind == "O":
        convert = pd.to_datetime if kind == "date" else pd.to_timedelta
        column = convert(column.astype(object))
    if kind == "date":
        column = column.dt.tz_localize(None) - pd.Timestamp(0, unit="s")
    days = column / pd.Timedelta(days=1)
    return days if np.ndim(values) else days.iloc[0]


def _difftime(time1: Any, time2: Any, units: str = "days") -> Any:
    days = as_number(_moments(time1)) - as_number(_moments(time2))
    return days / _DAYS_IN[choose("units=", units, _DAYS_IN)]


def _calendar(part: str, x: Any) -> Any:
    dates = as_date(x)
    return getattr(dates.dt, part).astype(float) if np.ndim(dates) else getattr(dates, part)


DATE_FUNCTIONS: dict[str, Any] = {
    "_number_": as_number,
    "_date_": _moments,
    "as_Date": as_date,
    "difftime": _difftime,
    **{part: partial(_calendar, part) for part in _CALENDAR},
}
