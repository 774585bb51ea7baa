"""The 'flat' CSV of Destatis, which names its variables in cells and not in the header."""

import re

from riskformula.lifetable.layouts import words
from riskformula.lifetable.layouts.long import Grid

_VARIABLE = re.compile(r"(\d+)_(?:variable|merkmal)_label")
_LEVEL = ("{}_variable_attribute_label", "{}_auspraegung_label")


def unflatten(grid: Grid) -> Grid:
    """A flat export as a plain long table. Any other grid is returned as it is."""
    header = [name.lower() for name in grid[0]] if grid else []
    time = next((i for i, name in enumerate(header) if name in ("time", "zeit")), None)
    rows = [row + [""] * (len(header) - len(row)) for row in grid[1:]] if time is not None else []
    if time is None or not rows or not any(map(_VARIABLE.fullmatch, header)):
        return grid
    columns = {"year": time}
    for i, name in enumerate(header):
        if variable := _VARIABLE.fullmatch(name):
            for level in {pattern.format(variable[1]) for pattern in _LEVEL} & set(header):
                j = header.index(level)
                if words.role_of(rows[0][i]) or len({row[j] for row in rows}) > 1:
                    columns[rows[0][i]] = j
    if {"value", "value_variable_label"} <= set(header):
        label = header.index("value_variable_label")
        measures = {text: words.measure_of(text) for text in {row[label] for row in rows}}
        for best in [name for name in words.MEASURES if name in measures.values()][:1]:
            rows = [row for row in rows if measures[row[label]] == best]
            columns[best] = header.index("value")
    else:  # the older form has a column per measure, headed code__label__unit, and one of flags
        for i, name in enumerate(grid[0]):
            if name.count("__") == 2 and not name.endswith("__q"):
                columns[name.split("__")[1]] = i
    return [list(columns), *([row[i] for i in columns.values()] for row in rows)]
