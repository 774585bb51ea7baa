"""Collapse equal rows to patterns with frequencies."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Ints
from riskformula.formula.compact import CompactMatrix, Matrix


def equal_rows(columns: Sequence[Any], matrix: Matrix | None = None) -> tuple[Ints, Ints]:
    """One row of each pattern, and each row's pattern. The order ignores that of the rows.

    The columns of `matrix` count too.
    """

    def each_column() -> Iterator[Any]:
        if matrix is not None:
            yield from matrix.columns() if isinstance(matrix, CompactMatrix) else matrix.T
        yield from columns

    digest = np.zeros(len(columns[0]), dtype=np.uint64)
    for column in each_column():
        digest = pd.util.hash_array(digest ^ (np.asarray(column, float) + 0.0).view(np.uint64))
    _, first, pattern = np.unique(digest, return_index=True, return_inverse=True)
    twin = first[pattern]
    if len(first) < len(digest) and any((column[twin] != column).any() for column in each_column()):
        table = np.column_stack([*each_column()])  # Two patterns share a hash.
        _, first, pattern = np.unique(table, axis=0, return_index=True, return_inverse=True)
    return first, pattern.ravel()
