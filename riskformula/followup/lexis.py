"""Sums over those at risk of functions of their cumulative population hazard.

In each year of follow-up a patient's cumulative hazard is three straight pieces. Their
coefficients go into difference arrays over the time grid. The cost is patient-years plus grid
points, never their product.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from riskformula.arrays import Bools, Floats, Ints
from riskformula.followup.cohort import Cohort, Timeline, locate, tally
from riskformula.followup.life_lines import EARLY, Rates, chunks

_FEW_CHANGES = 5_000  # For fewer, a sparse matrix costs more than it saves.
_SERIES_ERROR = 1e-13
MAGNITUDE = 6.0  # Weights further apart than exp(6) are summed apart, lest one drown the other.


def series_terms(reach: float) -> int:
    """How many terms of its series give exp(x) for any x up to `reach` in size."""
    terms, bound = 1, reach
    while bound > _SERIES_ERROR:
        terms += 1
        bound *= reach / terms
    return terms


@dataclass
class Year:
    """Some patients in one year of follow-up. Grid points count from the year's first."""

    points: slice
    rows: slice  # of the timeline, before any `select`
    times: Floats  # from the middle of the year
    weights: Floats
    enter: Ints
    leave: Ints
    dead: Bools
    turns: Ints  # where the second and third pieces begin
    levels: Floats  # each piece's cumulative hazard, carried to the middle of the year
    hazards: Floats

    def select(self, chosen: Bools) -> "Year":
        rows = (part[chosen] for part in (self.weights, self.enter, self.leave, self.dead))
        pieces = (part.compress(chosen, axis=1) for part in (self.turns, self.levels, self.hazards))
        return Year(self.points, self.rows, self.times, *rows, *pieces)  # type: ignore[call-arg,arg-type]

    @cached_property
    def _changes(self) -> tuple[np.ndarray, np.ndarray, Ints, Ints, Floats]:
        """The points of turns, late entries and exits; whose they are; who is in at once."""
        size, patients = len(self.times), len(self.enter)
        late, leaving = np.flatnonzero(self.enter > 0), np.flatnonzero(self.leave < size - 1)
        first, end = np.minimum(self.enter[late], size), self.leave[leaving] + 1
        at = np.concatenate([*self.turns, first, end], dtype=np.int32, casting="unsafe")
        for turn in at[: 2 * patients].reshape(2, -1):
            turn[late] = np.maximum(turn[late], first)
            turn[leaving] = np.minimum(turn[leaving], end)
        everyone = np.arange(patients, dtype=np.int32)
        who = np.concatenate([everyone, everyone, late, leaving], dtype=np.int32, casting="unsafe")
        at_once = self.weights * (self.enter <= 0)[:, None] if len(late) else self.weights
        return at, who, late, leaving, at_once

    @cached_property
    def _matrix(self) -> sparse.coo_array:
        at, who, *_ = self._changes
        return sparse.coo_array(
            (np.empty(len(at)), (at, who)), (len(self.times) + 1, len(self.enter))
        )

    def total(self, pieces: Floats) -> Floats:
        """At each point, the sum of the pieces in force, from a patient's entry to exit."""
        at, who, late, leaving, at_once = self._changes
        few = self.weights.shape[1] == 1 and len(at) < _FEW_CHANGES
        turns, changes = 2 * pieces.shape[1], np.empty(len(at)) if few else self._matrix.data
        np.subtract(pieces[1:], pieces[:-1], out=changes[:turns].reshape(2, -1))
        changes[turns:] = np.concatenate([pieces[0].take(late), -pieces[2].take(leaving)])
        if few:
            steps = tally(at, changes[:, None] * self.weights.take(who, axis=0), len(self.times))
        else:
            steps = (self._matrix @ self.weights)[:-1]
        steps[0] += np.einsum("i,ij->j", pieces[0], at_once)
        return steps.cumsum(axis=0, out=steps)

    @cached_property
    def entering(self) -> "Passing":
        return self._passing(self.enter)

    @cached_property
    def leaving(self) -> "Passing":
        return self._passing(self.leave)

    def _passing(self, point: Ints) -> "Passing":
        """Those whose `point`, of entry or exit, lies in this year."""
        who = np.flatnonzero((point >= 0) & (point < len(self.times)))
        point = point[who]
        piece = (point >= self.turns[0, who]).astype(np.intp) + (point >= self.turns[1, who])
        hazard = self.hazards[piece, who]
        cumulative = self.levels[piece, who] + hazard * self.times[point]
        return Passing(
            point, self.weights[who], self.dead[who], hazard, cumulative, len(self.times)
        )


@dataclass
class Passing:
    point: Ints
    weights: Floats
    dead: Bools
    hazard: Floats
    cumulative: Floats
    size: int  # the year's grid points

    def total(self, values: Floats | float = 1.0) -> Floats:
        return tally(self.point, self.weights * np.reshape(values, (-1, 1)), self.size)


