"""The functions of a formula that compare a column with values."""

from typing import Any

import numpy as np
import pandas as pd

from riskformula.errors import listing, shown, warn
from riskformula.formula.factors import Factor


def _plain(values: Any) -> Any:
    return pd.Series(values.values).infer_objects() if isinstance(values, Factor) else values


def _equal(left: Any, right: Any) -> Any:
    left, right = _plain(left), _plain(right)
    if isinstance(left, pd.Series) and np.ndim(right) == 0:
        return _isin(left, [right])
    return left == right


def _isin(values: Any, wanted: Any) -> Any:
    values, wanted = pd.Series(_plain(values)), list(np.atleast_1d(np.array(wanted, dtype=object)))
    numeric = pd.api.types.is_numeric_dtype(values)
    if numeric and any(isinstance(value, str) for value in wanted):
        wanted = list(pd.to_numeric(pd.Series(wanted)))
    if not numeric and pd.api.types.infer_dtype(values.astype(object)) == "string":
        wanted = [value if isinstance(value, str) else shown(value) for value in wanted]
    return values.isin(wanted)


def warn_of_unmatched_text(values: Any, wanted: Any) -> None:
    """A comparison with text that never occurs is more likely a typo than a wish."""
    values = pd.Series(_plain(values))
    for value in np.atleast_1d(np.array(wanted, dtype=object)):
        if isinstance(value, str) and not _isin(values, [value]).any():
            warn(
                f"The formula compares {shown(values.name)} with {shown(value)}, which never "
                f"occurs. Its values are {listing(values.unique())}."
            )


COMPARISONS = {"_equal_": _equal, "_isin_": _isin}
