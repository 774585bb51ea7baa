"""R's three-valued logic: which rows can stay although a value is missing.

``TRUE | NA`` is TRUE, ``FALSE & NA`` is FALSE, and ``ifelse()`` needs only the branch it takes.
``is.na(x)`` becomes a column of its own, and the gaps of ``x`` take observed values as
placeholders. A row is dropped wherever a placeholder could reach a result, which is where R's
result would be NA. So the rest of the package sees complete data only. A condition with neither
``ifelse()`` nor ``is.na()`` takes complete rows alone.
"""

import ast
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd

from riskformula.arrays import Bools, Floats
from riskformula.errors import RiskformulaError, listing
from riskformula.formula.comparisons import value_of
from riskformula.formula.expression import Expression
from riskformula.formula.functions import FUNCTIONS, KEEP_LEVELS, STATEFUL
from riskformula.formula.syntax import DATA, call, column_of, columns_in, function_of

_SUMMARIES = ("mean", "median", "min", "max", "sd", "IQR", "quantile")


def indicator_of(name: str) -> str:
    return f"is.na({name})"


def mark_tests(expression: Expression) -> list[str]:
    """Make each ``is.na(x)`` read its indicator column. Returns the columns so tested."""
    marker = _Marker(expression.text)
    expression.tree = marker.visit(expression.tree)
    return marker.tested


def can_test_for_gaps(node: ast.AST) -> bool:
    """Whether it has columns, and no value wherever one of them has none."""
    lenient = {"is_na", "ifelse", "_any_", "_all_", "_isin_"}
    return bool(columns_in(node)) and lenient.isdisjoint(map(function_of, ast.walk(node)))


def allows_for_gaps(expression: Expression) -> bool:
    """Whether it has ``ifelse()`` or ``is.na()``, the user's ways to say what a gap means."""
    tested = any(name.startswith("is.na(") for name in expression.variables)
    return tested or "ifelse" in map(function_of, ast.walk(expression.tree))


def needed_columns(node: ast.AST, optional: bool = False) -> set[str]:
    """The columns without which `node` has no value. It is `optional` inside |, & or ifelse()."""
    if (name := column_of(node)) is not None:
        return {name}
    if isinstance(node, ast.Call) and _is_lenient(node):
        needs = [needed_columns(argument, True) for argument in node.args]
        if function_of(node) == "ifelse":
            return needs[0] | (needs[1] & needs[2])
        return set.intersection(*needs)
    if optional and function_of(node) in _SUMMARIES:
        return set()
    return set().union(*(needed_columns(child, optional) for child in ast.iter_child_nodes(node)))


def pooled_columns(node: ast.AST, optional: bool = False) -> set[str]:
    """The columns whose placeholders would reach other rows, as in ``scale(x) > 1 | y > 1``."""
    if optional and isinstance(node, ast.Call) and not _copes_with_gaps(node):
        return set(columns_in(node))
    optional = optional or _is_lenient(node)
    return set().union(*(pooled_columns(child, optional) for child in ast.iter_child_nodes(node)))


def _is_lenient(node: ast.AST) -> bool:
    """Whether it can have a value where one of its arguments has none."""
    function = function_of(node)
    is_choice = isinstance(node, ast.Call) and function == "ifelse" and len(node.args) == 3
    return is_choice or function in ("_any_", "_all_")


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
        if len(node.args) != 1 or not can_test_for_gaps(node.args[0]):
            raise RiskformulaError(
                f"In {self.text!r}, is.na() takes one column, or arithmetic on columns. Join "
                "several tests, as in is.na(a) | is.na(b)."
            )
        self.tested += names
        if column_of(node.args[0]) is not None:
            return _indicator(names[0])
        return call("_any_", *map(_indicator, names), node)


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


def undefined_rows(
    expression: Expression, data: pd.DataFrame, weights: Floats | None, absent: Mapping[str, Bools]
) -> Bools:
    """Where the expression needs a value that is `absent`.

    Its summaries, such as ``median(x)``, are fixed here: they must skip the placeholders, and a
    test that has let a row stay must not change once other rows have gone.
    """
    nowhere = np.zeros(len(data), dtype=bool)

    def fixed(node: ast.expr, rows: Bools) -> ast.expr:
        part, table = replace(expression, tree=node), data[rows].reset_index(drop=True)
        if not part.needs_sample(table):
            return node
        part = part.learn(table, None if weights is None else weights[rows])
        expression.bound = part.bound
        return part.tree

    def holds(node: ast.Call, position: int) -> Bools:
        node.args[position] = test = fixed(node.args[position], ~nowhere)
        return nowhere | np.asarray(value_of(expression, test, data), dtype=bool)

    def undefined(node: ast.AST, optional: bool) -> Bools:
        if (name := column_of(node)) is not None:
            return absent.get(name, nowhere)
        inside = optional or _is_lenient(node)
        gaps = {child: undefined(child, inside) for child in ast.iter_child_nodes(node)}
        anywhere = reduce(np.logical_or, gaps.values(), nowhere)
        if not isinstance(node, ast.Call) or not anywhere.any():
            return anywhere
        function, unknown = function_of(node), [gaps[argument] for argument in node.args]
        if function == "ifelse" and _is_lenient(node):
            return unknown[0] | np.where(holds(node, 0), unknown[1], unknown[2])
        if _is_lenient(node):
            decisive = function == "_any_"
            settled = [~gap & (holds(node, at) == decisive) for at, gap in enumerate(unknown)]
            return anywhere & ~np.any(settled, axis=0)
        if function in _SUMMARIES and not anywhere.all():
            summary = fixed(node, ~anywhere)
            node.func, node.args, node.keywords = ast.Name("I", ast.Load()), [summary], []
            return nowhere
        if optional and not _copes_with_gaps(node):
            raise RiskformulaError(
                f"In {expression.text!r}, {ast.unparse(node.func).split('.')[-1]}() would meet "
                f"the missing values of {listing([n for n in columns_in(node) if n in absent])}. "
                "Replace them first, with ifelse(is.na(x), 0, x) inside it."
            )
        return anywhere

    return undefined(expression.tree, False)


def _copes_with_gaps(node: ast.Call) -> bool:
    """Whether it works row by row, or is a summary that can skip rows."""
    if isinstance(node.func, ast.Attribute):
        owner = ast.unparse(node.func.value)
        is_ufunc = isinstance(getattr(np, node.func.attr, None), np.ufunc)
        return owner.endswith(".str") or (owner == "np" and is_ufunc)
    function = function_of(node)
    return function in KEEP_LEVELS or (function in FUNCTIONS and function not in STATEFUL)
