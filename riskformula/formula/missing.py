"""``is.na()`` in a formula: which rows can stay although a value is missing.

``is.na(x)`` becomes a column of its own, and the gaps of ``x`` take observed values as
placeholders. A row is dropped wherever a placeholder could reach a result, which is where R's
result would be NA. So the rest of the package sees complete data only.
"""

import ast
from collections.abc import Collection
from functools import reduce

import numpy as np
import pandas as pd

from riskformula.arrays import Bools
from riskformula.errors import RiskformulaError, listing
from riskformula.formula.comparisons import value_of
from riskformula.formula.expression import Expression
from riskformula.formula.functions import FUNCTIONS, KEEP_LEVELS, STATEFUL
from riskformula.formula.syntax import DATA, column_of, columns_in, function_of

_SUMMARIES = ("mean", "median", "min", "max", "sd", "IQR", "quantile")


def indicator_of(name: str) -> str:
    return f"is.na({name})"


def mark_tests(expression: Expression) -> list[str]:
    """Make each ``is.na(x)`` read its indicator column. Returns the columns so tested."""
    marker = _Marker(expression.text)
    expression.tree = marker.visit(expression.tree)
    return marker.tested


def _call(function: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(function, ast.Load()), list(arguments), [])


def _indicator(name: str) -> ast.expr:
    return ast.Subscript(ast.Name(DATA, ast.Load()), ast.Constant(indicator_of(name)), ast.Load())


class _Marker(ast.NodeTransformer):
    def __init__(self, text: str) -> None:
        self.text = text
        self.tested: list[str] = []

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if function_of(node) != "is_na":
            return self.generic_visit(node)
        names = columns_in(node)
        inner = {function_of(part) for argument in node.args for part in ast.walk(argument)}
        # These can have a value where one of their columns has none.
        lenient = inner & {"is_na", "ifelse", "_any_", "_all_", "_isin_"}
        if len(node.args) != 1 or not names or lenient:
            raise RiskformulaError(
                f"In {self.text!r}, is.na() takes one column, or arithmetic on columns. Join "
                "several tests, as in is.na(a) | is.na(b)."
            )
        self.tested += names
        if column_of(node.args[0]) is not None:
            return _indicator(names[0])
        return _call("_any_", *map(_indicator, names), node)


def filled(column: pd.Series, absent: Bools) -> pd.Series:
    """The column with placeholders in its gaps, spread so as to keep its quartiles."""
    known = np.flatnonzero(~absent)
    if not len(known):
        return pd.Series(0.0, column.index, name=column.name)
    if column.dtype.kind in "iuf":
        known = known[np.argsort(column.iloc[known].to_numpy(dtype=float))]
    rows, gaps = np.arange(len(column)), absent.sum()
    rows[absent] = known[((np.arange(gaps) + 0.5) * len(known) / max(gaps, 1)).astype(int)]
    return column.iloc[rows]


def undefined_rows(expression: Expression, data: pd.DataFrame, gappy: Collection[str]) -> Bools:
    """Where the expression needs a missing value of a column in `gappy`.

    Its summaries, such as ``median(x)``, are rewritten to skip the placeholders.
    """
    nowhere = np.zeros(len(data), dtype=bool)

    def holds(node: ast.expr) -> Bools:
        return nowhere | np.asarray(value_of(expression, node, data), dtype=bool)

    def undefined(node: ast.AST) -> Bools:
        if (name := column_of(node)) is not None:
            return data[indicator_of(name)].to_numpy() if name in gappy else nowhere
        gaps = {child: undefined(child) for child in ast.iter_child_nodes(node)}
        anywhere = reduce(np.logical_or, gaps.values(), nowhere)
        if not isinstance(node, ast.Call) or not anywhere.any():
            return anywhere
        function, names = function_of(node), [n for n in columns_in(node) if n in gappy]
        if function == "ifelse" and len(node.args) == 3:
            test, yes, no = node.args
            return gaps[test] | np.where(holds(test), gaps[yes], gaps[no])
        if function in ("_any_", "_all_"):  # TRUE | NA is TRUE, and FALSE & NA is FALSE.
            settled = [~gaps[test] & (holds(test) == (function == "_any_")) for test in node.args]
            return anywhere & ~np.any(settled, axis=0)
        if function in _SUMMARIES and node.args:
            node.args[0] = _call("_observed_", node.args[0], *map(_indicator, names))
            return nowhere
        if not _works_row_by_row(node):
            raise RiskformulaError(
                f"In {expression.text!r}, {ast.unparse(node.func).split('.')[-1]}() would meet "
                f"the missing values of {listing(names)}. Replace them first, with "
                "ifelse(is.na(x), 0, x) inside it."
            )
        return anywhere

    return undefined(expression.tree)


def _works_row_by_row(call: ast.Call) -> bool:
    if isinstance(call.func, ast.Attribute):
        owner = ast.unparse(call.func.value)
        is_ufunc = isinstance(getattr(np, call.func.attr, None), np.ufunc)
        return owner.endswith(".str") or (owner == "np" and is_ufunc)
    function = function_of(call)
    return function in KEEP_LEVELS or (function in FUNCTIONS and function not in STATEFUL)
