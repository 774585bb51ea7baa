"""Each patient's own population hazard, at given times since diagnosis."""

import numpy as np

from riskformula.arrays import Floats
from riskformula.followup.cohort import Cohort
from riskformula.followup.life_lines import EARLY, LifeLines, Rates, places


def hazard_at_exit(cohort: Cohort, rates: Rates) -> Floats:
    """On the birthday itself the new age counts."""
    age, year = (
        (start + cohort.exit + EARLY).astype(np.intp) for start in (cohort.age, cohort.date)
    )
    return rates.hazards[cohort.stratum, year - rates.first_year, age]


def expected_deaths(cohort: Cohort, rates: Rates) -> Floats:
    """Each patient's cumulative hazard from entry to exit."""
    total, late = places(cohort, rates, cohort.exit).cumulative, np.flatnonzero(cohort.entry > 0)
    total[late] -= places(cohort.take(late), rates, cohort.entry[late]).cumulative
    return total


def expected_survival(cohort: Cohort, rates: Rates, grid: Floats) -> Floats:
    """Patients by the ascending `grid`, so for a few patients at a time."""
    cumulative, accrued = np.empty((len(grid), len(cohort))), np.zeros(len(cohort))
    edges = np.searchsorted(grid, np.arange(int(grid[-1]) + 2))
    life_lines = LifeLines(cohort, rates)
    for year in range(int(grid[-1]) + 1):
        hazards, bounds = life_lines.hazards(year), life_lines.bounds + year
        points = slice(edges[year], edges[year + 1])
        times = grid[points, None]
        cumulative[points] = accrued + hazards[0] * (times - year)
        for piece in (1, 2):
            bend = hazards[piece] - hazards[piece - 1]
            cumulative[points] += bend * (times - bounds[piece]).clip(0)
        accrued = accrued + (hazards * life_lines.widths).sum(axis=0)
    return np.exp(-cumulative).T
