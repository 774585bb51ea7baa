"""The patients of a fit, as they are and with everyone set to some values."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import product
from math import prod
from typing import Any

import numpy as np

from riskformula.arrays import Floats, Ints
from riskformula.errors import RiskformulaError, listing, shown, warn
from riskformula.excess.predictions import Population
from riskformula.followup import population
from riskformula.followup.cohort import Cohort
from riskformula.followup.linkage import Linkage
from riskformula.formula.design import Design
from riskformula.formula.variables import describe

MOST_SETTINGS = 200


def with_intercept(matrix: Floats) -> Floats:
    return np.column_stack([np.ones(len(matrix)), matrix])


@dataclass(frozen=True)
class Patients:
    """The frame's `rows` that are ever at risk, with their `cohort` and `weights`."""

    design: Design
    linkage: Linkage
    rows: Ints
    cohort: Cohort
    weights: Floats

    def settings(self, at: Mapping[str, Any] | None) -> tuple[list[str], list[tuple[Any, ...]]]:
        """The variables in `at`, and each combination of their points: a label and a value."""
        if at is not None and not isinstance(at, Mapping):
            raise RiskformulaError('at= takes a mapping, such as {"sex": [1, 2]}.')
        points = {}
        for given, wanted in (at or {}).items():
            variable = describe(
                self.design, name := self.design.frame.require_variable(given, "at=")
            )
            several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
            points[name] = [variable.point(value) for value in (wanted if several else [wanted])]
            low, high = variable.span
            if outside := [
                v for _, v in points[name] if variable.continuous and not low <= v <= high
            ]:
                warn(
                    f"at= asks for {shown(name)} = {listing(outside, 4)}, outside the observed "
                    f"{low:g} to {high:g}. Those rows are extrapolated."
                )
        if not 0 < prod(map(len, points.values())) <= MOST_SETTINGS:
            raise RiskformulaError(f"at= must give 1 to {MOST_SETTINGS} combinations of values.")
        return list(points), list(product(*points.values()))

    def population(self, values: Mapping[str, Any], until: float | None) -> Population:
        """With `until`, linked to the life table for so long, by any new age and sex too."""
        data, linkage, cohort = self.design.frame.data, self.linkage, self.cohort
        people = with_intercept(self.design.rows_with(data, values)[self.rows])
        shares = self.weights / self.weights.sum()
        if until is None:
            return Population(people, shares, cohort, None)
        frame = self.design.frame
        matched = population.matched_columns(linkage.table, frame._source_columns, linkage.match)
        if set(matched.values()) & set(values):
            changed = data.iloc[self.rows].assign(**values)
            columns = {name: changed[column] for name, column in matched.items()}
            cohort = replace(cohort, stratum=linkage.table._strata(columns, len(self.rows)))
        for name, value in values.items():
            if name.casefold() == (linkage.age or "").casefold():
                cohort = replace(cohort, age=np.full(len(cohort), float(value)))
        cohort = replace(cohort, entry=np.full(len(cohort), -1.0), exit=np.full(len(cohort), until))
        return Population(
            people, shares, cohort, population.rates_for(linkage.table, cohort, "at=")
        )
