"""The rows and columns of the user's data that a model uses, checked once."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Floats
from riskformula.errors import (
    RiskformulaError,
    choose,
    is_number,
    listing,
    shown,
    suggestion,
    unknown_column,
    warn,
)
from riskformula.formula.codes import warn_of_missing_codes
from riskformula.formula.columns import (
    are_proportions,
    check_text,
    is_measurement,
    is_padded,
    makes_levels,
    needs_codes,
    strays,
)
from riskformula.formula.comparisons import quoted_in, respell
from riskformula.formula.dates import prepare_dates
from riskformula.formula.dtypes import tidy
from riskformula.formula.expression import Expression, Values
from riskformula.formula.factors import Factor, cross
from riskformula.formula.frequencies import frequencies, warn_of_sampling_weights
from riskformula.formula.frequencies import require_counts as require_counts
from riskformula.formula.grouping import bind_levels
from riskformula.formula.missing import indicator_of
from riskformula.formula.parse import parse
from riskformula.formula.rows import Rows, add_indicators
from riskformula.formula.steps import expressions, find_expression, find_indicator
from riskformula.io import as_frame
from riskformula.io.levels import level_keys, match_level, match_name, spelling, unified

_WIDEST_OFFSET = 50  # No two rows' person-times differ by a factor of exp(50).


class ModelFrame:
    """Complete rows of the columns in use, with the formula's expressions learned on them.

    `extra` maps an argument's name to a further column that must be complete; `data` holds it
    under the name given. `verbatim` leaves text as it is spelt, as another library's fit saw it.
    """

    def __init__(
        self,
        formula: str,
        data: Any,
        *,
        weights: str | None = None,
        missing: str = "drop",
        reference: Mapping[str, Any] | None = None,
        extra: Mapping[str, str] | None = None,
        fractional_weights: bool = False,
        verbatim: bool = False,
    ) -> None:
        choose("missing=", missing, ("drop", "raise"))
        source = as_frame(data)
        self._source_columns = source.columns
        given = {**(extra or {}), **({} if weights is None else {"weights=": weights})}
        named = {argument: column_named(source, name, argument) for argument, name in given.items()}
        self.formula = parse(formula, list(source.columns), not_in_dot=list(named.values()))
        for column in self.formula.variables:
            require_column(source, column, "the formula")
        add_indicators(source, self._expressions())
        bind_levels(source, self._expressions())
        columns = list(dict.fromkeys([*self.formula.variables, *named.values()]))
        source = self._unpadded(source, columns, [named.get("weights="), named.get("age=")])
        source = prepare_dates(source, self.formula)

        rows = Rows(source, self._expressions(), columns, named.values(), missing)
        counts = self._weigh(rows, source, named.get("weights="), fractional_weights)
        self.data = rows.table(source)
        self._heed_file(source.attrs)
        if not verbatim:
            self._unify_levels()
        self._drop_undefined(rows)
        for argument, name in given.items():
            if name != named[argument]:
                self.data[name] = self.data[named[argument]]
        self.learn_expressions()
        self.reference = self._checked_reference(reference)
        if counts is not None and not self._has_proportions():
            warn_of_sampling_weights(counts, source)
        warn_of_missing_codes(self, named.get("age="))

    def __len__(self) -> int:
        return len(self.data)

    def _expressions(self) -> list[Expression]:
        formula = self.formula
        return [*formula.outcome, *formula.offsets, *formula.strata, *formula.parts.values()]

    def _has_proportions(self) -> bool:
        """Whether the outcome is a proportion, which makes the weights its denominators."""
        formula = self.formula
        return formula.outcome_kind == "column" and any(
            are_proportions(outcome.evaluate(self.data)) for outcome in formula.outcome
        )

    def _unify_levels(self) -> None:
        for name in self.formula.variables:
            uses = [use for use in self._expressions() if name in use.variables]
            self.data[name] = unified(self.data[name], keep_case=any(map(_heeds_case, uses)))
        for expression in self._expressions():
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
        self.kept, self.dropped, self._gappy = rows.kept, rows.dropped, list(rows.gaps())

    def _warn_of_placeholders(self, name: str | None) -> None:
        """Setting one column of ``a | b`` may call for a value of the other that a row lacks."""
        for part in self.formula.parts.values():
            gappy = [n for n in self._gappy if n in part.variables and n != name]
            gappy = [n for n in gappy if indicator_of(n) not in part.variables]
            if gappy and name in part.variables:
                warn(
                    f"{part.text!r} keeps rows without {listing(gappy)}. Where a change of "
                    f"{shown(name)} calls for those values, observed ones stand in. Name the "
                    "whole expression instead, or drop those rows first."
                )

    def _checked_reference(self, reference: Mapping[str, Any] | None) -> dict[str, Any]:
        if reference is not None and not isinstance(reference, Mapping):
            raise RiskformulaError('reference= takes a mapping, such as {"sex": "F"}.')
        checked = {
            self.require_variable(name, "reference="): level
            for name, level in (reference or {}).items()
        }
        named = [
            part.variables[0]
            for text, part in expressions(self.formula).items()
            if text in checked and len(part.variables) == 1
        ]
        if len(checked) < len(reference or {}) or set(named) & set(checked):
            raise RiskformulaError(
                f"reference= names one variable twice, among {listing(reference or {})}. "
                "Give it once."
            )
        return checked

    def _predictor(self, name: Any) -> str | None:
        if not isinstance(name, str):
            return None
        known = self.formula.predictors
        if name in self._source_columns:  # It must not pass for another that differs in case.
            return name if name in known else None
        return match_name(name, known) or find_indicator(self.formula, name)

    def require_predictor(self, name: Any, argument: str) -> str:
        """The column inside the terms that `name` stands for, in any letter case."""
        if (found := self._predictor(name)) is None:
            known = self.formula.predictors
            raise RiskformulaError(
                f"{argument} names {shown(name)}, which is no variable on the right of "
                f"{self.formula.text!r}.{suggestion(name, known)} Those are {listing(known)}."
            )
        self._warn_of_placeholders(found)
        return found

    def require_variable(self, name: Any, argument: str) -> str:
        """The column or expression inside the terms that `name` stands for."""
        if found := self._predictor(name) or find_expression(self.formula, self.data, name):
            self._warn_of_placeholders(found)
            return found
        try:
            return self.require_predictor(name, argument)
        except RiskformulaError as error:
            if not (known := expressions(self.formula)):
                raise
            raise RiskformulaError(f"{error} Its expressions are {listing(known)}.") from None

    def learn_expressions(self) -> None:
        formula = self.formula
        formula.parts = {key: self._learned(part) for key, part in formula.parts.items()}
        for group in (formula.outcome, formula.strata, formula.offsets):
            group[:] = [self._learned(expression) for expression in group]
        for part in formula.parts.values():
            if part.column is not None:
                check_text(self.data[part.column], as_term=True)

    def _heed_file(self, attrs: Mapping[Any, Any]) -> None:
        """Repeat the reader's doubts about the columns in use, and check those left as text."""
        formula = self.formula
        terms = list(formula.parts.values())
        for note in attrs.get("notes", ()):
            warn(note)
        for name, column in list(self.data.items()):
            uses = [use for use in self._expressions() if name in use.variables]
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

    def _learned(self, expression: Expression) -> Expression:
        return expression.learn(self.data, self.weights if self.weighted else None)

    def values(self, expression: Expression) -> Values:
        """The expression on the rows in use, with `reference` applied to a factor."""
        values = expression.evaluate(self.data)
        return self._referenced(values, expression) if isinstance(values, Factor) else values

    def factor(self, expression: Expression) -> Factor:
        """The expression as groups, whatever its type."""
        values = expression.evaluate(self.data)
        if not isinstance(values, Factor) and values.ndim > 1:
            raise RiskformulaError(f"{expression.text!r} has several columns; it cannot group.")
        if not isinstance(values, Factor) and (values == np.round(values)).all():
            values = values.astype(np.int64)  # type: ignore[assignment]
        return self._referenced(Factor.of(values), expression)

    def _referenced(self, factor: Factor, expression: Expression) -> Factor:
        if expression.column is None and expression.text in self.reference:
            return factor.against(self.reference[expression.text], repr(expression.text))
        name, *others = expression.variables or ("",)
        if others or name not in self.reference:
            return factor
        level = self.reference[name]
        if match_level(level, factor.levels) is None:  # A value of the column names its band.
            raw = Factor.of(self.data[name])
            if (position := match_level(level, raw.levels)) is not None:
                level = factor.levels[factor.codes[np.argmax(raw.codes == position)]]
        return factor.against(level, repr(expression.text))

    def numbers(self, expression: Expression, role: str) -> Floats:
        """The expression as one number per row. A constant is repeated."""
        if not expression.variables:
            constant = expression.run(expression.tree, self.data)
            if is_number(constant) and np.isfinite(float(constant)):
                return np.full(len(self), float(constant))
        values = expression.evaluate(self.data)
        if isinstance(values, Factor) or values.ndim > 1:
            found = strays(pd.Series(values.values)) if isinstance(values, Factor) else []
            holds = f" It holds {listing(found)}." if len(found) else ""
            raise RiskformulaError(
                f"{expression.text!r} is {role} and must be one number per row.{holds} "
                "Correct those values, or make them missing."
            )
        return values

    def strata(self) -> Factor:
        return cross([self.factor(stratum) for stratum in self.formula.strata], len(self))

    def offset(self) -> Floats:
        total = np.zeros(len(self))
        for offset in self.formula.offsets:
            values = self.numbers(offset, "an offset")
            if np.ptp(values) > _WIDEST_OFFSET:
                raise RiskformulaError(
                    f"The offset {offset.text!r} runs from {values.min():g} to {values.max():g}, "
                    "but an offset is a logarithm. For person-time, write "
                    f"offset(log({offset.text})), or give a column of its logarithm."
                )
            total += values
        return total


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
    if not isinstance(name, str):
        raise RiskformulaError(
            f"{argument} takes the name of a column, not {type(name).__name__}. "
            "Put the values into the data, and give their name."
        )
    if name not in frame.columns:
        raise unknown_column(name, frame.columns, f"given as {argument}")
    if (frame.columns == name).sum() > 1:
        raise RiskformulaError(f"Several columns are called {shown(name)}. Rename all but one.")
