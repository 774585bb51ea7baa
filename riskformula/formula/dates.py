"""Dates and durations in a formula's arithmetic."""

from typing import Any

import numpy as np
import pandas as pd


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
