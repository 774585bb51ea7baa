"""A large design matrix that stores only the ones of its factors' indicator columns."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from riskformula.arrays import Floats, Ints


@dataclass(frozen=True)
class CompactMatrix:
    """The matrix ``[dense, indicators] @ transform - centres[strata]``, which is never formed.

    It takes products and selections of rows. For anything else, `np.asarray` forms it.
    """

    dense: Floats
    indicators: sparse.csr_array
    transform: Floats
    centres: Floats | None = None
    strata: Ints | None = None  # None for a single one

    __array_ufunc__ = None  # NumPy then leaves `array @ self` to __rmatmul__.

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.dense), self.transform.shape[1]

    def __len__(self) -> int:
        return len(self.dense)

    def __getitem__(self, rows: Any) -> "CompactMatrix":
        if isinstance(rows, slice) and rows == slice(None):
            return self
        strata = None if self.strata is None else self.strata[rows]
        return replace(
            self, dense=self.dense[rows], indicators=self.indicators[rows], strata=strata
        )

    def columns(self) -> Iterator[Floats]:
        """One at a time, for a `transform` that only orders the stored columns."""
        ones, split = self.indicators.T.tocsr(), self.dense.shape[1]
        for stored in self.transform.argmax(axis=0):
            yield self.dense[:, stored] if stored < split else ones[[stored - split]].toarray()[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return self @ np.eye(self.shape[1])

    def __matmul__(self, right: Floats) -> Floats:
        of_dense, of_indicators = np.split(self.transform @ right, [self.dense.shape[1]])
        product = self.dense @ of_dense
        if len(of_indicators):
            product += self.indicators @ of_indicators
        if self.centres is not None:
            product -= (self.centres @ right)[0 if self.strata is None else self.strata]
        return product

    def __rmatmul__(self, left: Floats) -> Floats:
        stored = np.concatenate([left @ self.dense, left @ self.indicators], axis=-1)
        product = stored @ self.transform
        if self.centres is None:
            return product
        if self.strata is None:
            return product - left.sum(axis=-1, keepdims=True) @ self.centres
        totals = [np.bincount(self.strata, row, len(self.centres)) for row in np.atleast_2d(left)]
        return product - (np.array(totals) @ self.centres).reshape(product.shape)


Matrix = Floats | CompactMatrix
