"""The table's rows, its cells as text, and its unrounded frame."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskformula.errors import percent
from riskformula.paper import words
from riskformula.paper.columns import ALL, COUNTS, Column, Part, Row
from riskformula.reporting.document import figure, visible
from riskformula.reporting.spanned import Spanned

_FIGURES = ("estimate", "std_err", "lower", "upper", "gap_lower", "gap_upper")
_HEADS = {"subjects": "Subjects", "rows": "Rows", "events": "Events", "person_time": "Person-time"}


def rows_of(parts: list[Part]) -> list[Row]:
    """Each exposure's reference, then its other levels; under each its modifiers and times."""
    found: dict[str, dict[str, dict[Row, None]]] = {}
    for part in parts:
        column = part.columns[0]
        for exposure in part.exposures:
            levels = found.setdefault(exposure, {})
            counts = part.own.counts.get(exposure)
            own = [row for row in (*column.references, *column.values) if row.exposure == exposure]
            counted = [] if counts is None else [*counts.index]
            if counts is None and part.own.total and own[0].level != "per unit":
                counted = [ALL]
            for level in counted:
                levels.setdefault(level, {})[Row(exposure, level)] = None
            for row in own:
                under = levels.setdefault(row.level, {})
                if part.own.total and row.level in (ALL, "per unit"):
                    under[Row(exposure, row.level)] = None
                under[row] = None
    # Where the results' references differ, the first result's leads.
    first = {r.exposure: r.level for part in parts[::-1] for r in part.columns[0].references[::-1]}
    return [
        row
        for name, levels in found.items()
        for level in sorted(levels, key=lambda level: (level != ALL, level != first.get(name)))
        for row in sorted(levels[level], key=lambda row: bool(row.where))
    ]


def modifiers(rows: list[Row]) -> list[str]:
    names = dict.fromkeys(name for row in rows for name, _ in row.where)
    return sorted(names, key=lambda name: name == "time")


def table_of(parts: list[Part], rows: list[Row], digits: int, alpha: float) -> Spanned:
    columns = [("", *column) for column in _stubs(rows)]
    stubs = len(columns)
    counts = [{n: [part.count(row, n) for row in rows] for n in COUNTS} for part in parts]
    counts = [{n: c for n, c in own.items() if c.count(None) < len(c)} for own in counts]
    # A count stands under no model's head only if it is true of every model.
    printed = [{n: [_count(n, v) for v in c] for n, c in own.items()} for own in counts]
    shared = [n for n, c in printed[0].items() if all(own.get(n) == c for own in printed)]
    columns += [("", _HEADS[name], printed[0][name]) for name in shared]
    for number, (part, own) in enumerate(zip(parts, printed, strict=True)):
        mark = words.mark(number)
        above = part.name and part.name + mark
        columns += [(above, _HEADS[n], cells) for n, cells in own.items() if n not in shared]
        for column in part.columns:
            head = f"{words.capital(column.measure)} ({percent(1 - alpha)} CI)" + mark * (not above)
            columns.append((above, head, [_cell(column, row, digits) for row in rows]))
    above_all, header, cells = zip(*columns, strict=True)
    body = [[*row] for row in zip(*cells, strict=True)]
    return Spanned("", [*header], body, stubs, above=[*map(visible, above_all)])


def _stubs(rows: list[Row]) -> list[tuple[str, list[str]]]:
    pairs = list(zip(rows, [None, *rows], strict=False))
    levels = [
        "" if before and before[:2] == row[:2] else words.level(row.exposure, row.level)
        for row, before in pairs
    ]
    if len({row.exposure for row in rows}) == 1:
        stubs = [(words.variable(rows[0].exposure) or "Group", levels)]
    else:
        names = [
            "" if before and before.exposure == row.exposure else words.variable(row.exposure)
            for row, before in pairs
        ]
        stubs = [("Variable", names), ("Level", levels)]
    for name in modifiers(rows):
        values = [dict(row.where).get(name) for row in rows]
        cells = ["" if value is None else words.level(name, value) for value in values]
        stubs.append(("Time" if name == "time" else words.variable(name), cells))
    return stubs


def _count(name: str, value: float | None) -> str:
    if value is None:
        return ""
    small = name == "person_time" and value < 100 and value != round(value)
    return f"{value:,.{int(small)}f}"


def _cell(column: Column, row: Row, digits: int) -> str:
    if row in column.references:
        return f"{1:.{digits}f} (reference)" if column.null else "0 (reference)"
    if (found := column.values.get(row)) is None:
        return ""
    return with_interval(found, digits, positive=bool(column.null))


def with_interval(found: Mapping[str, float], digits: int, *, positive: bool) -> str:
    def number(name: str) -> str:
        value = found[name]
        if np.isinf(value):
            return "∞" if value > 0 else "-∞"
        text = f"{value:.{digits}f}"
        # A ratio that reads 0 would pass for an unbounded one.
        if abs(value) >= 1e7 or (positive and value and not float(text)):
            return figure(value, 1)
        return text

    if np.isnan(found["estimate"]):
        return "not estimable"
    if not np.isnan(found.get("gap_lower", np.nan)):
        limits = f"-∞ to {number('gap_lower')} or {number('gap_upper')} to ∞"
    elif np.isnan(found["lower"]) or np.isnan(found["upper"]):
        limits = "no interval"
    else:
        limits = f"{number('lower')} to {number('upper')}"
    return f"{number('estimate')} ({limits})"


def frame_of(parts: list[Part], rows: list[Row]) -> pd.DataFrame:
    """A row for each result, measure and row of the table that has a figure."""
    keys, records, more = [], [], modifiers(rows)
    for part in parts:
        for column in part.columns:
            for row in rows:
                record: dict[str, Any] = {name: part.count(row, name) for name in COUNTS}
                found = column.values.get(row, {})
                record |= {name: found.get(name) for name in _FIGURES}
                if is_reference := row in column.references:
                    record["estimate"] = column.null
                if any(value is not None for value in record.values()):
                    where = (dict(row.where).get(name, "") for name in more)
                    keys.append((part.name or "Model", column.measure, *row[:2], *where))
                    records.append(record | {"reference": is_reference, "interval": column.method})
    names = ["result", "measure", "exposure", "level"]
    names += [name + "_" * (name in names) for name in more]
    frame = pd.DataFrame(records, pd.MultiIndex.from_tuples(keys, names=names))
    frame = frame.astype(dict.fromkeys((*COUNTS, *_FIGURES), float))
    return frame.drop(columns=[n for n in (*COUNTS, *_FIGURES[4:]) if frame[n].isna().all()])
