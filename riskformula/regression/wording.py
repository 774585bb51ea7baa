"""Who is compared, in words: "bili > 2" for a column that the model sees only through a step."""

import re
from typing import Any

from riskformula.errors import is_number, label
from riskformula.formula.design import Design
from riskformula.formula.variables import Variable

_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
_COMPARISON = re.compile(
    r"""I\(\s*([\w.]+|`[^`]+`)\s*([<>=!]=|[<>])\s*(-?[\w.]+|"[^"]*"|'[^']*')\s*\)"""
)


def steps_of(design: Design, variable: Variable) -> list[str]:
    """The expressions whose values label a column's levels, where its own values do not."""
    if list(map(label, variable.labels)) == list(map(label, variable.values)):
        return []
    formula = design.formula
    keys = sorted(formula.parts_with(variable.name), key=design.is_categorical, reverse=True)
    parts = [formula.parts[key] for key in keys]
    own = all(part.column is None and part.variables == (variable.name,) for part in parts)
    return [part.text for part in parts] if own else []


def side(name: str, steps: list[str], level: Any) -> str:
    """One side of a comparison, from the label of its level."""
    text = label(level)
    truths = text.split(", ")
    if len(truths) == len(steps or [name]) and set(truths) <= {"True", "False"}:
        return " and ".join(map(_condition, steps or [name], truths))
    return f"{name} = {text}" if len(steps) != 1 or not is_number(level) else f"{steps[0]} = {text}"


def _condition(text: str, truth: str) -> str:
    if not (found := _COMPARISON.fullmatch(text)):
        return f"{text} = {truth}"
    operator = found[2] if truth == "True" else _OPPOSITE[found[2]]
    return f"{found[1]} {operator.replace('==', '=')} {found[3]}"
