"""Fill the sums over those at risk, in the faster of two ways."""

from collections.abc import Iterator

import numpy as np

from riskformula.arrays import Floats
from riskformula.followup.cohort import Timeline
from riskformula.followup.lexis import HazardSums, SurvivalSums, Year, years
from riskformula.followup.life_lines import Rates
from riskformula.followup.shared_turns import SharedTurns


def accumulate(
    timeline: Timeline, rates: Rates, weights: Floats, *sums: HazardSums | SurvivalSums
) -> None:
    remaining = years(timeline, rates, weights)
    if (shared := SharedTurns.of(timeline, rates, weights)) is not None:
        shared.fill(*sums)
        remaining = _heavy_years(shared)
    for year in remaining:
        for total in sums:
            total.add(year)


def _heavy_years(shared: SharedTurns) -> Iterator[Year]:
    """The few patient-years that `shared` has left out."""
    heavy, grid = np.flatnonzero(shared.heavy_from < shared.years), shared.timeline.grid
    timeline = Timeline(shared.timeline.cohort.take(heavy), grid)
    rows = heavy[timeline.rows]
    for year in years(timeline, shared.rates, shared.weights[rows, None], shared.heavy_from.min()):
        if (chosen := shared.heavy_from[rows[year.rows]] <= grid[year.points.start]).any():
            yield year.select(chosen)
