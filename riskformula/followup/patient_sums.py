"""Each patient's sum over their time at risk: the transpose of the sums in `lexis`.

Running sums of the coefficients, read at the ends of a year's three pieces, give the sums in time
linear in the patient-years.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from riskformula.arrays import Bools, Floats, Ints
from riskformula.followup.cohort import Timeline
from riskformula.followup.lexis import SERIES_ERROR, Rates, Year, years


@dataclass(frozen=True)
class Term:
    """A coefficient for each grid point, times a function of the patient's population hazard.

    It counts where the patient is at risk ("at"), is so just "after" the point, or at "death".
    """

    function: Literal["one", "hazard", "cumulative", "survival", "inverse"]
    when: Literal["at", "after", "death"]
    coefficients: Floats

    def span(self, enter: Ints, leave: Ints, dead: Bools, size: int) -> tuple[Ints, Ints]:
        """Each patient's first point, and the one past their last."""
        first = leave if self.when == "death" else enter + (self.when == "at")
        end = leave + (dead if self.when == "death" else self.when == "at")
        return first.clip(0, size), end.clip(0, size)


def patient_sums(timeline: Timeline, rates: Rates, terms: Sequence[Term], points: Ints) -> Floats:
    """The sum of `terms` up to each of `points`: the timeline's patients by points."""
    total, size = np.zeros((len(timeline.rows), len(points))), len(timeline.grid)
    varying = []
    for term in terms:
        stops = points + (term.when != "after")
        if term.function != "one":
            varying.append((term, stops))
        elif term.coefficients.any():
            first, end = term.span(timeline.enter, timeline.leave, timeline.cohort.dead, size)
            running = _running(term.coefficients, stops)
            total += running[end] - running[first]
    for year in years(timeline, rates, np.empty((len(total), 0))) if varying else ():
        for term, stops in varying:
            # All later points share the whole year's sum.
            within, column = np.unique(
                (stops - year.points.start).clip(0, len(year.times)), return_inverse=True
            )
            if within[-1] > 0:
                total[year.rows] += _in_year(year, term, within)[:, column]
    return total


def _in_year(year: Year, term: Term, stops: Ints) -> Floats:
    first, end = term.span(year.enter, year.leave, year.dead, len(year.times))
    edges = np.array([first, *year.turns.clip(first, end), end])
    total, coefficients = np.zeros((len(first), len(stops))), term.coefficients[year.points]
    for power, factors in enumerate(_series(year, term.function)):
        running = _running(coefficients * year.times**power, stops)
        total += np.einsum("pi,pij->ij", factors, np.diff(running[edges], axis=0))
    return total


def _running(values: Floats, stops: Ints) -> Floats:
    """The sum of the values before each point, held from each of `stops` on."""
    return np.append(0, values.cumsum())[np.minimum.outer(np.arange(len(values) + 1), stops)]


def _series(year: Year, function: str) -> Iterator[Floats]:
    """The function's coefficients on each piece, in powers of the time from mid-year."""
    if function == "hazard":
        yield year.hazards
    elif function == "cumulative":
        yield from (year.levels, year.hazards)
    else:
        sign = 1 if function == "inverse" else -1
        factors, reach = np.exp(sign * year.levels), year.hazards.max() / 2
        bound, order = 1.0, 0
        while bound > SERIES_ERROR:
            yield factors
            order += 1
            factors, bound = factors * year.hazards * (sign / order), bound * reach / order
