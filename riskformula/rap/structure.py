"""Which columns are age and exposure, what the RAP depends on, and the rows to report."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from riskformula.errors import RiskformulaError, label, listing, shown, warn
from riskformula.formula.design import Design
from riskformula.formula.frame import ModelFrame, strays
from riskformula.formula.variables import Variable, describe
from riskformula.rap.derived import warn_of_derived_columns

MOST_ROWS = 20_000
Point = tuple[Any, Any]  # a label, and the value of the column that it stands for


@dataclass
class Comparisons:
    """For each row of the result, an exposed and an unexposed person alike in all else."""

    index: pd.MultiIndex
    exposed: list[dict[str, Any]]
    unexposed: list[dict[str, Any]]
    labels: list[tuple[str, str]]


def find_roles(frame: ModelFrame, exposure: Any, age: Any) -> tuple[list[str], str]:
    """The exposure and age columns, checked."""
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
        exposure = [name for name in known if name != age][:1]
    names = [exposure] if isinstance(exposure, str) else exposure
    if not isinstance(names, list | tuple) or not all(
        isinstance(name, str) and name in known for name in names
    ):
        _refuse_exposure(frame, names)
    if not names or age in names:
        raise RiskformulaError(
            f"A RAP needs an exposure besides {shown(age)}, as in 'disease ~ exposure + age'."
        )
    if frame.data[age].dtype.kind not in "if":
        raise _age_in_bands(age, f"holds {listing(strays(frame.data[age]), 4) or 'levels'}")
    for name in (*names, age):
        if (frame.data[name] == frame.data[name].iloc[0]).all():
            raise RiskformulaError(
                f"{shown(name)} is constant: it is always {shown(frame.data[name].iloc[0])} in "
                "the rows used. A RAP needs it to vary; check the selection of rows."
            )
    return list(dict.fromkeys(names)), age


def _refuse_exposure(frame: ModelFrame, names: Any) -> None:
    hint = "Here exposure= names the risk factor. Person-time goes into the formula, as"
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise RiskformulaError(f"exposure= takes column names. {hint} + offset(log(person_time)).")
    for name in names:
        try:
            frame.require_predictor(name, "exposure=")
        except RiskformulaError as error:
            raise RiskformulaError(f"{error} {hint} + offset(log({name})).") from None


def _age_in_bands(age: str, fault: str) -> RiskformulaError:
    return RiskformulaError(
        f"Age is in bands: {shown(age)} {fault}. A RAP is a distance in age, so age must be "
        "continuous. Use age in years, or each band's midpoint."
    )


class Structure:
    def __init__(
        self, design: Design, exposures: list[str], age: str, contrast: Mapping[str, Any] | None
    ) -> None:
        self.design, self.exposures, self.age = design, exposures, age
        formula = design.formula
        self._require_continuous_age()
        self._require_coefficients()
        self.variables = {
            name: describe(design, name, continuous=name == age) for name in formula.predictors
        }
        self.linear = design.is_linear_in(age)
        self.contrast = self._checked_contrast(contrast)
        self.modifiers_of = {name: self._modifiers(name) for name in exposures}
        used = {name for names in self.modifiers_of.values() for name in names}
        self.modifiers = [name for name in formula.predictors if name in used]
        warn_of_derived_columns(design.frame.data[formula.predictors], exposures, age)

    def _require_continuous_age(self) -> None:
        formula, data = self.design.formula, self.design.frame.data
        for stratum in formula.strata:
            if self.age in stratum.variables:
                raise _age_in_bands(self.age, f"is inside strata({stratum.text})")
        ages = np.linspace(data[self.age].min(), data[self.age].max(), 997)
        grid = data.iloc[np.zeros(len(ages), dtype=int)].assign(**{self.age: ages})
        for key in formula.parts_with(self.age):
            part = formula.parts[key]
            if self.design.is_categorical(key) or (
                part.variables == (self.age,)
                and len(np.unique(np.asarray(part.evaluate(grid, finite=False)))) < 30
            ):
                raise _age_in_bands(self.age, f"enters in steps, as {part.text!r}")

    def _require_coefficients(self) -> None:
        """What strata or an offset take of the effect of age or an exposure, the RAP misses."""
        formula = self.design.formula
        for stratum, name in product(formula.strata, self.exposures):
            if name in stratum.variables:
                raise RiskformulaError(
                    f"The exposure {shown(name)} is inside strata({stratum.text}), whose risks "
                    "cannot be compared. Leave it out of strata()."
                )
        for offset, name in product(formula.offsets, [*self.exposures, self.age]):
            if name in offset.variables:
                warn(
                    f"{shown(name)} is inside offset({offset.text}), which the RAP holds fixed. "
                    "That is right for person-time, but not for a known effect on risk."
                )

    def _checked_contrast(self, contrast: Any) -> dict[str, tuple[Point, Point]]:
        example = 'such as {"bmi": (25, 30)}'
        if contrast is not None and not isinstance(contrast, Mapping):
            raise RiskformulaError(f"contrast= takes a mapping, {example}.")
        checked = {}
        for name, pair in (contrast or {}).items():
            if name not in self.exposures:
                raise RiskformulaError(
                    f"contrast= names {shown(name)}, but the exposure is {listing(self.exposures)}."
                )
            points = [self.variables[name].point(value) for value in _as_list(pair)]
            if len(points) != 2 or points[0][1] == points[1][1]:
                raise RiskformulaError(f"contrast= needs two different values, {example}.")
            checked[name] = (points[0], points[1])
        for name in self.design.frame.reference:
            if self.variables[name].continuous:
                raise RiskformulaError(
                    f"{shown(name)} is continuous, so it has no reference=. Write factor({name}) "
                    f"in the formula for levels, or use contrast=, {example}."
                )
        return checked

    def _modifiers(self, exposure: str) -> list[str]:
        formula = self.design.formula
        terms = [set(formula.variables_of(term)) for term in formula.terms]
        found = {name for term in terms if term & {exposure, self.age} for name in term}
        with_age = any({exposure, self.age} <= term for term in terms)
        if self.linear and not with_age:
            found.discard(self.age)
        per_unit = self.variables[exposure].continuous and exposure not in self.contrast
        if not (per_unit and (with_age or not self.design.is_linear_in(exposure))):
            found.discard(exposure)
        return [name for name in formula.predictors if name in found]

    def comparisons(self, at: Mapping[str, Any] | None) -> Comparisons:
        given = self._checked_points(at)
        names = [name for name in self.modifiers if name not in given] + list(given)
        typical = {name: variable.typical for name, variable in self.variables.items()}
        keys: list[tuple[Any, ...]] = []
        result = Comparisons(None, [], [], [])
        for exposure in self.exposures:
            own = self.modifiers_of[exposure]
            varied = [name for name in names if name in own or (name in given and name != exposure)]
            grid = [given.get(name) or self.variables[name].default_points() for name in varied]
            pairs = self._pairs(self.variables[exposure])
            if len(keys) + len(pairs) * prod(map(len, grid)) > MOST_ROWS:
                raise RiskformulaError(
                    f"The table would have over {MOST_ROWS:,} rows. Give fewer points in at=."
                )
            for pair, points in product(pairs, product(*grid)):
                chosen = dict(zip(varied, points, strict=True))
                person = typical | {name: value for name, (_, value) in chosen.items()}
                if pair is None:
                    low, high, title = person[exposure], person[exposure] + 1, "per unit"
                    result.labels.append((label(high), label(low)))
                else:
                    low, high = pair[0][1], pair[1][1]
                    result.labels.append((label(pair[1][0]), label(pair[0][0])))
                    title = " vs ".join(result.labels[-1])
                keys.append((exposure, title, *(chosen.get(name, ("",))[0] for name in names)))
                result.exposed.append(person | {exposure: high})
                result.unexposed.append(person | {exposure: low})
        result.index = pd.MultiIndex.from_tuples(keys, names=["exposure", "comparison", *names])
        return result

    def _pairs(self, variable: Variable) -> Sequence[tuple[Point, Point] | None]:
        """The reference and the exposed point of each comparison; None stands for one unit."""
        if variable.name in self.contrast:
            return [self.contrast[variable.name]]
        if variable.continuous:
            return [None]
        points = variable.default_points()
        reference = points.pop(variable.reference)
        return [(reference, point) for point in points]

    def _checked_points(self, at: Any) -> dict[str, list[Point]]:
        if at is not None and not isinstance(at, Mapping):
            raise RiskformulaError('at= takes a mapping, such as {"age": [50, 60, 70]}.')
        given = {}
        for name, wanted in (at or {}).items():
            variable = self.variables[self.design.frame.require_predictor(name, "at=")]
            if self.exposures == [name] and name not in self.modifiers:
                raise RiskformulaError(
                    f"at= names the exposure {shown(name)}. Choose what to compare with "
                    "reference= or contrast=."
                )
            given[name] = [variable.point(value) for value in _as_list(wanted)]
            if not given[name]:
                raise RiskformulaError(f"at= gives no value for {shown(name)}.")
            low, high = variable.span
            outside = [v for _, v in given[name] if variable.continuous and not low <= v <= high]
            if outside:
                warn(
                    f"at= asks for {shown(name)} = {listing(outside, 4)}, outside the observed "
                    f"{low:g} to {high:g}. Those rows are extrapolated."
                )
        return given


def _as_list(values: Any) -> list[Any]:
    return (
        list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    )
