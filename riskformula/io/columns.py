"""Columns of text as numbers, truth values, dates or text.

A column that could be read in two ways stays text, so that it stops only a model that uses it.
"""

import re
from contextlib import suppress
from string import ascii_letters
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from riskformula.errors import RiskformulaError, listing, shown
from riskformula.io.dates import looks_like_dates, parse_dates
from riskformula.io.grid import TOTAL, Grid
from riskformula.io.numerals import are_codes, read_numbers
from riskformula.io.selection import NeedsAllColumns
from riskformula.io.settings import Settings, argument

_MISSING = ["", ".", "NaN", "<NA>", "#N/A", "#NV", "#NULL!"]
# Among words these may be levels; among numbers and dates they cannot.
_MISSING_UNLESS_TEXT = ["NA", "na", "N/A", "n/a", "nan", "NAN", "NaT", "NULL", "null", "\\N"]
_SPECIAL_MISSING = [f".{letter}" for letter in ascii_letters + "_"]
_TRUTHS = [
    ("true", "false"), ("wahr", "falsch"), ("vrai", "faux"), ("verdadero", "falso"),
    ("vero", "falso"), ("waar", "onwaar"),
]  # fmt: skip
_MOST_LEVELS = 300


def typed_columns(grid: Grid, settings: Settings, doubts: dict[str, str]) -> pd.DataFrame:
    """The grid as a frame. `doubts` takes a warning for each column that needs one."""
    missing = [[*_MISSING, *settings.missing_in(name)] for name in grid.names]
    values = [
        _without(cells, codes + _MISSING_UNLESS_TEXT + _SPECIAL_MISSING)
        for cells, codes in zip(grid.columns, missing, strict=True)
    ]
    readings = [_readings(cells, settings.decimal, grid.delimiter is None) for cells in values]
    shown_marks = {mark for found in readings if len(found) == 1 for mark in found if mark}
    typed = {}
    for j, (name, found) in enumerate(zip(grid.names, readings, strict=True)):
        mark = next(iter(found), None)
        if len(found) == 2:
            if grid.is_part:
                raise NeedsAllColumns
            mark = _settle_decimal(name, values[j], grid.delimiter, shown_marks, doubts)
        if mark is not None and are_codes(values[j]):
            typed[j] = _as_text(values[j])
            doubts[name] = (
                f"The column {shown(name)} has leading zeros or over 15 digits, so it is read "
                "as codes and not as numbers."
            )
        elif mark is not None:
            typed[j] = pd.Series(found[mark], copy=True)
        elif found:
            typed[j] = _as_text(values[j])
        else:
            cells = _without(grid.columns[j], missing[j]) if values[j].null_count else values[j]
            typed[j] = _not_numbers(name, cells, values[j], doubts)
    return pd.DataFrame(typed, copy=False).set_axis(grid.names, axis=1)


def _without(cells: pa.Array, missing: list[str]) -> pa.Array:
    absent = pc.is_in(cells, pa.array(missing, pa.string()))
    if cells.offset:  # pyarrow 17's if_else garbles a slice.
        cells = pa.concat_arrays([cells])
    return pc.if_else(absent, None, cells) if pc.any(absent).as_py() else cells


def _has(cells: pa.Array, mark: str) -> bool:
    return any(pc.any(pc.match_substring(part, mark)).as_py() for part in (cells[:100], cells))


def _readings(cells: pa.Array, decimal: str | None, workbook: bool) -> dict[str, Any]:
    """The numbers under each decimal mark that fits; under "" where the mark is all one."""
    found = {}
    for mark in decimal or ".,":
        if (numbers := read_numbers(cells, mark)) is not None:
            if numbers.dtype.kind == "i" and pc.all(pc.ascii_is_decimal(cells)).as_py():
                return {"": numbers}
            if not (_has(cells, ".") or _has(cells, ",")):
                return {"": numbers}
            found[mark] = numbers
    if workbook and decimal and not found:  # Stored numbers are written with a point.
        return _readings(cells, None, workbook)
    return found


