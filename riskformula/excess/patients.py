"""The patients of a fit, as they are and with everyone set to some values."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import product
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Floats, Ints
from riskformula.errors import RiskformulaError, count, listing, shown, warn
from riskformula.excess.predictions import Population
from riskformula.followup import population
from riskformula.followup.cohort import Cohort
from riskformula.followup.linkage import Linkage
from riskformula.formula.design import Design
from riskformula.formula.variables import describe

MOST_SETTINGS = 200
_FEW_AT_DIAGNOSIS = 30
_ROUNDING = 1.01  # Completed years lie this near the exact ones, leap days and all.


def with_intercept(matrix: Floats) -> Floats:
    people = np.ones((len(matrix), matrix.shape[1] + 1), order="F")  # Fits work column by column.
    people[:, 1:] = matrix
    return people


@dataclass(frozen=True)
class Patients:
    """The frame's `rows` that are ever at risk, with their `cohort` and `weights`."""

    design: Design
    linkage: Linkage
    rows: Ints
    cohort: Cohort
    weights: Floats
    changing: tuple[str, ...] = ()  # the variables that change during follow-up

    def from_diagnosis(self) -> "Patients":
        """Those whom predictions average over. Late entrants are survivors, or rows of one patient.

        If no one is followed from diagnosis, they are all.
        """
        incident = (self.cohort.entry < 0) & (self.weights > 0)
        if incident.all() or not incident.any():
            return self
        rows, weights = self.rows[incident], self.weights[incident]
        return replace(self, rows=rows, cohort=self.cohort.take(incident), weights=weights)

    @property
    def enter_late(self) -> bool:
        return bool((self.cohort.entry >= 0).any())

    @property
    def number_from_diagnosis(self) -> float:
        return float(self.design.frame.weights[self.rows] @ (self.cohort.entry < 0))

    def warn_of_late_entry(self) -> None:
        if not self.enter_late or (number := self.number_from_diagnosis) >= _FEW_AT_DIAGNOSIS:
            return
        problem = (
            f"Predictions average over the {count(number, 'patient')} followed from diagnosis, who "
            "may be unlike the rest"
            if number
            else "No one is followed from diagnosis, so predictions average over patients who "
            "lived until their entry, and lean to a good prognosis"
        )
        warn(f"{problem}. Set the covariates with at=.")

    def warn_of_changes(self, fixed: Iterable[str]) -> None:
        if names := [name for name in self.changing if name not in fixed]:
            warn(
                f"The value of {listing(names)} changes during follow-up, but predictions hold it "
                "at that of diagnosis: they are not these patients' own figures. Fit a model "
                "without it, or for time since diagnosis use bands=."
            )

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
        """With `until`, linked to the life table for so long, by any new age, year and sex too."""
        data, linkage, cohort = self.design.frame.data, self.linkage, self.cohort
        people = with_intercept(self.design.rows_with(data, values)[self.rows])
        shares = self.weights / self.weights.sum()
        if until is None:
            return Population(people, shares, cohort, None)
        frame = self.design.frame
        matched = population.matched_columns(linkage.table, frame._source_columns, linkage.match)
        if set(matched.values()) & set(values):
            # The data's own rows go along, since one value alone does not show how sex is coded.
            both = pd.concat([data.iloc[self.rows].assign(**values), data], ignore_index=True)
            columns = {name: both[column] for name, column in matched.items()}
            strata = linkage.table._strata(columns, len(both))
            cohort = replace(cohort, stratum=strata[: len(self.rows)])
        cohort = self._moved(cohort, values)
        cohort = replace(cohort, entry=np.full(len(cohort), -1.0), exit=np.full(len(cohort), until))
        return Population(
            people, shares, cohort, population.rates_for(linkage.table, cohort, "at=")
        )

    def _moved(self, cohort: Cohort, values: Mapping[str, Any]) -> Cohort:
        """At the age and year of diagnosis in `values`, under whatever name the data hold them."""
        columns = {name: self.design.frame.data[name].iloc[self.rows] for name in values}
        for field, noun in [("age", "age"), ("date", "year")]:
            own = getattr(self.cohort, field)
            if same := [name for name, column in columns.items() if _equals(column, own)]:
                # Where the column is in completed years, each keeps their own part of a year.
                part = own - columns[same[0]].to_numpy(float)
                cohort = replace(cohort, **{field: np.maximum(float(values[same[0]]) + part, 0)})
            elif tied := [name for name, column in columns.items() if _follows(column, own)]:
                warn(
                    f"at= sets {listing(tied)}, which follows the {noun} at diagnosis, but the "
                    f"life table is still read at each patient's own {noun}. So only the excess "
                    f"hazard differs between the rows. To move both, model the {noun} itself and "
                    "set that, or fit each group apart."
                )
        return cohort


def _equals(column: pd.Series, years: Floats) -> bool:
    """Whether the column holds these ages or dates, perhaps rounded to whole years."""
    numbers = pd.to_numeric(column, errors="coerce").to_numpy(float)
    return bool((np.abs(numbers - years) <= _ROUNDING).all())


def _follows(column: pd.Series, years: Floats) -> bool:
    """Whether the column is these ages or dates in bands, or on another scale."""
    spans = pd.Series(years).groupby(column.to_numpy()).agg(["min", "max"])
    if len(spans) < 2 or np.ptp(years) <= 2 * _ROUNDING:
        return False
    if not pd.api.types.is_numeric_dtype(column):
        spans = spans.sort_values("min")
    low, high = spans.to_numpy().T
    rising = (np.maximum.accumulate(high)[:-1] <= low[1:] + _ROUNDING).all()
    falling = (np.minimum.accumulate(low)[:-1] >= high[1:] - _ROUNDING).all()
    return bool(rising or falling)
