"""Expressions that are variables in their own right, such as ``I(sbp >= 140 | dbp >= 90)``.

No single column can be changed to move such an expression from one value to the next. It goes by
its text instead, and `Design.rows` takes a column of that name in place of computing it.
"""

import ast
import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from riskformula.errors import RiskformulaError, shown, warn
from riskformula.formula.expression import Expression
from riskformula.formula.factors import Factor
from riskformula.formula.missing import indicator_of
from riskformula.formula.parse import Formula, end_of_bracket, parse
from riskformula.formula.syntax import function_of, tokenize, translate
from riskformula.io.levels import match_name

_PROBE_ROWS = 2_000


def expressions(formula: Formula) -> dict[str, Expression]:
    """The parts of the terms that are more than a column, by their text."""
    columns = formula.variables
    return {p.text: p for p in formula.parts.values() if p.column is None and p.text not in columns}


def parts_named(formula: Formula, name: str) -> list[str]:
    """The keys of the parts that hold the column `name`, or of the one whose text it is."""
    return formula.parts_with(name) or [k for k, p in formula.parts.items() if p.text == name]


def is_step(part: Expression, data: pd.DataFrame) -> bool:
    """Whether it gives levels, or a number that stays put when a scale inside it moves a little."""
    if part.column is not None:
        return False
    values = part.evaluate(data)
    if isinstance(values, Factor):
        return True
    spread = np.linspace(0, len(data) - 1, min(len(data), _PROBE_ROWS)).astype(int)
    rows = data.iloc[spread].reset_index(drop=True)
    for name in (name for name in part.variables if is_scale(data[name])):
        low, high = float(data[name].min()), float(data[name].max())
        inwards = np.where(rows[name] < (low + high) / 2, high - low, low - high)
        try:  # Both points lie off the data's values, which often sit on the edge of a step.
            here, there = (
                part.evaluate(rows.assign(**{name: rows[name] + share * inwards}), finite=False)
                for share in (6.18e-6, 6.19e-6)
            )
        except RiskformulaError:  # It is defined only at the column's own values.
            continue
        moved = np.abs(np.asarray(here) - np.asarray(there)) > 0
        if moved.sum() > len(rows) // 1000:
            return False
    return True


def is_scale(column: pd.Series) -> bool:
    """Whether it holds more than two different numbers."""
    if column.dtype.kind not in "if":
        return False
    values = column.to_numpy()
    return bool(((values > values.min()) & (values < values.max())).any())


def score_of(formula: Formula, data: pd.DataFrame, column: str) -> Expression | None:
    """The numeric step function, such as ``round(x / 10)``, that is a column's only use."""
    parts = [formula.parts[key] for key in formula.parts_with(column)]
    if len(parts) != 1 or parts[0].variables != (column,) or not is_step(parts[0], data):
        return None
    return parts[0] if _is_vector(parts[0], data) else None


def _is_vector(part: Expression, data: pd.DataFrame) -> bool:
    values = part.evaluate(data)
    return not isinstance(values, Factor) and values.ndim == 1


def is_variable(part: Expression, data: pd.DataFrame) -> bool:
    """Whether it is a step function with one value per row."""
    if not is_step(part, data):
        return False
    return isinstance(part.evaluate(data), Factor) or _is_vector(part, data)


def default_exposure(formula: Formula, data: pd.DataFrame, age: str | None = None) -> list[str]:
    """The first column that is not age, or the step function of several columns that holds it."""
    for part in formula.parts.values():
        columns = [name for name in part.variables if name != age]
        if not columns:
            continue
        if any(indicator_of(name) in columns for name in columns):
            return [part.text]  # as in ifelse(is.na(x), 0, x), which is one variable
        if len(part.variables) == 1 or not is_variable(part, data):
            return columns[:1]
        interaction = all(
            len(formula.parts_with(name)) > 1 and not is_scale(data[name]) for name in columns
        )  # as in I(a * b) + a + b
        return columns[:1] if interaction else [part.text]
    return []


def warn_of_passed_step(
    formula: Formula, data: pd.DataFrame, names: list[str], reference: Collection[str]
) -> None:
    """In ``I(x > 2) + x`` the default exposure is x, although the step is written first."""
    for name in (name for name in names if name in data and name not in reference):
        first, *others = (formula.parts[key] for key in formula.parts_with(name))
        if first.variables != (name,) or not others or not is_scale(data[name]):
            continue
        if is_variable(first, data) and not all(is_step(part, data) for part in others):
            warn(
                f"The exposure is taken to be the continuous {shown(name)}, not the step "
                f"{first.text!r} written first. For the step, give exposure={first.text!r}; to "
                f"keep the column, exposure={shown(name)}."
            )


