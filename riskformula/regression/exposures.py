"""Which variables of a formula are the exposures, and the groups that modify them."""

from collections.abc import Collection
from typing import Any

import numpy as np

from riskformula.errors import RiskformulaError, listing
from riskformula.formula import steps
from riskformula.formula.design import Design
from riskformula.formula.frame import ModelFrame
from riskformula.formula.variables import describe

_FEWEST_AGES = 30


def find_age(frame: ModelFrame, age: Any, needed_by: str) -> str:
    """The column that `age` names, or else the one called age in any letter case."""
    known = frame.formula.predictors
    if age is None:
        named = ["age"] if "age" in known else [name for name in known if name.casefold() == "age"]
        if len(named) != 1:
            raise RiskformulaError(
                f"{needed_by} needs one age term, but the variables of {frame.formula.text!r} are "
                f"{listing(known) or 'none'}. Add age, or name its column with age=."
            )
        age = named[0]
    return frame.require_predictor(age, "age=")


def find_exposures(frame: ModelFrame, exposure: Any, age: str | None = None) -> list[str]:
    """Those that the user named, or the first variable on the right that is not `age`."""
    if exposure is not None:
        return _named(frame, [exposure] if isinstance(exposure, str) else exposure)
    names = steps.default_exposure(frame.formula, frame.data, age)
    names = [frame.require_predictor(n, "exposure=") if n in frame.data else n for n in names]
    steps.warn_of_passed_step(frame.formula, frame.data, names, frame.reference)
    return names


def _named(frame: ModelFrame, names: Any) -> list[str]:
    hint = "Here exposure= names the risk factor. Person-time goes into the formula, as"
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise RiskformulaError(f"exposure= takes column names. {hint} + offset(log(person_time)).")
    found = []
    for name in names:
        try:
            found.append(frame.require_variable(name, "exposure="))
        except RiskformulaError as error:
            if "(" in name:
                raise
            raise RiskformulaError(f"{error} {hint} + offset(log({name})).") from None
    return found


def compared(design: Design, exposure: str, contrasted: Collection[str]) -> str:
    """What is compared: the column, or the step function through which it enters the model."""
    formula, data = design.formula, design.frame.data
    named = {*contrasted, *design.frame.reference}
    if exposure in design.expressions:
        column = design.expressions[exposure].variables[0]
        return column if column in contrasted and exposure not in named else exposure
    if exposure in named:
        return exposure
    (key, *others), score = formula.parts_with(exposure), steps.score_of(formula, data, exposure)
    if not others and formula.parts[key].text in named:
        return formula.parts[key].text
    if score is not None:
        variable = describe(design, exposure)
        if len(variable.labels) != 2:
            return score.text
    return exposure


def held_steps(design: Design, exposures: list[str], age: str | None) -> list[str]:
    """The expressions that a comparison sets directly: exposures, and groups that modify them."""
    held = []
    for text, part in design.expressions.items():
        beside = {n for term in design.formula.terms if text in (ns := design.names_in(term))
                  for n in ns}  # fmt: skip
        if text in exposures:
            steps.require_unnested(design.formula, text)
            held.append(text)
        elif set(part.variables) & set(exposures):
            continue
        elif age is not None and age in part.variables:
            if beside & set(exposures) and _is_age_group(design, text, age):
                held.append(text)
        elif (
            len(part.variables) > 1
            and beside & {*exposures, age}
            and steps.is_variable(part, design.frame.data)
        ):
            held.append(text)
    return held


def _is_age_group(design: Design, text: str, age: str) -> bool:
    part = design.expressions[text]
    if part.variables == (age,):
        return has_few_values(design, steps.parts_named(design.formula, text)[0], age)
    return steps.is_variable(part, design.frame.data)


def has_few_values(design: Design, key: str, age: str) -> bool:
    part, data = design.formula.parts[key], design.frame.data
    if design.is_categorical(key):
        return True
    if part.variables != (age,):
        return False
    ages = np.linspace(data[age].min(), data[age].max(), 997)
    grid = data.iloc[np.zeros(len(ages), dtype=int)].assign(**{age: ages})
    return len(np.unique(np.asarray(part.evaluate(grid, finite=False)))) < _FEWEST_AGES
