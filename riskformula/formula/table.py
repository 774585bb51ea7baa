"""The complete rows of the columns that a formula uses, in the types that it needs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskformula.errors import (
    RiskformulaError,
    shown,
    unknown_column,
    warn,
)
from riskformula.formula.columns import (
    check_text,
    is_measurement,
    is_padded,
    makes_levels,
    needs_codes,
)
from riskformula.formula.comparisons import quoted_in, respell
from riskformula.formula.dates import prepare_dates
from riskformula.formula.dtypes import tidy
from riskformula.formula.expression import Expression
from riskformula.formula.factors import Factor
from riskformula.formula.frequencies import frequencies
from riskformula.formula.grouping import bind_levels
from riskformula.formula.parse import Formula
from riskformula.formula.rows import Rows, add_indicators
from riskformula.io.levels import level_keys, match_level, match_name, spelling, unified
from riskformula.io.unread import read_column


class Table:
    """`named` maps an argument to a further column. `formula` is adapted to `source` in place.

    Text is spelt as in the table `like`, if there is one. With `three_valued`, every condition
    follows R's logic of missing values.
    """

    def __init__(
        self,
        formula: Formula,
        source: pd.DataFrame,
        named: Mapping[str, str],
        *,
        missing: str = "drop",
        fractional_weights: bool = False,
        verbatim: bool = False,
        like: pd.DataFrame | None = None,
        three_valued: bool = False,
    ) -> None:
        self.formula, source = formula, source.copy(deep=False)
        add_indicators(source, formula.expressions)
        bind_levels(source, formula.expressions)
        columns = list(dict.fromkeys([*formula.variables, *named.values()]))
        source = self._unpadded(source, columns, [named.get("weights="), named.get("age=")])
        source = prepare_dates(source, formula)
        rows = Rows(source, formula.expressions, columns, named.values(), missing, three_valued)
        self.counts = self._weigh(rows, source, named.get("weights="), fractional_weights)
        self.data = rows.table(source)
        self._heed_file(source.attrs)
        if not verbatim:
            self._unify_levels(like)
        self._drop_undefined(rows)

    def _unify_levels(self, like: pd.DataFrame | None) -> None:
        for name in self.formula.variables:
            uses = [use for use in self.formula.expressions if name in use.variables]
            self.data[name] = (
                unified(self.data[name], keep_case=any(map(_heeds_case, uses)))
                if like is None
                else _spelt_like(self.data[name], like[name])
            )
        for expression in self.formula.expressions:
            respell(expression, self.data)

    def _unpadded(
        self, source: pd.DataFrame, columns: list[str], numeric: list[str | None]
    ) -> pd.DataFrame:
        """Make numbers of a file's 045 where the model counts, measures or computes with it."""
        formula = self.formula
        for name in [name for name in columns if is_padded(source, name)]:
            terms, strata, others = (
                [use for use in group if name in use.variables and not makes_levels(use)]
                for group in (
                    formula.parts.values(),
                    formula.strata,
                    formula.outcome + formula.offsets,
                )
            )
            computed = [use for use in terms + strata + others if use.column is None]
            if any(use.handles_text for use in computed):
                continue
            if not (name in numeric or others or computed):
                if not (terms and is_measurement(source[name])):
                    continue
                warn(
                    f"The column {shown(name)} has leading zeros, and is used as a number. If it "
                    "holds codes, write factor() around it."
                )
            doubts = {key: text for key, text in source.attrs["doubts"].items() if key != name}
            source = source.copy(deep=False)
            source[name] = pd.to_numeric(source[name])
            source.attrs = {**source.attrs, "doubts": doubts}
        return source

    def _weigh(
        self, rows: Rows, source: pd.DataFrame, name: str | None, fractional: bool
    ) -> pd.Series | None:
        """Set the weights, and drop the rows that count nobody. Returns the column as given."""
        self.weighted = name is not None
        self.weights = np.ones(rows.kept.sum())
        if name is None:
            return None
        counts = tidy(source[name][rows.kept])
        weights = frequencies(counts, fractional)
        rows.narrow(weights > 0)
        self.weights = weights[weights > 0]
        return counts

    def _drop_undefined(self, rows: Rows) -> None:
        stay = rows.drop_undefined(self.data, self.weights if self.weighted else None)
        if not stay.all():
            self.weights = self.weights[stay]
            self.data = pd.DataFrame({name: tidy(kept[stay]) for name, kept in self.data.items()})
        self.kept, self.dropped, self.gappy = rows.kept, rows.dropped, list(rows.gaps())

    def _heed_file(self, attrs: Mapping[Any, Any]) -> None:
        """Repeat the reader's doubts about the columns in use, and check those left as text."""
        formula = self.formula
        terms = list(formula.parts.values())
        for note in attrs.get("notes", ()):
            warn(note)
        for name, column in list(self.data.items()):
            uses = [use for use in self.formula.expressions if name in use.variables]
            if uses and all(map(makes_levels, uses)):
                continue
            if doubt := attrs.get("doubts", {}).get(name):
                warn(doubt)
            codes = attrs.get("value_labels", {}).get(name, {})
            labelled = codes and column.isin(list(codes)).all()
            quoted = (match_level(text, list(codes)) for use in uses for text in quoted_in(use))
            by_label = labelled and any(position is not None for position in quoted)
            if labelled and not by_label and needs_codes(codes, uses, formula.outcome):
                self.data[name] = tidy(column.astype(object).map(codes))
            elif uses and not any(term.column == name for term in terms):
                check_text(column, as_term=False)


def _spelt_like(column: pd.Series, model: pd.Series) -> pd.Series:
    """`column` with the spellings of `model`, and the order of its categories."""
    if model.dtype.kind != "O":
        return column
    known = dict.fromkeys(Factor.of(model).levels)
    levels, (codes, found) = list(known), pd.factorize(column)
    spelt = [
        value if value in known or (at := match_level(value, levels)) is None else levels[at]
        for value in found.tolist()
    ]
    values = pd.Series(spelt).iloc[codes].reset_index(drop=True).rename(column.name)
    if isinstance(model.dtype, pd.CategoricalDtype):
        order = list(dict.fromkeys([*levels, *spelt]))
        return values.astype(pd.CategoricalDtype(order, model.cat.ordered))
    return values


def _heeds_case(expression: Expression) -> bool:
    """Whether it works on the letters of a text, or lists two levels that differ in case alone."""
    listed = expression.text.partition("labels")[0]  # Labels may be the levels in capitals.
    texts = [text for text in quoted_in(expression) if text in listed and makes_levels(expression)]
    return ".str." in expression.text or len(set(level_keys(texts))) < len({*map(spelling, texts)})


def column_named(frame: pd.DataFrame, name: Any, argument: str) -> str:
    """The data's own name for the column that an argument names, in any letter case."""
    found: str = match_name(name, frame.columns) or name
    require_column(frame, found, argument)
    return found


def require_column(frame: pd.DataFrame, name: Any, argument: str) -> None:
    """Check that the column is there once, and read it if a wide file left it unread."""
    if not isinstance(name, str):
        raise RiskformulaError(
            f"{argument} takes the name of a column, not {type(name).__name__}. "
            "Put the values into the data, and give their name."
        )
    if name not in frame.columns:
        raise unknown_column(name, frame.columns, f"given as {argument}")
    if (frame.columns == name).sum() > 1:
        raise RiskformulaError(f"Several columns are called {shown(name)}. Rename all but one.")
    read_column(frame, name)
