"""Multiply out the terms of a formula, unless there would be too many."""

import ast
from typing import Any

import formulaic

from riskformula.errors import RiskformulaError

_MOST_TERMS_TO_EXPAND = 50_000


def expand(terms: str) -> Any:
    arithmetic = terms.replace(":", "@").replace("%in%", "@").replace("^", "**")
    if _most_terms(ast.parse(arithmetic, mode="eval").body) > _MOST_TERMS_TO_EXPAND:
        raise RiskformulaError(
            "The formula expands to too many terms. Lower the order of its interactions."
        )
    return formulaic.Formula(terms)


def _most_terms(node: ast.expr) -> float:
    """A bound on the terms that formulaic would try, which it takes no time to find."""
    if isinstance(node, ast.UnaryOp):
        return _most_terms(node.operand)
    if not isinstance(node, ast.BinOp):
        return 1
    total = 0.0
    while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        total, node = total + _most_terms(node.right), node.left
    if total or not isinstance(node, ast.BinOp):
        return total + _most_terms(node)
    left, right = _most_terms(node.left), _most_terms(node.right)
    if isinstance(node.op, ast.Pow):
        return min(left, _MOST_TERMS_TO_EXPAND + 1) ** min(ast.literal_eval(node.right), 20)
    return left * right + (0 if isinstance(node.op, ast.MatMult) else left + right)