def find_expression(formula: Formula, data: pd.DataFrame, name: Any) -> str | None:
    """The formula's own text for the expression `name`, whatever its spacing or outer I()."""
    if not isinstance(name, str) or name in data.columns:
        return None
    wanted = _identity(name, data.columns)
    if wanted is None:
        return None
    keep_interaction_whole(formula, data, name)
    for text, part in expressions(formula).items():
        if _identity(text, data.columns) == wanted:
            _require_settable(formula, data, part)
            return text
    return None


def find_indicator(formula: Formula, name: str) -> str | None:
    """The column that stands for ``is.na(x)``, whatever the spacing and letter case of `name`."""
    tested = re.fullmatch(r"\s*is[._]na\s*\(\s*`?(.+?)`?\s*\)\s*", name)
    return match_name(indicator_of(tested[1]), formula.predictors) if tested else None


def _identity(text: str, columns: Collection[str]) -> str | None:
    try:
        tree = translate(text, columns, lambda name: False)
    except RiskformulaError:
        return None
    while isinstance(tree, ast.Call) and function_of(tree) == "I" and len(tree.args) == 1:
        tree = tree.args[0]
    return ast.dump(tree)


def _require_settable(formula: Formula, data: pd.DataFrame, part: Expression) -> None:
    values = part.evaluate(data)
    shared = any(len(formula.parts_with(name)) > 1 for name in part.variables)
    if not isinstance(values, Factor) and (values.ndim > 1 or (shared and not is_step(part, data))):
        raise RiskformulaError(
            f"{part.text!r} is only a piece of the effect of {shown(part.variables[0])}, so it "
            "cannot be set alone. Name that column instead."
        )


def require_unnested(formula: Formula, name: str) -> None:
    """Setting an expression does not reach a copy of it inside another."""
    known, columns = expressions(formula), formula.variables
    inner = _identity(name, columns) if name in known else None
    for text in known:
        if inner and text != name and inner in (_identity(text, columns) or ""):
            raise RiskformulaError(
                f"{name!r} is also inside {text!r}, which would stay fixed while it changes. "
                "Write an interaction with * between terms, or make it a column of the data first."
            )


def warn_of_unused_references(formula: Formula, names: list[str], reference: Collection) -> None:
    """A column inside an exposure of several columns has no level of its own to compare."""
    for text, part in expressions(formula).items():
        for column in part.variables if text in names and len(part.variables) > 1 else ():
            if column in reference and len(formula.parts_with(column)) == 1:
                warn(
                    f"reference= names {shown(column)}, but the exposure is {text!r} as a whole, "
                    "so it has no effect. Give reference= that text and one of its values."
                )


def keep_interaction_whole(formula: Formula, data: pd.DataFrame, name: str | None = None) -> None:
    """Make one factor of the term ``interaction(a, b)`` (of each, without a `name`).

    The parser crosses the columns, which is the same model, but leaves no part with that text.
    """
    text, columns = formula.text, list(data.columns)
    calls = [
        call
        for call in _interactions(text)
        if call not in expressions(formula)
        and (name is None or _identity(call, columns) == _identity(name, columns))
    ]
    if not calls:
        return
    text = re.sub("|".join(map(re.escape, calls)), lambda call: f"I({call[0]})", text)
    whole = parse(text, columns, not_in_dot=set(columns) - set(formula.predictors))
    learned = {part.text: part for part in formula.parts.values()}
    bare = {f"I({call})": call for call in calls}
    for part in whole.parts.values():
        part.text = bare.get(part.text, re.sub(r"I\((interaction\(.*\))\)", r"\1", part.text))
    formula.terms = whole.terms
    formula.parts = {
        key: learned.get(part.text) or part.learn(data) for key, part in whole.parts.items()
    }


def _interactions(text: str) -> list[str]:
    tokens = tokenize(text)
    return [
        text[token.start : tokens[end_of_bracket(tokens, at + 1)].end]
        for at, token in enumerate(tokens[:-1])
        if token.text == "interaction" and tokens[at + 1].text == "("
    ]
