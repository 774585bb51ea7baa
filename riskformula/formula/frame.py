"""The rows and columns of the user's data that a model uses, checked once."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Bools, Floats
from riskformula.errors import (
    RiskformulaError,
    choose,
    count,
    is_number,
    listing,
    shown,
    suggestion,
    unknown_column,
    warn,
)
from riskformula.formula.columns import (
    check_text,
    is_measurement,
    is_padded,
    makes_levels,
    needs_codes,
    strays,
)
from riskformula.formula.dtypes import tidy, unpacked
from riskformula.formula.expression import Expression, Values
from riskformula.formula.factors import Factor, cross, match_level
from riskformula.formula.parse import parse
from riskformula.io import as_frame

_MOST_ROWS_TO_LEARN_FROM = 2_000_000
_WIDEST_OFFSET = 50  # No two rows' person-times differ by a factor of exp(50).


class ModelFrame:
    """Complete rows of the columns in use, with the formula's expressions learned on them.

    `extra` maps an argument's name to a further column that must be complete.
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
    ) -> None:
        choose("missing=", missing, ("drop", "raise"))
        source = as_frame(data)
        named = {**(extra or {}), **({} if weights is None else {"weights=": weights})}
        for argument, column in named.items():
            require_column(source, column, argument)
        self.formula = parse(formula, list(source.columns), not_in_dot=list(named.values()))
        columns = list(dict.fromkeys([*self.formula.variables, *named.values()]))
        for column in columns:
            require_column(source, column, "the formula")

        source = self._unpadded(source, columns, [named.get("weights="), named.get("age=")])
        keep = self._complete_rows(source[columns], missing)
        self.weighted = weights is not None
        self.weights = np.ones(keep.sum())
        if weights is not None:
            self.weights = _frequencies(tidy(source[weights][keep]), fractional_weights)
            keep[keep] = self.weights > 0
            self.weights = self.weights[self.weights > 0]
        if not keep.any():
            raise RiskformulaError(f"No rows are left to analyse. Rows dropped: {self.dropped}.")
        self.kept = keep
        self.data = pd.DataFrame(
            {name: tidy(source[name] if keep.all() else source[name][keep]) for name in columns},
            copy=False,
        )
        self.reference = self._checked_reference(reference)
        self._heed_file(source.attrs)
        self.learn_expressions()

    def __len__(self) -> int:
        return len(self.data)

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

    def _complete_rows(self, frame: pd.DataFrame, missing: str) -> Bools:
        absent = pd.DataFrame({name: unpacked(frame[name]).isna() for name in frame}, frame.index)
        per_column = absent.sum()
        detail = ", ".join(f"{name}: {n:,}" for name, n in per_column[per_column > 0].items())
        if detail and missing == "raise":
            raise RiskformulaError(
                f"Values are missing ({detail}). Fill them in, or use missing='drop'."
            )
        incomplete = absent.to_numpy().any(axis=1)
        self.dropped = f"{incomplete.sum():,}" + (f" (missing {detail})" if detail else "")
        return ~incomplete

    def _checked_reference(self, reference: Mapping[str, Any] | None) -> dict[str, Any]:
        if reference is not None and not isinstance(reference, Mapping):
            raise RiskformulaError('reference= takes a mapping, such as {"sex": "F"}.')
        for name in reference or {}:
            self.require_predictor(name, "reference=")
        return dict(reference or {})

    def require_predictor(self, name: Any, argument: str) -> str:
        """`name`, if it is a column inside the terms."""
        known = self.formula.predictors
        if not isinstance(name, str) or name not in known:
            raise RiskformulaError(
                f"{argument} names {shown(name)}, which is no variable on the right of "
                f"{self.formula.text!r}.{suggestion(name, known)} Those are {listing(known)}."
            )
        return name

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
        expressions = [*formula.outcome, *formula.offsets, *formula.strata, *terms]
        for note in attrs.get("notes", ()):
            warn(note)
        for name, column in list(self.data.items()):
            uses = [use for use in expressions if name in use.variables]
            if uses and all(map(makes_levels, uses)):
                continue
            if doubt := attrs.get("doubts", {}).get(name):
                warn(doubt)
            codes = attrs.get("value_labels", {}).get(name, {})
            labelled = codes and column.isin(list(codes)).all()
            if labelled and needs_codes(codes, uses, formula.outcome):
                self.data[name] = tidy(column.astype(object).map(codes))
            elif uses and not any(term.column == name for term in terms):
                check_text(column, as_term=False)

    def _learned(self, expression: Expression) -> Expression:
        learned = expression.learn(self.data)
        if not (learned.depends_on_sample and self.weighted):
            return learned
        # Knots and medians must be those of the repeated rows.
        shrink = min(1.0, _MOST_ROWS_TO_LEARN_FROM / self.weights.sum())
        rows = np.repeat(np.arange(len(self)), np.ceil(self.weights * shrink).astype(int))
        repeated = self.data[list(expression.variables)].iloc[rows]
        return expression.learn(repeated.reset_index(drop=True))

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


def require_counts(values: Floats, name: str, *, whole: bool = True) -> None:
    bad = ~np.isfinite(values) | (values < 0) | (whole & (values != np.round(values)))
    if bad.any():
        raise RiskformulaError(
            f"{name} must hold counts: whole numbers, none negative. It has "
            f"{listing(pd.unique(values[bad]), most=3)} in {count(bad.sum())}."
        )


def _frequencies(column: pd.Series, fractional: bool) -> Floats:
    name = f"The frequency column {shown(column.name)}"
    if column.dtype.kind not in "iufb":
        check_text(column, as_term=False)
        raise RiskformulaError(f"{name} must hold numbers. It holds {listing(strays(column))}.")
    values = column.to_numpy(dtype=float)
    require_counts(values, name, whole=not fractional)
    if (values != np.round(values)).any():
        warn(
            f"{name} has fractions. They are read as numbers of subjects; if they are sampling "
            "weights, the standard errors are wrong."
        )
    return values
