"""Which rows of the user's data stay in a model, and why the others go."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from riskformula.arrays import Bools, Floats
from riskformula.errors import RiskformulaError, count, listing, warn
from riskformula.formula.dtypes import tidy, unpacked
from riskformula.formula.expression import Expression
from riskformula.formula.missing import (
    allows_for_gaps,
    filled,
    indicator_of,
    mark_tests,
    needed_columns,
    pooled_columns,
    undefined_rows,
)


def add_indicators(source: pd.DataFrame, expressions: Sequence[Expression]) -> None:
    """Give `source` a column for each ``is.na(x)``, which the expressions then read."""
    for expression in expressions:
        for name in mark_tests(expression):
            source[indicator_of(name)] = unpacked(source[name]).isna().to_numpy()


class Rows:
    """The rows `kept` so far. The `required` columns must be complete, whatever the formula."""

    def __init__(
        self,
        source: pd.DataFrame,
        expressions: Sequence[Expression],
        columns: Sequence[str],
        required: Collection[str],
        missing: str,
        three_valued: bool = False,
    ) -> None:
        self._expressions, self._missing = expressions, missing
        self._absent = {name: unpacked(source[name]).isna().to_numpy() for name in columns}
        needed = set(required)
        for use in expressions:
            names = needed_columns(use.tree) | pooled_columns(use.tree)
            needed |= {name for name in names if indicator_of(name) not in use.variables}
        plain = [use for use in expressions if not (three_valued or allows_for_gaps(use))]
        needed_in_r = set(needed)
        needed |= {name for use in plain for name in use.variables}
        self._gappy = [name for name in columns if name not in needed and self._absent[name].any()]
        self._lacking = {name: gap & (name in needed) for name, gap in self._absent.items()}
        self.kept = np.ones(len(source), dtype=bool)
        self._drop_lacking()
        for use in plain:
            self._warn_of_rows_that_r_keeps(use, needed_in_r)

    def _warn_of_rows_that_r_keeps(self, use: Expression, needed_in_r: set[str]) -> None:
        optional = [n for n in use.variables if n not in needed_in_r and self._absent[n].any()]
        if not optional:
            return
        lost_anyway = [self._absent[name] for name in needed_in_r if name in self._absent]
        lost_anyway.append(np.all([self._absent[name] for name in use.variables], axis=0))
        lost = np.any([self._absent[name] for name in optional], axis=0)
        if rows := (lost & ~np.any(lost_anyway, axis=0)).sum():
            warn(
                f"{use.text!r} drops {count(rows)} without {listing(optional)}. R "
                "keeps those in which the other values settle the condition (TRUE | NA, FALSE & "
                "NA). To do so, write it as ifelse(condition, 1, 0)."
            )

    def narrow(self, stay: Bools) -> None:
        """Keep those of the kept rows that `stay`."""
        self.kept[self.kept] = stay
        if not self.kept.any():
            raise RiskformulaError(f"No rows are left to analyse. Rows dropped: {self.dropped}.")

    def table(self, source: pd.DataFrame) -> pd.DataFrame:
        """The kept rows of the columns, with placeholders in the gaps that remain."""
        kept = self.kept
        used = {name: source[name] if kept.all() else source[name][kept] for name in self._absent}
        used |= {name: filled(used[name], self._absent[name][kept]) for name in self._gappy}
        return pd.DataFrame({name: tidy(column) for name, column in used.items()}, copy=False)

    def gaps(self) -> dict[str, Bools]:
        """Where the table holds placeholders, for each column that has any."""
        gaps = {name: self._absent[name][self.kept] for name in self._gappy}
        return {name: gap for name, gap in gaps.items() if gap.any()}

    def drop_undefined(self, table: pd.DataFrame, weights: Floats | None) -> Bools:
        """Drop the rows in which an expression needs a missing value. Returns those that stay."""
        gaps = self.gaps()
        for expression in self._expressions:
            if names := set(gaps) & set(expression.variables):
                undefined = undefined_rows(expression, table, weights, gaps)
                for name in names:
                    self._lacking[name][self.kept] |= undefined & gaps[name]
        return self._drop_lacking()

    def _drop_lacking(self) -> Bools:
        lacking = {name: gap for name, gap in self._lacking.items() if gap.any()}
        detail = ", ".join(f"{name}: {gap.sum():,}" for name, gap in lacking.items())
        if detail and self._missing == "raise":
            raise RiskformulaError(
                f"Values are missing ({detail}). Fill them in, or use missing='drop'."
            )
        incomplete = np.any([np.zeros_like(self.kept), *lacking.values()], axis=0)
        self.dropped = f"{incomplete.sum():,}" + (f" (missing {detail})" if detail else "")
        stay: Bools = ~incomplete[self.kept]
        self.narrow(stay)
        return stay