def _settle_decimal(
    name: str, cells: pa.Array, delimiter: str | None, shown_marks: set[str], doubts: dict[str, str]
) -> str | None:
    """The decimal mark of a column like 1,234 or 1.234, if the rest of the file shows it."""
    written = {mark for mark in ".," if _has(cells, mark)}
    if len(shown_marks) == 1 and delimiter is not None:
        (mark,) = shown_marks
        if mark not in written:
            doubts[name] = (
                f"In the column {shown(name)}, {listing(written)} is read as a mark between "
                f"thousands, since other columns have {mark!r} before their decimals. If that "
                "is wrong, write all columns in one way."
            )
        return mark
    usual = {",": ".", ";": ","}.get(delimiter or "")
    if written == {usual}:
        return usual
    if written == {"."} and delimiter != ";" and pc.all(pc.match_substring(cells, ".")).as_py():
        doubts[name] = (
            f"The column {shown(name)} has three digits after every point, which are read as "
            f"decimals. If they are thousands, set {argument('decimal')} to ','."
        )
        return "."
    return None


def _as_text(cells: pa.Array) -> pd.Series:
    coded = cells.dictionary_encode()
    levels = np.array([*coded.dictionary.to_pylist(), np.nan], dtype=object)
    return pd.Series(levels[coded.indices.fill_null(-1).to_numpy()], dtype=object)


def _not_numbers(name: str, cells: pa.Array, values: pa.Array, doubts: dict[str, str]) -> pd.Series:
    """`values` is `cells` without those words that may mean a missing value."""
    levels = values.unique().drop_null()[:_MOST_LEVELS].to_pylist()
    folded = {level.lower() for level in levels}
    for yes, no in [*_TRUTHS, *[("t", "f")] * (set(levels) == {"T", "F"})]:
        if folded <= {yes, no}:
            truths = pc.equal(pc.utf8_lower(values), yes).to_pandas()
            return truths.astype("boolean") if values.null_count else truths
    if 2 * sum(bool(re.match(r"-?\d[\d.,/-]*$|\d\d[A-Z]{3}\d", v)) for v in levels) > len(levels):
        return _as_text(values)
    if not all(re.fullmatch("[A-Z]{2}", level) for level in levels):  # NA is Namibia, too.
        cells = _without(cells, ["NA"])
    words = cells.filter(values.is_null()).unique().drop_null().to_pylist()
    if words := words + [level for level in levels if TOTAL.fullmatch(level)]:
        doubts[name] = (
            f"The column {shown(name)} holds {listing(words)}, which counts as a level. If those "
            f"rows are missing values or totals, name it in {argument('na_values')}."
        )
    return _as_text(cells)


def convert_dates(frame: pd.DataFrame, day_first: bool | None, is_part: bool = False) -> None:
    """Make datetimes of text columns of dates. One column's order of day and month settles all."""
    texts = {
        j: column.mask(column.isin(_MISSING_UNLESS_TEXT))
        for j, (_, column) in enumerate(frame.items())
        if pd.api.types.is_string_dtype(column.dtype) and looks_like_dates(column)
    }
    done = {j for j, column in texts.items() if _convert(frame, j, column, day_first)}
    if day_first is not None or len(done) == len(texts):
        return
    if is_part:
        raise NeedsAllColumns
    orders = []
    for order in (True, False):
        with suppress(RiskformulaError):
            for j in done:
                parse_dates(texts[j], day_first=order)
            orders.append(order)
    for j in set(texts) - done if len(orders) == 1 else ():
        _convert(frame, j, texts[j], orders[0])


def _convert(frame: pd.DataFrame, j: int, column: pd.Series, day_first: bool | None) -> bool:
    try:
        frame.isetitem(j, parse_dates(column, day_first=day_first).astype("datetime64[s]"))
    except RiskformulaError:
        return False
    return True


def blank_codes(frame: pd.DataFrame, settings: Settings) -> None:
    """Make the user's codes missing, however the file spells them: -9, -9.0, -9,0."""
    for j, (name, column) in enumerate(list(frame.items())):
        codes: list[Any] = settings.missing_in(str(name))
        if not codes or column.dtype.kind in "bM":
            continue
        numbers = pd.to_numeric(pd.Series(codes), errors="coerce").dropna().tolist()
        frame.isetitem(
            j, column.mask(column.isin(numbers if column.dtype.kind in "iuf" else codes))
        )
