"""Columns of any storage type as plain NumPy ones."""

import numpy as np
import pandas as pd

from riskformula.errors import RiskformulaError, count, shown
from riskformula.io.levels import cleaned
from riskformula.io.numerals import printed_decimals


def unpacked(column: pd.Series) -> pd.Series:
    """Arrow and sparse columns in pandas' usual types. Arrow's NaN becomes missing."""
    if isinstance(column.dtype, pd.SparseDtype):
        return column.sparse.to_dense()
    if isinstance(column.dtype, pd.ArrowDtype):
        return column.array.__arrow_array__().to_pandas().set_axis(column.index).rename(column.name)
    return column


def as_printed(column: pd.Series) -> pd.Series:
    """Single precision as the decimals that it prints: 6.1, and not 6.0999999046."""
    if column.dtype == object:
        return column.map(cleaned) if column.map(type).isin([np.float32]).any() else column
    dtype = getattr(column.dtype, "numpy_dtype", column.dtype)
    if dtype not in (np.float32, np.float16):
        return column
    distinct, codes = np.unique(column.to_numpy(dtype, na_value=np.nan), return_inverse=True)
    return pd.Series(printed_decimals(distinct)[codes], column.index, name=column.name)


def tidy(column: pd.Series) -> pd.Series:
    """A copy in a plain dtype: small integers would overflow, and nullable ones confuse NumPy."""
    column = unpacked(column.reset_index(drop=True))
    kind = column.dtype.kind
    if column.dtype == object:
        inferred = pd.api.types.infer_dtype(column)
        kinds = {"integer": "i", "boolean": "b", "floating": "f", "decimal": "f"}
        kind = (kinds | {"mixed-integer-float": "f"}).get(inferred, kind)
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.cat.remove_unused_categories()
        if column.cat.categories.dtype.kind != "f":
            return column
        return column.cat.rename_categories(as_printed(pd.Series(column.cat.categories)).tolist())
    if kind not in "iufb":
        return column.copy()
    column = as_printed(column) if kind == "f" else column
    column = column.astype({"f": np.float64, "b": bool}.get(kind, np.int64))
    if kind == "f" and (infinite := np.isinf(column.to_numpy()).sum()):
        raise RiskformulaError(
            f"The column {shown(column.name)} is infinite (inf) in {count(infinite)}. "
            "Correct those values, or make them missing."
        )
    return column
