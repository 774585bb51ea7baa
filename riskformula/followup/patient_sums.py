"""Each patient's sum over their time at risk: the transpose of the sums in `lexis`.

Running sums of the coefficients, read at the ends of a year's three pieces, give the sums in time
linear in the patient-years.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from riskformula.arrays import Bools, Floats, Ints
from riskformula.followup.cohort import Timeline, locate
from riskformula.followup.lexis import Year, series_terms, years
from riskformula.followup.life_lines import Rates, chunks


@dataclass(frozen=True)
class Term:
    """A coefficient for each grid point, times a function of the patient's population hazard.

    It counts where the patient is at risk ("at"), is so just "after" the point, or at "death".
    The "increment" is the cumulative hazard's since the point before. It counts only "at" a point,
    and its coefficients are never negative.
    """

    function: Literal["one", "hazard", "increment", "survival", "inverse"]
    when: Literal["at", "after", "death"]
    coefficients: Floats

    def span(self, enter: Ints, leave: Ints, dead: Bools, size: int) -> tuple[Ints, Ints]:
        """Each patient's first point, and the one past their last."""
        first = leave if self.when == "death" else enter + (self.when == "at")
        end = leave + (dead if self.when == "death" else self.when == "at")
        return first.clip(0, size), end.clip(0, size)


def patient_sums(timeline: Timeline, rates: Rates, terms: Sequence[Term], points: Ints) -> Floats:
    """The sum of `terms` up to each of `points`: the timeline's patients by points."""
    total = _of_ones(timeline, [term for term in terms if term.function == "one"], points)
    for term in terms:
        if term.function == "increment":
            _add_increments(total, timeline, rates, term.coefficients, points)
    varying = [term for term in terms if term.function not in ("one", "increment")]
    for year in years(timeline, rates, np.empty((len(total), 0))) if varying else ():
        for term in varying:
            stops = points + (term.when != "after") - year.points.start
            # All later points share the whole year's sum.
            within, column = np.unique(stops.clip(0, len(year.times)), return_inverse=True)
            if within[-1] > 0:
                total[year.rows] += _in_year(year, term, within)[:, column]
    return total


def _of_ones(timeline: Timeline, terms: Sequence[Term], points: Ints) -> Floats:
    """These sums depend only on the points of entry and exit, and on who dies."""
    size = len(timeline.grid)
    through, dying = np.zeros((2, size + 2, len(points)))  # from the point -1 on
    for term in terms:
        running = _running(term.coefficients, points + (term.when != "after"))
        if term.when == "death":
            dying[1:-1] += np.diff(running, axis=0)
        else:
            through += running[(np.arange(size + 2) - (term.when == "after")).clip(0, size)]
    exits = np.vstack([through, through + dying])
    total = exits.take(timeline.leave + 1 + (size + 2) * timeline.cohort.dead, axis=0)
    late = np.flatnonzero(timeline.enter >= 0)
    total[late] -= through.take(timeline.enter[late] + 1, axis=0)
    return total


def _add_increments(
    total: Floats, timeline: Timeline, rates: Rates, coefficients: Floats, points: Ints
) -> None:
    """Each patient's cumulative hazard, on a clock that runs at the pace of the `coefficients`."""
    grid = timeline.grid
    clock = np.cumsum(coefficients * np.diff(grid, prepend=0))
    pace = np.append(coefficients, 0)  # The clock stands still after the last point.
    origin = np.append(clock - coefficients * grid, clock[-1])
    final_years = np.ceil(grid[points]).astype(np.intp) - 1
    for rows, life_lines, staying in chunks(timeline, rates):
        low, high = (clock.take(p[rows], mode="clip") for p in (timeline.enter, timeline.leave))
        accrued = np.zeros(len(low))
        for year, n in enumerate(staying[: final_years.max() + 1]):
            times = life_lines.turns[:, :n] + year
            first, last = np.searchsorted(grid, [year, year + 1])
            step = locate(grid[first:last], times)
            readings = np.empty((4, n))
            readings[1:3] = origin[first:].take(step) + pace[first:].take(step) * times
            readings[0], readings[3] = np.interp([year, year + 1], grid, clock)
            np.minimum(np.maximum(readings, low[:n], out=readings), high[:n], out=readings)
            hazards = life_lines.hazards(year, n)
            whole = np.einsum("pi,pi->i", hazards, np.diff(readings, axis=0))
            for column in np.flatnonzero(final_years == year):
                part = whole
                if grid[points[column]] < year + 1:
                    spent = np.diff(np.minimum(readings, clock[points[column]]), axis=0)
                    part = np.einsum("pi,pi->i", hazards, spent)
                total[rows, column] += accrued
                total[rows.start : rows.start + n, column] += part
            accrued[:n] += whole
        total[rows, final_years >= len(staying)] += accrued[:, None]


def _in_year(year: Year, term: Term, stops: Ints) -> Floats:
    first, end = term.span(year.enter, year.leave, year.dead, len(year.times))
    edges = np.array([first, *year.turns.clip(first, end), end])
    total, coefficients = np.zeros((len(stops), len(first))), term.coefficients[year.points]
    for power, factors in enumerate(_series(year, term.function)):
        running = _running(coefficients * year.times**power, stops).T.copy()
        for column in np.flatnonzero(stops):
            total[column] += np.einsum(
                "pi,pi->i", factors, np.diff(running[column].take(edges), axis=0)
            )
    return total.T


def _running(values: Floats, stops: Ints) -> Floats:
    """The sum of the values before each point, held from each of `stops` on."""
    return np.append(0, values.cumsum())[np.minimum.outer(np.arange(len(values) + 1), stops)]


def _series(year: Year, function: str) -> Iterator[Floats]:
    """The function's coefficients on each piece, in powers of the time from mid-year."""
    if function == "hazard":
        yield year.hazards
        return
    sign = 1 if function == "inverse" else -1
    factors = np.exp(sign * year.levels)
    yield factors
    for order in range(1, series_terms(year.hazards.max() / 2)):
        factors = factors * year.hazards * (sign / order)
        yield factors
