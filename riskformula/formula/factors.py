"""Categorical values: their levels, order and reference."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskformula.arrays import Ints
from riskformula.errors import RiskformulaError, listing, shown
from riskformula.io.levels import match_level as match_level


@dataclass(frozen=True)
class Factor:
    """One code per row, into the levels that occur."""

    codes: Ints
    levels: tuple[Any, ...]
    reference: int = 0
    contrasts: Any = None

    @classmethod
    def of(cls, values: Any, order: Iterable[Any] | None = None) -> "Factor":
        """Levels in the given order, else category order, else sorted."""
        if isinstance(values, Factor) and order is None:
            return values
        series = pd.Series(values.values if isinstance(values, Factor) else values)
        if series.isna().any():
            raise RiskformulaError(f"it has no value in {series.isna().sum():,} rows")
        codes, found = pd.factorize(series, sort=True)
        factor = cls(codes, tuple(found.tolist()))
        return factor if order is None else factor.ordered_as(list(order))

    @property
    def values(self) -> NDArray[Any]:
        levels = np.empty(len(self.levels), dtype=object)
        levels[:] = self.levels
        return levels[self.codes]

    def __len__(self) -> int:
        return len(self.codes)

    def first_rows(self) -> Ints:
        """Where each level first occurs."""
        first = np.full(len(self.levels), len(self))
        np.minimum.at(first, self.codes, np.arange(len(self)))
        return first

    def codes_in(self, levels: Sequence[Any]) -> Ints:
        """This factor's rows as positions in other `levels`, which must hold them all."""
        return positions(self.levels, levels, "it")[self.codes]

    def ordered_as(self, order: Sequence[Any]) -> "Factor":
        used, codes = np.unique(self.codes_in(order), return_inverse=True)
        return Factor(codes, tuple(order[i] for i in used))

    def against(self, level: Any, name: str) -> "Factor":
        """The same factor with `level` as its reference."""
        return replace(self, reference=find_level(level, self.levels, name))

    def comparisons(self) -> list[int]:
        """The positions of all levels but the reference."""
        return [i for i in range(len(self.levels)) if i != self.reference]


def find_level(value: Any, levels: Sequence[Any], name: str) -> int:
    """The position of `value`, or an error that lists the levels."""
    position = match_level(value, levels)
    if position is None:
        raise RiskformulaError(
            f"{name} has no level {shown(value)}. Its levels are {listing(levels, most=12)}."
        )
    return position


def positions(values: Sequence[Any], levels: Sequence[Any], name: str) -> Ints:
    """`find_level` for each value. Those that stand there as they are need no search."""
    first = {level: at for at, level in reversed([*enumerate(levels)])}
    return np.array([first[v] if v in first else find_level(v, levels, name) for v in values])


def cross(factors: Sequence[Factor], rows: int) -> Factor:
    """The combinations that occur, as tuples, with the last factor running fastest."""
    codes = np.zeros(rows, dtype=np.intp)
    levels: list[tuple[Any, ...]] = [()]
    for factor in factors:
        size = len(factor.levels)
        codes, used = pd.factorize(codes * size + factor.codes, sort=True)
        levels = [(*levels[code // size], factor.levels[code % size]) for code in used.tolist()]
    return Factor(codes, tuple(levels))
