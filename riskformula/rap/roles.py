"""Which variables of a formula are age, the exposures, and the groups that modify them."""

from collections.abc import Collection
from typing import Any

import numpy as np

from riskformula.errors import RiskformulaError, listing, shown
from riskformula.formula import steps
from riskformula.formula.design import Design
from riskformula.formula.frame import ModelFrame, strays
from riskformula.formula.variables import describe, require_variable

_FEWEST_AGES = 30


def find_roles(frame: ModelFrame, exposure: Any, age: Any) -> tuple[list[str], str]:
    """The exposures and the age column, checked."""
    known = frame.formula.predictors
    if age is None:
        named = [name for name in known if name.casefold() == "age"]
        if len(named) != 1 and "age" not in named:
            raise RiskformulaError(
                f"A RAP needs one age term, but the variables of {frame.formula.text!r} are "
                f"{listing(known) or 'none'}. Add age, or name its column with age=."
            )
        age = "age" if "age" in named else named[0]
    age = frame.require_predictor(age, "age=")
    if exposure is None:
        names = steps.default_exposure(frame.formula, frame.data, age)
        names = [frame.require_predictor(n, "exposure=") if n in frame.data else n for n in names]
        steps.warn_of_passed_step(frame.formula, frame.data, names, frame.reference)
    else:
        names = _named_exposures(frame, [exposure] if isinstance(exposure, str) else exposure)
    of_age = [t for t, p in steps.expressions(frame.formula).items() if p.variables == (age,)]
    if not names or {age, *of_age} & set(names):
        raise RiskformulaError(
            f"A RAP needs an exposure besides {shown(age)}, as in 'disease ~ exposure + age'."
        )
    if frame.data[age].dtype.kind not in "if":
        raise _age_in_bands(age, f"holds {listing(strays(frame.data[age]), 4) or 'levels'}")
    for name in (*names, age):
        if name in frame.data and (frame.data[name] == frame.data[name].iloc[0]).all():
            raise RiskformulaError(
                f"{shown(name)} is constant: it is always {shown(frame.data[name].iloc[0])} in "
                "the rows used. A RAP needs it to vary; check the selection of rows."
            )
    return list(dict.fromkeys(names)), age


def _named_exposures(frame: ModelFrame, names: Any) -> list[str]:
    hint = "Here exposure= names the risk factor. Person-time goes into the formula, as"
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise RiskformulaError(f"exposure= takes column names. {hint} + offset(log(person_time)).")
    found = []
    for name in names:
        try:
            found.append(require_variable(frame, name, "exposure="))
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


def held_steps(design: Design, exposures: list[str], age: str) -> list[str]:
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
        elif age in part.variables:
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
        return _has_few_values(design, steps.parts_named(design.formula, text)[0], age)
    return steps.is_variable(part, design.frame.data)


def _has_few_values(design: Design, key: str, age: str) -> bool:
    part, data = design.formula.parts[key], design.frame.data
    if design.is_categorical(key):
        return True
    if part.variables != (age,):
        return False
    ages = np.linspace(data[age].min(), data[age].max(), 997)
    grid = data.iloc[np.zeros(len(ages), dtype=int)].assign(**{age: ages})
    return len(np.unique(np.asarray(part.evaluate(grid, finite=False)))) < _FEWEST_AGES


def require_continuous_age(design: Design, age: str, held: Collection[str]) -> None:
    formula = design.formula
    for stratum in formula.strata:
        if age in stratum.variables:
            raise _age_in_bands(age, f"is inside strata({stratum.text})")
    keys = formula.parts_with(age)
    moving = [key for key in keys if formula.parts[key].text not in held]
    for key in moving or keys:
        if not moving or _has_few_values(design, key, age):
            raise _age_in_bands(age, f"enters in steps, as {formula.parts[key].text!r}")


def _age_in_bands(age: str, fault: str) -> RiskformulaError:
    return RiskformulaError(
        f"Age is in bands: {shown(age)} {fault}. A RAP is a distance in age, so age must be "
        "continuous. Use age in years, or each band's midpoint. Beside continuous age, an age "
        f"group may modify the exposure, as in exposure*I({age} >= 70) + {age}."
    )
