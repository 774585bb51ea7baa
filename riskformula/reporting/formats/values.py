"""A table's unrounded values, for the formats that programs read."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from riskformula.reporting.document import Table, row_keys
from riskformula.reporting.spanned import heads_above

Value = str | bool | int | float | None


def unrounded(table: Table, taken: Iterable[str] = ()) -> tuple[list[str], list[list[Value]]]:
    """Column names, distinct from each other and from `taken`, and rows. Missing is None."""
    rows: Iterable[Iterable[Any]] = table.rows
    header = table.header
    if (frame := table.frame) is not None:  # Printed headings may change; these names may not.
        header = ["" if name is None else str(name) for name in (*frame.index.names, *frame)]
        pairs = zip(row_keys(frame.index), frame.itertuples(index=False), strict=True)
        rows = ([*key, *values] for key, values in pairs)
    names: list[str] = []
    # From the right, so that a user's variable called "estimate" yields to the figure.
    above = heads_above(table) or [""] * len(header)
    for head, own in zip(reversed(above), reversed(header), strict=True):
        name = f"{head}: {own}" if head else own
        name = name or "row"
        while name in names or name in taken:
            name += "_"
        names.insert(0, name)
    return names, [[_plain(value) for value in row] for row in rows]


def _plain(value: Any) -> Value:
    if pd.isna(value) is True:
        return None
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    return value if isinstance(value, str | bool | int | float) else str(value)