def years(timeline: Timeline, rates: Rates, weights: Floats, since: int = 0) -> Iterator[Year]:
    grid = timeline.grid
    bounds = np.searchsorted(grid, np.arange(int(grid[-1]) + 2))
    size = int(np.diff(bounds).max())  # Each chunk pays for the whole grid.
    for chunk, life_lines, staying in chunks(timeline, rates, size):
        start, turns = chunk.start, life_lines.turns - 0.5
        early, accrued = turns - EARLY, np.zeros(chunk.stop - start)
        for year, n in enumerate(staying):
            hazards = life_lines.hazards(year, n)
            levels = np.empty_like(hazards)
            levels[0] = accrued[:n] + hazards[0] / 2
            for piece in (0, 1):
                bend = (hazards[piece] - hazards[piece + 1]) * turns[piece, :n]
                np.add(levels[piece], bend, out=levels[piece + 1])
            accrued = levels[2] + hazards[2] / 2
            points, rows = slice(bounds[year], bounds[year + 1]), slice(start, start + n)
            if points.start < points.stop and year >= since:
                times = grid[points] - (year + 0.5)
                yield Year(
                    points, rows, times, weights[rows], timeline.enter[rows] - points.start,
                    timeline.leave[rows] - points.start, timeline.cohort.dead[rows],
                    locate(times, early[:, :n]), levels, hazards,
                )  # fmt: skip


def hazard_between(cohort: Cohort, rates: Rates, start: float, end: float) -> Floats:
    """Each patient's population hazard from `start` to `end`, whether at risk or not."""
    total = np.zeros(len(cohort))
    for first in np.arange(start, end) if len(cohort) else ():
        age, date, width = cohort.age + first, cohort.date + first, min(end - first, 1)
        turns = np.minimum(1 - age % 1, width), np.minimum(1 - date % 1, width)
        edges = [0, np.minimum(*turns), np.maximum(*turns), width]
        for low, high in pairwise(edges):
            middle = (low + high) / 2
            year = (date + middle).astype(np.intp) - rates.first_year
            hazard = rates.hazards[cohort.stratum, year, (age + middle).astype(np.intp)]
            total += hazard * (high - low)
    return total


class Sums:
    """A sum over those at risk at each grid point (`at`), and just after it (`after`)."""

    def __init__(self, timeline: Timeline, weights: Floats) -> None:
        self.at, self.after = np.zeros((2, len(timeline.grid), weights.shape[1]))


class HazardSums(Sums):
    """Of the cumulative hazard; `current` is that of the hazard itself."""

    def __init__(self, timeline: Timeline, weights: Floats) -> None:
        super().__init__(timeline, weights)
        self.current = np.zeros_like(self.at)

    def add(self, year: Year) -> None:
        entering, leaving = year.entering, year.leaving
        slope = year.total(year.hazards)
        present = year.total(year.levels) + slope * year.times[:, None]
        self.current[year.points] += slope - entering.total(entering.hazard)
        self.at[year.points] += present - entering.total(entering.cumulative)
        self.after[year.points] += present - leaving.total(leaving.cumulative)


class SurvivalSums(Sums):
    """Of expected survival to the `power` 1 or -1, and of it and its square over the deaths."""

    def __init__(self, timeline: Timeline, weights: Floats, power: int) -> None:
        super().__init__(timeline, weights)
        self.deaths, self.squares, self.largest = np.zeros((3, *self.at.shape))
        self.sign = -power

    def add(self, year: Year) -> None:
        if year.levels[0].max() < MAGNITUDE:
            self._add(year, mixed=False)
            return
        magnitudes = (year.levels[0] / MAGNITUDE).astype(np.intp)
        for magnitude in np.flatnonzero(np.bincount(magnitudes)):
            self._add(year.select(magnitudes == magnitude), mixed=True)

    def _add(self, year: Year, *, mixed: bool) -> None:
        entering, leaving = year.entering, year.leaving
        term = np.exp(self.sign * year.levels)
        present, factor = year.total(term), np.ones((len(year.times), 1))
        self._note_largest(year, term[0])
        for order in range(1, series_terms(year.hazards.max() / 2)):
            term *= year.hazards
            factor *= self.sign * year.times[:, None] / order
            present += factor * year.total(term)
        at_exit = np.exp(self.sign * leaving.cumulative)
        at = present - entering.total(np.exp(self.sign * entering.cumulative))
        after = present - leaving.total(at_exit)
        if mixed:  # What rounding leaves of great weights that are gone could outweigh the rest.
            number = year.total(np.ones_like(term))
            at[number == entering.total()] = 0
            after[number == leaving.total()] = 0
        self.at[year.points] += at
        self.after[year.points] += after
        self.deaths[year.points] += leaving.total(at_exit * leaving.dead)
        self.squares[year.points] += leaving.total(at_exit**2 * leaving.dead)

    def _note_largest(self, year: Year, values: Floats) -> None:
        """The year's largest weight, at the point where its bearer is first at risk."""
        who = np.argmax(values * (year.enter + 1 < len(year.times)))
        point = year.points.start + max(year.enter[who] + 1, 0)
        if point < year.points.stop:
            self.largest[point] = np.maximum(self.largest[point], values[who])
