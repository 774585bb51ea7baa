"""A life table's strata, and the matching of data to them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Ints
from riskformula.errors import RiskformulaError, count, label, listing, shown, suggestion
from riskformula.io.levels import cleaned, level_keys
from riskformula.lifetable import sexes

decoded = cleaned


def _distinct(column: pd.Series, where: str) -> tuple[Ints, list[Any]]:
    """Each row's place among the column's distinct values, and those values."""
    codes, values = pd.factorize(column)
    if missing := int(np.count_nonzero(codes < 0)):
        raise RiskformulaError(
            f"The column {shown(column.name)} is missing in {count(missing)} of {where}. "
            "Fill in or drop those rows."
        )
    return codes, [cleaned(value) for value in values]


@dataclass(frozen=True)
class Factor:
    """One stratifying column: its levels as written."""

    name: str
    levels: list[Any]
    is_sex: bool

    @classmethod
    def of(cls, column: pd.Series) -> tuple["Factor", Ints]:
        """The factor that a table's column forms, and each row's level."""
        codes, values = _distinct(column, "the life table")
        keys = level_keys(values, codes=True)
        is_sex = sexes.is_sex(str(column.name), set(keys))
        meanings = sexes.unify(keys) if is_sex else keys
        _, first, merged = np.unique(meanings, return_index=True, return_inverse=True)
        order = sorted(range(len(first)), key=lambda at: _natural(keys[first[at]]))
        kept = first[order]
        factor = cls(str(column.name), [values[i] for i in kept], is_sex)
        return factor, np.argsort(order)[merged][codes]

    def match(self, column: pd.Series) -> Ints:
        """The level of each row of the user's column."""
        codes, values = _distinct(column, "the data")
        both = level_keys([*values, *self.levels], codes=True)
        keys, known = both[: len(values)], both[len(values) :]
        if self.is_sex:
            keys = sexes.translate(keys, known, str(column.name), listing(self.levels))
            known = sexes.unify(known)
        place_of = {key: place for place, key in enumerate(known)}
        places = np.array([place_of.get(key, -1) for key in keys], dtype=np.intp)
        if (places < 0).any():
            lacking = [value for value, place in zip(values, places, strict=True) if place < 0]
            hint = "" if self.is_sex else suggestion(lacking[0], self.levels)
            raise RiskformulaError(
                f"The column {shown(column.name)} holds {listing(lacking)} in "
                f"{count(int(np.count_nonzero(places[codes] < 0)))}, but the life table's "
                f"{shown(self.name)} has only {listing(self.levels)}.{hint} "
                "Recode or drop those rows, or use a table that covers them."
            )
        return places[codes]


def _natural(key: str) -> tuple[int, str]:
    """A sort key that puts 2 before 10."""
    return (len(key) if key.isdigit() else 0, key)


@dataclass(frozen=True)
class Strata:
    """The combinations of levels that a table lists."""

    factors: list[Factor]
    combinations: Ints  # [stratum, factor]

    @classmethod
    def of(cls, frame: pd.DataFrame, by: Sequence[str]) -> tuple["Strata", Ints]:
        """The strata of a table's frame, and each row's stratum."""
        factors, levels = [], np.empty((len(frame), len(by)), dtype=np.intp)
        stratum = np.zeros(len(frame), dtype=np.intp)
        for at, name in enumerate(by):
            factor, levels[:, at] = Factor.of(frame[name])
            factors.append(factor)
            stratum = pd.factorize(stratum * len(factor.levels) + levels[:, at], sort=True)[0]
        return cls(factors, levels[np.unique(stratum, return_index=True)[1]]), stratum

    def match(self, columns: Mapping[str, pd.Series], rows: int) -> Ints:
        """Each data row's stratum."""
        found = np.zeros(rows, dtype=np.intp)
        listed = np.zeros(len(self.combinations), dtype=np.intp)
        levels = [factor.match(columns[factor.name]) for factor in self.factors]
        # Renumbering after each factor keeps the codes small; -1 stays negative, so unmatched.
        for factor, own, level in zip(self.factors, self.combinations.T, levels, strict=True):
            listed, known = pd.factorize(listed * len(factor.levels) + own, sort=True)
            found = pd.Index(known).get_indexer(pd.Index(found * len(factor.levels) + level))
        if (found < 0).any():
            row = np.argmax(found < 0)
            example = ", ".join(
                f"{columns[factor.name].name} = {shown(cleaned(columns[factor.name].iloc[row]))}"
                for factor in self.factors
            )
            raise RiskformulaError(
                f"The life table lacks the combination of strata in "
                f"{count(int(np.count_nonzero(found < 0)))}, such as {example}. "
                "Add it to the table, or drop those rows."
            )
        return found

    def describe(self, stratum: int) -> list[str]:
        """A stratum's levels, for a message."""
        pairs = zip(self.factors, self.combinations[stratum], strict=True)
        return [f"{factor.name} {shown(factor.levels[level])}" for factor, level in pairs]

    def __str__(self) -> str:
        return " and ".join(
            f"{factor.name} ({', '.join(map(label, factor.levels))})"
            if len(factor.levels) <= 5
            else f"{factor.name} ({len(factor.levels)} levels)"
            for factor in self.factors
        )
