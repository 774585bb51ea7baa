"""Whatever the user gives as data, as a pandas frame."""

import os
from typing import Any

import pandas as pd

from riskformula.errors import RiskformulaError


def read_table(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a CSV file."""
    try:
        return pd.read_csv(path)
    except (OSError, ValueError) as error:
        raise RiskformulaError(f"Cannot read {os.fspath(path)!r}: {error}") from None


def as_frame(data: Any) -> pd.DataFrame:
    """A pandas frame with text for column names. The user's own frame is left as it is."""
    if isinstance(data, str | os.PathLike):
        return read_table(data)
    if type(data).__module__.startswith("polars"):
        data = _from_polars(data.collect() if hasattr(data, "collect") else data)
    if not isinstance(data, pd.DataFrame):
        raise RiskformulaError(
            "The data must be a pandas or polars frame, or a file's path; "
            f"got {type(data).__name__}."
        )
    return data.set_axis([str(name) for name in data.columns], axis=1)


def _from_polars(frame: Any) -> pd.DataFrame:
    import polars as pl

    # Unlike an Enum's, a Categorical's order is that of the rows, and must not pick a reference.
    return frame.cast({pl.Categorical: pl.String}).to_pandas()
