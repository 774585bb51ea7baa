"""Who is compared with whom in a regression: what modifies an effect, and the rows to report."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from riskformula.errors import RiskformulaError, is_number, label, listing, shown, warn
from riskformula.formula import steps
from riskformula.formula.design import Design
from riskformula.formula.factors import Factor
from riskformula.formula.variables import Variable, describe, people
from riskformula.regression.derived import warn_of_derived_columns
from riskformula.regression.exposures import compared, held_steps
from riskformula.regression.wording import side, steps_of
from riskformula.reporting.document import row_names

MOST_ROWS = 20_000
_CONTRAST = 'such as {"bmi": (25, 30)}'
Point = tuple[Any, Any]  # a label, and the value of the column that it stands for


@dataclass
class Comparisons:
    """For each row of the result, an exposed and an unexposed person alike in all else.

    `labels` says who the two are, as in ("bili > 2", "bili <= 2").
    """

    index: pd.MultiIndex
    exposed: list[dict[str, Any]]
    unexposed: list[dict[str, Any]]
    labels: list[tuple[str, str]]

    def take(self, rows: Sequence[int]) -> "Comparisons":
        return Comparisons(
            self.index[rows],
            [self.exposed[row] for row in rows],
            [self.unexposed[row] for row in rows],
            [self.labels[row] for row in rows],
        )


class Contrasts:
    """`held` are the expressions that a comparison sets directly, and that stay as age moves.

    `age` is a column that moves along with the exposure, as in a RAP.
    """

    measure = "ratio"  # for messages

    def __init__(
        self,
        design: Design,
        exposures: list[str],
        contrast: Mapping[str, Any] | None,
        age: str | None = None,
    ) -> None:
        self.design, self.age = design, age
        formula, frame = design.formula, design.frame
        if contrast is not None and not isinstance(contrast, Mapping):
            raise RiskformulaError(f"contrast= takes a mapping, {_CONTRAST}.")
        contrast = {
            frame.require_variable(name, "contrast="): pair
            for name, pair in (contrast or {}).items()
        }
        self.exposures = list(dict.fromkeys(compared(design, e, contrast) for e in exposures))
        self.held = held_steps(design, self.exposures, age)
        self._require_coefficients()
        self.variables = {
            name: describe(design, name, continuous=name == age)
            for name in self._in_order([*formula.predictors, *self.held])
        }
        self.linear = age is None or design.is_linear_in(age, self.held)
        self.contrast = self._checked_contrast(contrast)
        self.modifiers_of = {name: self._modifiers(name) for name in self.exposures}
        self.modifiers = self._in_order([n for names in self.modifiers_of.values() for n in names])
        steps.warn_of_unused_references(formula, self.exposures, frame.reference)
        warn_of_derived_columns(frame.data[formula.predictors], self.exposures, age, self.measure)

    @property
    def exposure_titles(self) -> list[str]:
        """Each exposure, with the steps through which it is compared."""
        return [
            f"{name}, as {' and '.join(texts)}" if (texts := self.steps(name)) else name
            for name in self.exposures
        ]

    def steps(self, exposure: str) -> list[str]:
        """None where contrast= gives numbers, which are the column's own."""
        if any(is_number(level) for level, _ in self.contrast.get(exposure, ())):
            return []
        return steps_of(self.design, self.variables[exposure])

    def _columns(self, name: str) -> tuple[str, ...]:
        part = self.design.expressions.get(name)
        return (name,) if part is None else part.variables

    def _in_order(self, names: Collection[str]) -> list[str]:
        known = self.design.names_in
        order = dict.fromkeys(name for key in self.design.formula.parts for name in known([key]))
        return [name for name in order if name in names]

    def _variable(self, name: str) -> Variable:
        return self.variables.get(name) or describe(self.design, name)

    def _require_coefficients(self) -> None:
        """What strata or an offset take of the effect of age or an exposure is missed."""
        formula = self.design.formula
        for stratum, name in product(formula.strata, self.exposures):
            if name in stratum.variables:
                raise RiskformulaError(
                    f"The exposure {shown(name)} is inside strata({stratum.text}), whose risks "
                    "cannot be compared. Leave it out of strata()."
                )
        for offset, name in product(formula.offsets, filter(None, [*self.exposures, self.age])):
            if name in offset.variables:
                warn(
                    f"{shown(name)} is inside offset({offset.text}), which the {self.measure} "
                    "holds fixed. That is right for person-time, but not for a known effect on "
                    "risk."
                )

    def _checked_contrast(self, contrast: dict[str, Any]) -> dict[str, tuple[Point, Point]]:
        checked = {}
        for name, pair in contrast.items():
            if name not in self.exposures:
                raise RiskformulaError(
                    f"contrast= names {shown(name)}, but the exposure is {listing(self.exposures)}."
                )
            points = [self.variables[name].point(value) for value in _as_list(pair)]
            if len(points) != 2 or points[0][1] == points[1][1]:
                raise RiskformulaError(f"contrast= needs two different values, {_CONTRAST}.")
            checked[name] = (points[0], points[1])
        for name in self.design.frame.reference:
            if self._variable(name).continuous:
                raise RiskformulaError(
                    f"{shown(name)} is continuous, so it has no reference=. Write factor({name}) "
                    f"in the formula for levels, or use contrast=, {_CONTRAST}."
                )
        return checked

    def _modifiers(self, exposure: str) -> list[str]:
        formula = self.design.formula
        terms = [
            {
                name
                for part in map(formula.parts.__getitem__, term)
                for name in ([part.text] if part.text in self.held else part.variables)
            }
            for term in formula.terms
        ]
        found = {name for term in terms if term & {exposure, self.age} for name in term}
        with_age = any({exposure, self.age} <= term for term in terms)
        if self.age is not None and self.linear and not with_age:
            found.discard(self.age)
        per_unit = self.variables[exposure].continuous and exposure not in self.contrast
        if per_unit:
            self._require_unit(exposure)
        if not (per_unit and (with_age or not self.design.is_linear_in(exposure, self.held))):
            found.discard(exposure)
        return self._in_order(found)

    def _require_unit(self, exposure: str) -> None:
        """One unit more of a column means nothing where the model sees it only in steps."""
        formula = self.design.formula
        parts = [formula.parts[key] for key in formula.parts_with(exposure)]
        if parts and all(steps.is_step(part, self.design.frame.data) for part in parts):
            raise RiskformulaError(
                f"{shown(exposure)} enters the model only in steps, as "
                f"{listing(part.text for part in parts)}, so it has no {self.measure} per unit. "
                "Name such an expression in exposure=, or give two values in contrast=, "
                f"{_CONTRAST}."
            )

    def _varied(self, exposure: str, given: Collection[str]) -> list[str]:
        """What the rows run over. An expression follows its columns where any of them varies."""
        own, formula = self.modifiers_of[exposure], self.design.formula
        varied: list[str] = []
        for name in own:
            free = name in self.held and name not in given and name != exposure
            if free and set(self._columns(name)) & {*own, *given}:
                varied += self._columns(name)
            elif name in self.held or any(
                formula.parts[key].text not in given for key in formula.parts_with(name)
            ):
                varied.append(name)
        return [*varied, *(name for name in given if name != exposure)]

    def comparisons(self, at: Mapping[str, Any] | None) -> Comparisons:
        given = self.checked_points(at)
        varied_for = {exposure: self._varied(exposure, given) for exposure in self.exposures}
        used = {name for varied in varied_for.values() for name in varied}
        names = self._in_order(used - set(given)) + list(given)
        typical = {name: self._variable(name).typical for name in (*self.variables, *given)}
        keys: list[tuple[Any, ...]] = []
        result = Comparisons(None, [], [], [])
        for exposure in self.exposures:
            varied = [name for name in names if name in varied_for[exposure]]
            first = len(keys)
            grid = [given.get(name) or self.variables[name].default_points() for name in varied]
            pairs, through = self.pairs(self.variables[exposure]), self.steps(exposure)
            if len(keys) + len(pairs) * prod(map(len, grid)) > MOST_ROWS:
                raise RiskformulaError(
                    f"The table would have over {MOST_ROWS:,} rows. Give fewer points in at=."
                )
            for pair, points in product(pairs, product(*grid)):
                chosen = dict(zip(varied, points, strict=True))
                person = typical | {name: value for name, (_, value) in chosen.items()}
                if pair is None:
                    low, high, title = person[exposure], person[exposure] + 1, "per unit"
                    levels = high, low
                else:
                    low, high = pair[0][1], pair[1][1]
                    levels = pair[1][0], pair[0][0]
                    title = " vs ".join(map(label, levels))
                result.labels.append(
                    (side(exposure, through, levels[0]), side(exposure, through, levels[1]))
                )
                keys.append((exposure, title, *(chosen.get(name, ("",))[0] for name in names)))
                result.exposed.append(person | {exposure: high})
                result.unexposed.append(person | {exposure: low})
            for name in self.held:
                if name not in (exposure, *varied) and set(self._columns(name)) <= set(varied):
                    self._compute(name, result.exposed[first:], result.unexposed[first:])
        result.index = pd.MultiIndex.from_tuples(keys, names=["exposure", "comparison", *names])
        return self._distinct(result)

    def _compute(self, name: str, exposed: list[dict], unexposed: list[dict]) -> None:
        """Give each pair the value of the expression `name` that its columns imply."""
        found = self.design.expressions[name].evaluate(people(self.design, unexposed))
        values = found.values if isinstance(found, Factor) else found
        for high, low, value in zip(exposed, unexposed, values, strict=True):
            high[name] = low[name] = value

    def _distinct(self, result: Comparisons) -> Comparisons:
        """Where the two design rows are equal, there is no effect whatever the data say."""
        formula = self.design.formula
        alone = {formula.parts[term[0]].title for term in formula.terms if len(term) == 1}
        if set(self.exposures) <= alone:
            return result
        everyone = people(self.design, result.exposed + result.unexposed)
        high, low = np.split(self.design.rows(everyone, finite=True), 2)
        equal = (high == low).all(axis=1)
        if not equal.any():
            return result
        first = row_names(result.index[equal][:1])[0]
        fault = f"The model cannot tell the two sides of the comparison {first!r} apart"
        if equal.all():
            raise RiskformulaError(
                f"{fault}, so the data say nothing of it. Choose other values in contrast= or "
                "at=, or name the formula's expression in exposure=."
            )
        warn(f"{fault}. Such rows are left out: {equal.sum():,} of {len(equal):,}.")
        return result.take(np.flatnonzero(~equal).tolist())

    def pairs(self, variable: Variable) -> Sequence[tuple[Point, Point] | None]:
        """The reference and the exposed point of each comparison; None stands for one unit."""
        if variable.name in self.contrast:
            return [self.contrast[variable.name]]
        if variable.continuous:
            return [None]
        points = variable.default_points()
        reference = points.pop(variable.reference)
        return [(reference, point) for point in points]

    def checked_points(self, at: Any) -> dict[str, list[Point]]:
        if at is not None and not isinstance(at, Mapping):
            raise RiskformulaError('at= takes a mapping, such as {"age": [50, 60, 70]}.')
        given = {}
        for name, wanted in (at or {}).items():
            name = self.design.frame.require_variable(name, "at=")
            variable, moving = self._variable(name), {self.age, *self.exposures}
            if name not in self.variables and moving & set(self._columns(name)):
                raise RiskformulaError(
                    f"at= names {name!r}, which changes with age or the exposure. Name its "
                    f"columns instead: {listing(self._columns(name))}."
                )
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
