"""The values that a scenario gives each subject, from expressions in R's syntax."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskformula.errors import RiskformulaError, count, label, listing, shown, warn
from riskformula.formula.expression import Expression, Values
from riskformula.formula.factors import Factor, find_level, match_level
from riskformula.formula.frame import ModelFrame

_EXAMPLE = 'as in scenario={"bmi": "pmin(bmi, 25)"}'


@dataclass(frozen=True)
class Change:
    text: str
    values: np.ndarray  # for each row of the frame


def read(scenario: Any, frame: ModelFrame, source: pd.DataFrame, survey: bool) -> dict[str, Change]:
    """Each expression sees the data as observed, whatever the others change."""
    if scenario is None:
        return {}
    if not isinstance(scenario, Mapping) or not scenario:
        raise RiskformulaError(f"scenario= maps columns to their new values, {_EXAMPLE}.")
    changes = {}
    for key, given in scenario.items():
        name = frame.require_predictor(key, "scenario=")
        if name in changes:
            raise RiskformulaError(f"scenario= names {shown(name)} twice. Give it once.")
        if not pd.api.types.is_scalar(given) or pd.isna(given) or given == "":
            raise RiskformulaError(
                f"The scenario for {shown(name)} must be an expression or one value, {_EXAMPLE}."
            )
        try:
            values = _like(frame.data[name], _evaluate(given, name, frame, source, survey))
        except RiskformulaError as error:
            reason = str(error).replace("he formula", "he scenario")
            raise RiskformulaError(f"In scenario= for {shown(name)}: {reason}") from None
        changes[name] = Change(label(given), values)
    return changes


def _evaluate(
    given: Any, name: str, frame: ModelFrame, source: pd.DataFrame, survey: bool
) -> Values:
    column = frame.data[name]
    is_level = column.dtype.kind not in "iuf" and (
        match_level(given, Factor.of(column).levels) is not None
    )
    if isinstance(given, str) and not is_level:
        expression = Expression.parse(given, list(source.columns))
        data = frame.data.copy(deep=False)
        for other in (v for v in expression.variables if v not in data):
            data[other] = source[other][frame.kept].set_axis(data.index)
            if gaps := data[other].isna().sum():
                raise RiskformulaError(
                    f"{shown(other)} is missing in {count(gaps)}. Fill them in, or leave them "
                    "out with subset=."
                )
        if expression.variables:
            expression = expression.learn(data, frame.weights if frame.weighted else None)
            if expression.depends_on_sample and (survey or len(frame.formula.outcome) == 3):
                over = "ignores the survey's weights" if survey else "counts each start-stop row"
                warn(
                    f"The mean or quantile in the scenario {expression.text!r} {over}. For that "
                    "of the population, write the number itself."
                )
            given = expression.run(expression.tree, data)
            if not pd.api.types.is_scalar(given):
                return expression.evaluate(data)
        elif not pd.api.types.is_scalar(given := expression.run(expression.tree, data)):
            raise RiskformulaError(f"{expression.text!r} does not give one value per row.")
    return Factor(np.zeros(len(frame), dtype=np.intp), (given,))


def _like(column: pd.Series, values: Values) -> np.ndarray:
    """`values` as levels or numbers of `column`."""
    if not isinstance(values, Factor) and values.ndim > 1:
        raise RiskformulaError("it gives several columns, and must give one.")
    if column.dtype.kind not in "iuf":
        known, new = Factor.of(column).levels, Factor.of(values)
        positions = np.array([find_level(v, known, shown(column.name)) for v in new.levels])
        found = Factor(positions[new.codes], known).values
        return found.astype(bool) if column.dtype.kind == "b" else found
    if isinstance(values, Factor):
        numbers = pd.to_numeric(pd.Series(values.levels), errors="coerce").to_numpy(float)
        if not np.isfinite(numbers).all():
            raise RiskformulaError(
                f"the column holds numbers, but is given {listing(values.levels)}."
            )
        return _like(column, numbers[values.codes])
    low, high = column.min(), column.max()
    if (outside := (values < low) | (values > high)).any():
        warn(
            f"The scenario takes {shown(column.name)} outside the observed {low:g} to {high:g} in "
            f"{count(outside.sum())} (it runs from {values.min():g} to {values.max():g}), where "
            "the model extrapolates. Bound it with pmin() and pmax()."
        )
    return values


def check_use(changes: Mapping[str, Change], exposures: list[str], measure: str) -> None:
    if changes and measure in ("prevented", "preventable"):
        raise RiskformulaError(
            f"measure={measure!r} sets the exposure itself, so it takes no scenario=. Use "
            "measure='adjusted'."
        )
    if unused := [name for name in changes if name not in exposures]:
        raise RiskformulaError(
            f"scenario= changes {listing(unused)}, but the exposures are {listing(exposures)}. "
            "Add it to exposure=, or leave exposure= out."
        )
