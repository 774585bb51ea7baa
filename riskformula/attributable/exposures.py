"""Which variables are the exposures, and what removing each one means."""

from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, label, listing, shown, warn
from riskformula.formula import steps
from riskformula.formula.design import Design
from riskformula.formula.expression import Expression
from riskformula.formula.factors import Factor
from riskformula.formula.frame import ModelFrame
from riskformula.formula.variables import describe

MOST_EXPOSURES = 100
_MOST_NUMBERS_AS_LEVELS = 12
_LISTS = (list, tuple, np.ndarray, pd.Index, pd.Series)


def named(
    frame: ModelFrame, exposure: Any, measure: str, ordered: bool
) -> tuple[list[str], tuple[int, ...]]:
    """The exposures, and the group of each."""
    if exposure is None:
        exposure = steps.default_exposure(frame.formula, frame.data)
        steps.warn_of_passed_step(frame.formula, frame.data, exposure, frame.reference)
    items = list(exposure) if isinstance(exposure, _LISTS) else [exposure]
    nested = any(isinstance(item, _LISTS) for item in items)
    if (nested or ordered) and measure != "partial":
        raise RiskformulaError("Groups of exposures, and ordered=, belong to measure='partial'.")
    groups = [list(item) if isinstance(item, _LISTS) else [item] for item in items]
    names = [_exposure(frame, name) for group in groups for name in group]
    steps.warn_of_unused_references(frame.formula, names, frame.reference)
    if not 0 < len(names) <= MOST_EXPOSURES or len(set(names)) < len(names) or not all(groups):
        raise RiskformulaError(
            f"There must be 1 to {MOST_EXPOSURES} exposures, each named once, as in "
            f"'disease ~ smoking + age'; got {listing(names) or 'none'}."
        )
    numbers = [
        number if nested or ordered else 0 for number, group in enumerate(groups) for _ in group
    ]
    return names, tuple(numbers)


def _exposure(frame: ModelFrame, name: Any) -> str:
    """A column gives way to its only expression, if reference= names a value of that."""
    name = frame.require_variable(name, "exposure=")
    texts = [frame.formula.parts[key].text for key in frame.formula.parts_with(name)]
    if len(texts) == 1 and texts[0] in frame.reference:
        name = texts[0]
    steps.require_unnested(frame.formula, name)
    return name


def require_one_column(frame: ModelFrame, name: str) -> None:
    """The default exposure must not be half of a smooth first term."""
    if name not in frame.data:
        return
    part = frame.formula.parts[frame.formula.parts_with(name)[0]]
    if len(part.variables) > 1:
        raise RiskformulaError(
            f"The first term, {part.text!r}, is made of {listing(part.variables)}, so the exposure "
            "is unclear. Name that term, or the columns to remove, in exposure=."
        )


def counted_parts(frame: ModelFrame, names: list[str]) -> list[Expression] | None:
    """Each exposure's expression, if the formula is model-free."""
    formula = frame.formula
    keys = [steps.parts_named(formula, name) for name in names]
    parts = [formula.parts[found[0]] for found in keys]
    only_exposures = sorted(key for found in keys for key in found) == sorted(formula.parts)
    plain = only_exposures and len(formula.parts) == len(names)
    if formula.strata and not plain:
        raise RiskformulaError(
            "With strata(), the other terms must be the exposures alone. Name them all in "
            f"exposure=, move them into strata(), or write factor({formula.strata[0].text}) for a "
            "regression."
        )
    if formula.strata or (plain and len(parts) == 1 and _has_levels(frame, parts[0])):
        return parts
    return None


def _has_levels(frame: ModelFrame, part: Expression) -> bool:
    values = frame.values(part)
    if isinstance(values, Factor):
        return True
    by_column = any(name in frame.reference for name in part.variables)
    scored = part.column or (not by_column and steps.is_step(part, frame.data))
    return values.ndim == 1 and len(np.unique(values)) <= (_MOST_NUMBERS_AS_LEVELS if scored else 2)


def target_level(name: str, levels: int, reference: int, measure: str) -> int:
    """The position of the level that everyone is given."""
    if measure != "preventable":
        return reference
    if levels != 2:
        raise RiskformulaError(
            f"The preventable fraction gives everyone the exposure, so {shown(name)} needs two "
            "levels. Use measure='adjusted', with reference= naming the value to give everyone."
        )
    return 1 - reference


def target_value(design: Design, name: str, measure: str) -> tuple[str, Any]:
    """The label and the value that everyone is given, in a regression."""
    variable = describe(design, name)
    if not variable.banded and (indicator := _indicator(design.frame, name)) is not None:
        row = indicator.argmax() if measure == "preventable" else indicator.argmin()
        value = design.frame.data[name].iloc[row]
        return label(value), value
    frame = design.frame
    score = None if name in frame.reference else steps.score_of(frame.formula, frame.data, name)
    if score is not None and len(variable.labels) != 2:
        text, lowest = target_value(design, score.text, measure)
        value = frame.data[name].iloc[np.argmax(frame.values(score) == lowest)]
        return f"{label(value)} (so {score.text} = {text})", value
    position = target_level(name, len(variable.labels), variable.reference, measure)
    if not variable.continuous:
        return label(variable.labels[position]), variable.values[position]
    low, high = variable.span
    wanted = design.frame.reference.get(name, low)
    value = variable.point(_number(wanted))[1]
    if name not in design.frame.reference and low != 0 and not _is_short_score(design, name):
        warn(
            f"{shown(name)} is continuous, and removing it is taken to mean its lowest value, "
            f"{low:g}. Name the value with reference={{{shown(name)}: ...}}."
        )
    if not low <= value <= high:
        warn(
            f"The reference {value:g} of {shown(name)} lies outside the observed {low:g} to "
            f"{high:g}."
        )
    return label(value), value


def _is_short_score(design: Design, name: str) -> bool:
    return name in design.expressions and _has_levels(design.frame, design.expressions[name])


def _indicator(frame: ModelFrame, name: str) -> Floats | None:
    """The two numbers that a term such as ``I(2 - smoker)`` makes of a column; the lower is off."""
    part, *others = (frame.formula.parts[key] for key in steps.parts_named(frame.formula, name))
    if others or part.column or part.variables != (name,) or name in frame.reference:
        return None
    values = frame.values(part)
    if isinstance(values, Factor) or values.ndim > 1 or len(np.unique(values)) != 2:
        return None
    return values


def _number(value: Any) -> Any:
    try:
        return float(value)  # A command line has only text.
    except (TypeError, ValueError):
        return value
