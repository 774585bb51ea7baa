"""Collapse equal rows to patterns with frequencies."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Ints


def equal_rows(columns: Sequence[Any]) -> tuple[Ints, Ints]:
    """One row of each pattern, and each row's pattern. The order ignores that of the rows."""
    digest = np.zeros(len(columns[0]), dtype=np.uint64)
    for column in columns:
        digest = pd.util.hash_array(digest ^ (np.asarray(column, float) + 0.0).view(np.uint64))
    _, first, pattern = np.unique(digest, return_index=True, return_inverse=True)
    twin = first[pattern]
    if len(first) < len(digest) and any((column[twin] != column).any() for column in columns):
        table = np.column_stack(columns)  # Two patterns share a hash.
        _, first, pattern = np.unique(table, axis=0, return_index=True, return_inverse=True)
    return first, pattern.ravel()
