"""Dates and durations in a formula's arithmetic."""

import ast
from typing import Any

import numpy as np
import pandas as pd

from riskformula.formula.syntax import columns_in
from riskformula.io.dates import looks_like_dates, parse_dates


def prepare_dates(source: pd.DataFrame, formula: Any) -> pd.DataFrame:
    """`source`, with dates where the parsed `formula` computes with them. `source` is not changed.

    Call it in ``ModelFrame.__init__`` as ``source = prepare_dates(source, self.formula)``, once
    the columns are known to exist and before incomplete rows are dropped: a blank date is missing.
    """
    source = source.copy(deep=False)
    for part in [*formula.outcome, *formula.offsets, *formula.strata, *formula.parts.values()]:
        for node in ast.walk(part.tree):
            for name in columns_in(node) if isinstance(node, ast.BinOp) else ():
                if source[name].dtype.kind == "O" and looks_like_dates(source[name]):
                    source[name] = parse_dates(source[name]).astype("datetime64[s]")
    return source


def as_number(values: Any) -> Any:
    if isinstance(values, list):
        return np.array(values, dtype=float)
    if isinstance(values, pd.Series) and values.dtype.kind in "mM":  # Days, as R counts its dates.
        since = (
            values
            if values.dtype.kind == "m"
            else values.dt.tz_localize(None) - pd.Timestamp(0, unit="s")
        )
        return since / pd.Timedelta(days=1)
    return values.astype(float) if hasattr(values, "astype") else values


DATE_FUNCTIONS: dict[str, Any] = {"_number_": as_number}
