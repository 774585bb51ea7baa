"""The functions of a formula that compare a column with values."""

import ast
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskformula.errors import listing, shown, silenced, warn
from riskformula.formula.factors import Factor
from riskformula.formula.syntax import columns_in, function_of
from riskformula.io.levels import cleaned, level_keys, match_level

if TYPE_CHECKING:
    from riskformula.formula.expression import Expression


def _plain(values: Any) -> Any:
    return pd.Series(values.values).infer_objects() if isinstance(values, Factor) else values


def _equal(left: Any, right: Any) -> Any:
    left, right = _plain(left), _plain(right)
    if isinstance(left, pd.Series) and np.ndim(right) == 0:
        return _isin(left, [right])
    if isinstance(right, pd.Series) and np.ndim(left) == 0:
        return _isin(right, [left])
    if _is_text(left) and _is_text(right):
        return _same_level(left, right)
    return left == right


def _is_text(values: Any) -> bool:
    return np.ndim(values) == 1 and pd.api.types.infer_dtype(np.asarray(values)) == "string"


def _same_level(left: Any, right: Any) -> Any:
    """Two columns of text, pair by pair, so that no row's answer depends on another row."""
    (first, ours), (second, theirs) = pd.factorize(left), pd.factorize(right)
    codes, pairs = pd.factorize(first * len(theirs) + second)
    ours, theirs = np.asarray(ours)[pairs // len(theirs)], np.asarray(theirs)[pairs % len(theirs)]
    same = [len(set(level_keys(pair))) == 1 for pair in zip(ours, theirs, strict=True)]
    return np.array(same)[codes]


def _isin(values: Any, wanted: Any) -> Any:
    values, wanted = pd.Series(_plain(values)), list(np.atleast_1d(np.array(wanted, dtype=object)))
    numeric = pd.api.types.is_numeric_dtype(values)
    if numeric and any(isinstance(value, str) for value in wanted):
        wanted = list(pd.to_numeric(pd.Series(wanted)))
    if not numeric and pd.api.types.infer_dtype(values.astype(object)) == "string":
        wanted = [value if isinstance(value, str) else shown(value) for value in wanted]
    return values.isin(wanted)


def warn_of_unmatched_text(values: Any, wanted: Any) -> None:
    """A comparison with text that never occurs is more likely a typo than a wish."""
    values = pd.Series(_plain(values))
    for value in np.atleast_1d(np.array(wanted, dtype=object)):
        if isinstance(value, str) and not _isin(values, [value]).any():
            warn(
                f"The formula compares {shown(values.name)} with {shown(value)}, which never "
                f"occurs. Its values are {listing(values.unique())}."
            )


def value_of(expression: "Expression", node: ast.expr, data: pd.DataFrame) -> Any:
    """The value of a part of an expression that has not been learned yet."""
    with silenced():
        part = replace(expression, tree=node).learn(data)
        return part.run(part.tree, data)


def respell(expression: "Expression", data: pd.DataFrame) -> None:
    """Put the data's own spelling in place of each text that a column is compared with.

    This is settled once on all rows: among a few new ones, "aa" might otherwise find "AA".
    """
    for name, value in expression.bound.items():
        if isinstance(value, np.floating):
            expression.bound[name] = cleaned(value)
    for node in reversed(list(ast.walk(expression.tree))):
        if not isinstance(node, ast.Call) or function_of(node) not in ("_equal_", "_isin_"):
            continue
        fixed = [at for at, side in enumerate(node.args) if not columns_in(side)]
        if len(fixed) != 1:
            continue
        given = value_of(expression, node.args[fixed[0]], data)
        wanted = np.atleast_1d(np.array(given, dtype=object)).tolist()
        if not any(isinstance(value, str | bytes) for value in wanted):
            continue
        values = pd.Series(_plain(value_of(expression, node.args[1 - fixed[0]], data)))
        levels = [level for level in values.unique().tolist() if isinstance(level, str)]
        places = [match_level(v, levels) if isinstance(v, str | bytes) else None for v in wanted]
        spelt = [v if at is None else levels[at] for v, at in zip(wanted, places, strict=True)]
        if spelt != wanted:
            name = f"_spelt{len(expression.bound)}_"
            expression.bound[name] = spelt if np.ndim(given) else spelt[0]
            node.args[fixed[0]] = ast.Name(name, ast.Load())


def quoted_in(expression: "Expression") -> list[str]:
    """The texts that an expression quotes, other than the names of its columns."""
    nodes = list(ast.walk(expression.tree))
    names = [node.slice for node in nodes if isinstance(node, ast.Subscript)]
    constants = [node for node in nodes if isinstance(node, ast.Constant) and node not in names]
    return [node.value for node in constants if isinstance(node.value, str)]


COMPARISONS = {
    "_equal_": _equal,
    "_isin_": _isin,
    "is_na": lambda values: pd.isna(_plain(values)),
}
