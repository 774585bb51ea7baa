"""Each patient's own population hazard, at given times since diagnosis."""

from collections.abc import Iterator

import numpy as np

from riskformula.arrays import Floats
from riskformula.followup.cohort import Cohort
from riskformula.followup.lexis import Rates


def hazard_at_exit(cohort: Cohort, rates: Rates) -> Floats:
    """On the birthday itself the new age counts."""
    age, year = (
        (start + cohort.exit + 1e-9).astype(np.intp) for start in (cohort.age, cohort.date)
    )
    return rates.hazards[cohort.stratum, year - rates.first_year, age]


def _years(cohort: Cohort, rates: Rates, years: int) -> Iterator[tuple[Floats, Floats]]:
    """In each year of follow-up, a patient's three hazards, and the four times that bound them."""
    age, date = cohort.age.astype(np.intp), cohort.date.astype(np.intp)
    birthday, new_year = age + 1 - cohort.age, date + 1 - cohort.date
    turns = np.minimum(birthday, new_year), np.maximum(birthday, new_year)
    bounds = np.array([np.zeros(len(age)), *turns, np.ones(len(age))])
    _, calendar, ages = rates.hazards.shape
    first = (cohort.stratum * calendar + date - rates.first_year) * ages + age
    cells = np.array([first, first + np.where(birthday < new_year, 1, ages), first + ages + 1])
    for year in range(years):
        yield rates.hazards.ravel()[year * (ages + 1) :].take(cells), bounds + year


def expected_deaths(cohort: Cohort, rates: Rates) -> Floats:
    """Each patient's cumulative hazard from entry to exit."""
    total = np.zeros(len(cohort))
    for hazards, bounds in _years(cohort, rates, int(cohort.exit.max()) + 1):
        total += (hazards * np.diff(bounds.clip(cohort.entry, cohort.exit), axis=0)).sum(axis=0)
    return total


def expected_survival(cohort: Cohort, rates: Rates, grid: Floats) -> Floats:
    """Patients by the ascending `grid`, so for a few patients at a time."""
    cumulative, accrued = np.empty((len(grid), len(cohort))), np.zeros(len(cohort))
    edges = np.searchsorted(grid, np.arange(int(grid[-1]) + 2))
    for year, (hazards, bounds) in enumerate(_years(cohort, rates, int(grid[-1]) + 1)):
        points = slice(edges[year], edges[year + 1])
        times = grid[points, None]
        cumulative[points] = accrued + hazards[0] * (times - year)
        for piece in (1, 2):
            bend = hazards[piece] - hazards[piece - 1]
            cumulative[points] += bend * (times - bounds[piece]).clip(0)
        accrued = accrued + (hazards * np.diff(bounds, axis=0)).sum(axis=0)
    return np.exp(-cumulative).T
