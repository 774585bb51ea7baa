"""Patients' paths through the cells of a life table.

In each year of follow-up a patient's population hazard changes twice, on the birthday and at New
Year. These turns cut the year into three pieces, at the same fractions every year.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskformula.arrays import Floats, Ints
from riskformula.followup.cohort import Cohort, Timeline

CHUNK = 2**15  # patients whose arrays stay in the processor's cache
EARLY = 1e-9  # Turns count this much sooner, so that on the birthday itself the new age holds.


@dataclass(frozen=True)
class Rates:
    """Hazards per year by stratum, calendar year and age, wide enough for all follow-up."""

    hazards: Floats
    first_year: int

    @property
    def stride(self) -> int:
        """From a cell of the flattened table to that one year later and older."""
        return self.hazards.shape[2] + 1

    @cached_property
    def diagonal_sums(self) -> Floats:
        """For each cell, the sum of the hazards of the same birth cohort in earlier years."""
        hazards, sums = np.nan_to_num(self.hazards), np.zeros_like(self.hazards)
        for year in range(1, hazards.shape[1]):
            sums[:, year, 1:] = sums[:, year - 1, :-1] + hazards[:, year - 1, :-1]
        return sums


@dataclass(frozen=True)
class Places:
    """Where each patient is at some time."""

    piece: Ints  # counted from diagnosis, three to a year
    cell: Ints
    hazard: Floats
    cumulative: Floats

    @classmethod
    def empty(cls, size: int) -> "Places":
        return cls(np.empty(size, np.intp), np.empty(size, np.intp), np.empty(size), np.empty(size))


class LifeLines:
    """The `turns` as fractions of a year, and the first year's `cells`: a column per patient."""

    def __init__(self, cohort: Cohort, rates: Rates) -> None:
        age, date = cohort.age.astype(np.intp), cohort.date.astype(np.intp)
        birthday, new_year = age + 1 - cohort.age, date + 1 - cohort.date
        self.bounds = np.empty((4, len(cohort)))  # of the pieces
        self.bounds[0], self.bounds[3] = 0, 1
        np.minimum(birthday, new_year, out=self.bounds[1])
        np.maximum(birthday, new_year, out=self.bounds[2])
        self.turns, self.rates = self.bounds[1:3], rates
        _, calendar, ages = rates.hazards.shape
        year = cohort.stratum * calendar + date - rates.first_year
        self.cells = year * ages + age + np.array([[0], [ages], [ages + 1]])
        self.cells[1] -= (ages - 1) * (birthday < new_year)

    @cached_property
    def widths(self) -> Floats:
        return np.diff(self.bounds, axis=0)

    def hazards(self, year: int, patients: int | None = None) -> Floats:
        """In that year of follow-up, on each piece of the first so many `patients`."""
        return self.rates.hazards.ravel()[year * self.rates.stride :].take(self.cells[:, :patients])

    def at(self, times: Floats) -> Places:
        """Each patient at their own time, at a cost that does not grow with it."""
        year, sums = times.astype(np.intp), self.rates.diagonal_sums
        fraction, cells = times - year, self.cells + year * self.rates.stride
        hazards = self.rates.hazards.take(cells)
        spent = np.diff(np.minimum(self.bounds, fraction), axis=0)
        cumulative = np.einsum("pi,pi->i", sums.take(cells) - sums.take(self.cells), self.widths)
        cumulative += np.einsum("pi,pi->i", hazards, spent)
        piece = np.add(*(self.turns <= fraction + EARLY), dtype=np.intp)
        own = piece * len(times) + np.arange(len(times))
        return Places(3 * year + piece, cells.take(own), hazards.take(own), cumulative)


def places(cohort: Cohort, rates: Rates, times: Floats) -> Places:
    size = CHUNK // 4
    parts = (slice(start, start + size) for start in range(0, max(len(cohort), 1), size))
    found = (vars(LifeLines(cohort.take(part), rates).at(times[part])).values() for part in parts)
    return Places(*map(np.concatenate, zip(*found, strict=True)))


def chunks(
    timeline: Timeline, rates: Rates, at_least: int = 0
) -> Iterator[tuple[slice, LifeLines, Ints]]:
    """Some of the timeline's rows, and how many of those are still followed in each year."""
    size = max(CHUNK, at_least)
    for start in range(0, len(timeline.rows), size):
        rows = slice(start, min(start + size, len(timeline.rows)))
        staying = np.bincount(timeline.last_year[rows])[::-1].cumsum()[::-1]
        yield rows, LifeLines(timeline.cohort.take(rows), rates), staying
