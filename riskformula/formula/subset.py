"""The rows that ``subset=`` selects. As in R, a condition that is NA selects nothing."""

import ast
from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Bools
from riskformula.errors import RiskformulaError, count, listing
from riskformula.formula.expression import Expression
from riskformula.formula.missing import can_test_for_gaps
from riskformula.formula.parse import Formula, split
from riskformula.formula.syntax import call, columns_in, function_of
from riskformula.formula.table import Table, require_column

_LOGICAL = ("_equal_", "_not_")
_EXAMPLE = "as in subset=\"age >= 40 & sex == 'female'\""


class Subset:
    """A condition in R's syntax, or one truth value for each row."""

    def __init__(self, given: Any, source: pd.DataFrame) -> None:
        self._given = given
        self.text = given.strip() if isinstance(given, str) else "given row by row"
        if isinstance(given, str):
            self._condition = self._reworded(self._parse, source)

    def rows(self, source: pd.DataFrame) -> Bools:
        if isinstance(self._given, str):
            inside: Bools = self._reworded(self._evaluate, source)
        else:
            inside = _mask(self._given, source.index)
        if not inside.any():
            raise RiskformulaError(
                f"The subset {self.text} selects none of the {count(len(source))}. Check its "
                "values against the data."
            )
        return inside

    def _reworded(self, step: Any, source: pd.DataFrame) -> Any:
        try:
            return step(source)
        except RiskformulaError as error:
            text = str(error).replace("he formula", "he subset")
            raise RiskformulaError(text if "subset" in text else f"In subset=: {text}") from None

    def _parse(self, source: pd.DataFrame) -> Formula:
        if not self.text:
            raise RiskformulaError(f"subset= is empty. Give a condition, {_EXAMPLE}, or None.")
        try:
            condition = Expression.parse(self.text, list(source.columns))
        except RiskformulaError as error:
            if self.text.startswith("if "):
                raise RiskformulaError(
                    f"Cannot read the subset {self.text!r}. Leave out the 'if', {_EXAMPLE}."
                ) from None
            if len(split(self.text, "=")) > 1 or ("=" in self.text and "Cannot read" in str(error)):
                hint = f"Compare with ==, not =, and join conditions with & or |, {_EXAMPLE}."
                raise RiskformulaError(f"Cannot read the subset {self.text!r}. {hint}") from None
            raise
        if not condition.variables:
            raise RiskformulaError(
                f"The subset {self.text!r} names no column. Give a condition, {_EXAMPLE}."
            )
        condition.tree = _Membership().visit(condition.tree)
        return Formula(self.text, "column", [condition], {}, [], False, [], [])

    def _evaluate(self, source: pd.DataFrame) -> Bools:
        for column in self._condition.variables:
            require_column(source, column, "subset=")
        formula = self._condition.copy()
        (condition,) = formula.outcome
        if isinstance(condition.tree, ast.Compare) or function_of(condition.tree) in _LOGICAL:
            # Inside |, a summary such as median(x) sees the rows that lack another column.
            condition.tree = call("_any_", condition.tree, ast.Constant(False))
        table = Table(formula, source, {}, three_valued=True)
        condition.tree = _without_nan(condition.tree, negated=False)
        values = condition.learn(table.data).evaluate(table.data, finite=False)
        values = values if isinstance(values, np.ndarray) else values.values
        if pd.api.types.infer_dtype(values) != "boolean":
            raise RiskformulaError(
                f"The subset {self.text!r} is not a condition: its values are "
                f"{listing(pd.unique(values.ravel()))}. Compare it with a value, {_EXAMPLE}."
            )
        table.kept[table.kept] = values.astype(bool)
        return table.kept


class _Membership(ast.NodeTransformer):
    """``NA %in% c(1, 2)`` is FALSE, so that its negation selects the row."""

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        if function_of(node) != "_isin_" or not can_test_for_gaps(node.args[0]):
            return node
        return call("_all_", call("_not_", call("is_na", node.args[0])), node)


def _without_nan(node: ast.expr, negated: bool) -> ast.expr:
    """``log(-1) > 0`` is NA, so that its negation must not select the row either."""
    function, sides = function_of(node), []
    if isinstance(node, ast.Compare):
        sides = [node.left, *node.comparators]
    elif isinstance(node, ast.Call) and function == "_equal_":
        sides = node.args
    elif isinstance(node, ast.Call) and function in ("_not_", "_any_", "_all_"):
        node.args = [_without_nan(test, negated != (function == "_not_")) for test in node.args]
    undefined = [call("is_na", side) for side in sides if negated and columns_in(side)]
    return call("_any_", node, *undefined) if undefined else node


def _mask(given: Any, index: pd.Index) -> Bools:
    values = pd.Series(given) if np.ndim(given) == 1 else None
    if values is None or pd.api.types.infer_dtype(values.dropna().astype(object)) != "boolean":
        raise RiskformulaError(
            f"subset= takes a condition, {_EXAMPLE}, or True or False for each row; got "
            f"{type(given).__name__}{'' if values is None else f' of {values.dtype}'}."
        )
    if len(values) != len(index):
        raise RiskformulaError(
            f"subset= has {len(values):,} values, but the data have {count(len(index))}. "
            f"Give one for each row, or a condition, {_EXAMPLE}."
        )
    if isinstance(given, pd.Series) and not given.index.equals(index):
        if not (index.is_unique and index.isin(given.index).all()):
            raise RiskformulaError(
                "The index of subset= is not that of the data. Compute it from the same frame, "
                "or give subset.to_numpy() to go by position."
            )
        values = values.reindex(index)
    return np.array(values.astype(object).where(values.notna(), False), dtype=bool)
