"""Columns of any storage type as plain NumPy ones."""

import numpy as np
import pandas as pd

from riskformula.errors import RiskformulaError, count, shown


def unpacked(column: pd.Series) -> pd.Series:
    """Arrow and sparse columns in pandas' usual types. Arrow's NaN becomes missing."""
    if isinstance(column.dtype, pd.SparseDtype):
        return column.sparse.to_dense()
    if isinstance(column.dtype, pd.ArrowDtype):
        return column.array.__arrow_array__().to_pandas().set_axis(column.index).rename(column.name)
    return column


def tidy(column: pd.Series) -> pd.Series:
    """A copy in a plain dtype: small integers would overflow, and nullable ones confuse NumPy."""
    column = unpacked(column.reset_index(drop=True))
    kind = column.dtype.kind
    if column.dtype == object:
        inferred = pd.api.types.infer_dtype(column)
        kinds = {"integer": "i", "boolean": "b", "floating": "f", "decimal": "f"}
        kind = (kinds | {"mixed-integer-float": "f"}).get(inferred, kind)
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories()
    if kind not in "iufb":
        return column.copy()
    column = column.astype({"f": np.float64, "b": bool}.get(kind, np.int64))
    if kind == "f" and (infinite := np.isinf(column.to_numpy()).sum()):
        raise RiskformulaError(
            f"The column {shown(column.name)} is infinite (inf) in {count(infinite)}. "
            "Correct those values, or make them missing."
        )
    return column
