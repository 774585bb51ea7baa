"""The rows and columns of the user's data that a model uses, checked once."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Bools, Floats, Ints
from riskformula.errors import (
    RiskformulaError,
    choose,
    is_number,
    listing,
    shown,
    silenced,
    suggestion,
    warn,
)
from riskformula.formula.codes import warn_of_missing_codes
from riskformula.formula.columns import (
    are_proportions,
    check_text,
    strays,
)
from riskformula.formula.dtypes import tidy
from riskformula.formula.expression import Expression, Values
from riskformula.formula.factors import Factor, cross, find_level
from riskformula.formula.frequencies import require_counts as require_counts
from riskformula.formula.frequencies import warn_of_sampling_weights
from riskformula.formula.missing import indicator_of
from riskformula.formula.parse import parse
from riskformula.formula.steps import expressions, find_expression, find_indicator
from riskformula.formula.subset import Subset
from riskformula.formula.table import Table
from riskformula.formula.table import column_named as column_named
from riskformula.formula.table import require_column as require_column
from riskformula.io import as_frame
from riskformula.io.levels import match_level, match_name

_WIDEST_OFFSET = 50  # No two rows' person-times differ by a factor of exp(50).


class ModelFrame:
    """Complete rows of the columns in use, with the formula's expressions learned on them.

    `extra` maps an argument's name to a further column that must be complete; `data` holds it
    under the name given. `verbatim` leaves text as it is spelt, as another library's fit saw it.
    `inside` (the `subset`) and `kept` (its rows in use) are masks over all rows of the source.
    `sampled` narrows `inside` to the rows that a survey gives weight.
    """

    unnarrowed: "ModelFrame | None" = None  # with the rows that `narrow` has left out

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
        subset: Any = None,
        matched: str | None = None,
        not_in_dot: Sequence[str] = (),
        sampled: Callable[[pd.DataFrame, Bools], Bools] | None = None,
    ) -> None:
        choose("missing=", missing, ("drop", "raise"))
        source = as_frame(data)
        self._source_columns = source.columns
        self._given = {**(extra or {}), **({} if weights is None else {"weights=": weights})}
        if matched is not None:
            matched = self._given["matched="] = column_named(source, matched, "matched=")
        self.matched, self.sets_left_out = matched, ""
        named = self._named(source)
        self._parsed = parse(
            formula, list(source.columns), not_in_dot=[*named.values(), *not_in_dot]
        )
        self._sampled = sampled
        self._subset = None if subset is None else Subset(subset, source)
        self._options: dict[str, Any] = {
            "missing": missing,
            "fractional_weights": fractional_weights,
            "verbatim": verbatim,
        }
        table = self._take_rows(source)
        self.formula = table.formula
        self.learn_expressions()
        self.reference = self._checked_reference(reference)
        if table.counts is not None and not self._has_proportions():
            warn_of_sampling_weights(table.counts, source[self.inside] if self._subset else source)
        warn_of_missing_codes(self, named.get("age="))

    def on(self, data: Any) -> "ModelFrame":
        """The same model on other data, with the knots, cut points and levels learned here."""
        frame = copy.copy(self)
        frame._take_rows(as_frame(data), like=self.data)
        for part in self.formula.parts.values():
            if isinstance(known := part.evaluate(self.data), Factor):
                for level in Factor.of(part.evaluate(frame.data)).levels:
                    find_level(level, known.levels, f"In the first data, {part.text!r}")
        return frame

    def learn_from_all(self, sources: Sequence[pd.DataFrame]) -> None:
        """Learn the knots and cut points of imputed columns from all imputations together."""
        first, parts = sources[0], self.formula.parts
        imputed = {
            name
            for part in parts.values()
            if part.column is None
            for name in part.variables
            if name in first and not all(first[name].equals(other[name]) for other in sources)
        }
        if not imputed:
            return
        stacked = copy.copy(self)
        stacked._subset, columns = None, [*self._parsed.variables, *self._named(first).values()]
        pieces = []
        for source in sources:
            rows = self._subset.rows(source) if self._subset else np.ones(len(source), bool)
            rows = self._sampled(source, rows) if self._sampled else rows
            pieces.append(source.loc[rows, list(dict.fromkeys(columns))])
        stacked._sampled, together = None, pd.concat(pieces, ignore_index=True)
        together.attrs = first.attrs
        with silenced():
            stacked.formula = stacked._take_rows(together, like=self.data).formula
            stacked.learn_expressions()
        for key, part in parts.items():
            if imputed & set(part.variables):
                parts[key] = stacked.formula.parts[key]

    def _named(self, source: pd.DataFrame) -> dict[str, str]:
        return {key: column_named(source, name, key) for key, name in self._given.items()}

    def _take_rows(self, source: pd.DataFrame, like: pd.DataFrame | None = None) -> Table:
        named = self._named(source)
        for column in self._parsed.variables:
            require_column(source, column, "the formula")
        selected = self._subset.rows(source) if self._subset else np.ones(len(source), bool)
        self.inside = self._sampled(source, selected) if self._sampled else selected
        if self._sampled and not self.inside.any():
            raise RiskformulaError("No rows are left to analyse: every survey weight is 0.")
        chosen = source if self.inside.all() else source[self.inside]
        table = Table(self._parsed.copy(), chosen, named, like=like, **self._options)
        self.data, self.weights, self.weighted = table.data, table.weights, table.weighted
        self.kept, self.dropped, self._gappy = self.inside.copy(), table.dropped, table.gappy
        self.kept[self.inside] = table.kept
        if self._subset:
            self.dropped += f"; {(~selected).sum():,} outside the subset {self._subset.text}"
        if weightless := (selected & ~self.inside).sum():
            self.dropped += f"; {weightless:,} with weight 0"
        for argument, name in self._given.items():
            if name != named[argument]:
                self.data[name] = self.data[named[argument]]
        return table

    def narrow(self, stay: Bools, why: str) -> None:
        """Keep the rows that `stay`. Knots and cut points remain those of all rows, as in R."""
        self.unnarrowed = self.unnarrowed or copy.copy(self)
        self.data = pd.DataFrame({name: tidy(column[stay]) for name, column in self.data.items()})
        self.weights, self.kept = self.weights[stay], self.kept.copy()
        self.kept[self.kept] = stay
        self.dropped += f"; {(~stay).sum():,} {why}"

    def sets(self) -> Ints:
        """Each row's matched set, numbered from 0."""
        return pd.factorize(self.data[self.matched], sort=True)[0]

    def __len__(self) -> int:
        return len(self.data)

    def _has_proportions(self) -> bool:
        """Whether the outcome is a proportion, which makes the weights its denominators."""
        formula = self.formula
        return formula.outcome_kind == "column" and any(
            are_proportions(outcome.evaluate(self.data)) for outcome in formula.outcome
        )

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
