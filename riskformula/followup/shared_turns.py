"""The sums of `lexis`, faster for a large cohort in which many patients have the same turns.

Dates in whole days allow only 1,461 fractions of a year. So what changes at a turn is summed by
fraction, and no patient-year has to be placed on the time grid.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.polynomial import chebyshev
from scipy import sparse

from riskformula.arrays import Bools, Floats, Ints
from riskformula.followup.cohort import Cohort, Timeline, tally
from riskformula.followup.lexis import MAGNITUDE, HazardSums, SurvivalSums, series_terms
from riskformula.followup.life_lines import EARLY, LifeLines, Places, Rates, chunks, places

_FEWEST_YEARS, _FEWEST_EACH = 50_000, 2  # of follow-up, in all and for the average patient
_MOST_TURNS = 5_000
_HIGHEST_HAZARD = 3.0  # Interpolation loses a factor of exp(hazard) in precision.
_RESOLUTION = 2.0**36  # Turns that differ only by rounding are one.


@dataclass(frozen=True)
class Year:
    """Some patients in one year of follow-up. Arrays have a row for the start of each piece."""

    number: int
    rows: slice  # of the timeline
    weights: Floats  # 0 where the patient is not at risk
    cumulative: Floats
    middle: Floats  # the first piece's cumulative hazard, carried to mid-year
    hazards: Floats
    cells: Ints  # of the first piece, in the first year
    turns: Ints  # the two places among the distinct fractions
    crossings: Ints  # twice the first year's cell that each turn leaves, plus 1 at New Year


@dataclass(frozen=True)
class Passing:
    """Entries or exits. The weight is 0 for one that does not count."""

    point: Ints
    weights: Floats
    places: Places
    size: int  # of the grid

    def total(self, values: Floats | float = 1.0) -> Floats:
        sums = np.bincount(self.point, self.weights * values, self.size)
        return sums[:, None].astype(float, copy=False)


def _distinct_turns(cohort: Cohort) -> tuple[Ints, Floats] | None:
    """Each patient's two turns among the distinct fractions, and those; None if they are many."""
    codes, keys = [], []
    for start in (cohort.age, cohort.date):
        key = ((np.floor(start) + 1 - start) * _RESOLUTION + 0.5).astype(np.int64)
        if len(pd.unique(key[: _MOST_TURNS + 100])) > _MOST_TURNS:  # a quick look first
            return None
        code, distinct = pd.factorize(key, size_hint=_MOST_TURNS)
        codes.append(code)
        keys.append(distinct)
    if len(fractions := np.union1d(*keys)) > _MOST_TURNS:
        return None
    birthday, new_year = (
        np.searchsorted(fractions, distinct).astype(np.int32).take(code)
        for distinct, code in zip(keys, codes, strict=True)
    )
    turns = np.array([np.minimum(birthday, new_year), np.maximum(birthday, new_year)])
    return turns, fractions / _RESOLUTION


class SharedTurns:
    """A patient counts only before the year `heavy_from`, when their weight leaves the others'."""

    def __init__(
        self, timeline: Timeline, rates: Rates, weights: Floats, turns: Ints, fractions: Floats
    ) -> None:
        self.timeline, self.rates, self.weights = timeline, rates, weights
        self.turns, self.fractions = turns, fractions
        self.year_of_point = timeline.grid.astype(np.intp)
        self.times, self.years = timeline.grid - self.year_of_point, int(timeline.grid[-1]) + 1
        self.bounds = np.searchsorted(self.year_of_point, np.arange(self.years + 1))
        self.heavy_from = np.full(len(weights), self.years)

    @classmethod
    def of(cls, timeline: Timeline, rates: Rates, weights: Floats) -> "SharedTurns | None":
        """None where `lexis` is faster or more precise."""
        (patients, resamples), years = weights.shape, timeline.last_year.sum(dtype=np.int64)
        if resamples > 1 or years < max(_FEWEST_YEARS, _FEWEST_EACH * patients):
            return None
        if rates.hazards.size > 4 * patients:
            return None
        if np.nanmax(rates.hazards) > _HIGHEST_HAZARD:
            return None
        if (found := _distinct_turns(timeline.cohort)) is None:
            return None
        return cls(timeline, rates, weights[:, 0], *found)

    def fill(self, *sums: HazardSums | SurvivalSums) -> None:
        parts = [
            _Hazards(self, total) if isinstance(total, HazardSums) else _Survival(self, total)
            for total in sums
        ]
        timeline = self.timeline
        late = np.flatnonzero(timeline.enter >= 0)
        entered = timeline.grid.take(timeline.enter[late], mode="clip")
        entries = places(timeline.cohort.take(late), self.rates, entered)
        first = np.full(len(self.weights), -1)
        first[late] = entries.piece
        exits = Places.empty(len(self.weights))
        for rows, life_lines, staying in chunks(timeline, self.rates):
            for year in self._years(rows, life_lines, staying, first[rows], exits):
                for part in parts:
                    part.add(year)
        entering = self._passing(late, timeline.enter, entries)
        leaving = self._passing(slice(None), timeline.leave, exits)
        for part in parts:
            part.finish(entering, leaving)

    def _passing(self, rows: Ints | slice, points: Ints, where: Places) -> Passing:
        size, point = len(self.timeline.grid), points[rows]
        counts = (point < size) & (where.piece < 3 * self.heavy_from[rows])
        return Passing(point.clip(max=size - 1), self.weights[rows] * counts, where, size)

    def _years(
        self, rows: slice, life_lines: LifeLines, staying: Ints, first: Ints, exits: Places
    ) -> Iterator[Year]:
        """Patients count from the piece after their `first`. Fills `exits` on its way."""
        cells, accrued = life_lines.cells, np.zeros(len(first))
        crossings = (2 * cells[:2] + (np.diff(cells, axis=0) > 1)).astype(np.int32)
        light, heavy_from = self.weights[rows].copy(), self.heavy_from[rows]
        ends, last_entry = self.times.take(self.timeline.leave[rows], mode="clip"), first.max()
        for year, (n, going_on) in enumerate(pairwise([*staying, 0])):
            own, hazards = slice(rows.start, rows.start + n), life_lines.hazards(year, n)
            cumulative = np.empty_like(hazards)
            cumulative[0] = accrued[:n]
            np.multiply(hazards[:2], life_lines.widths[:2, :n], out=cumulative[1:])
            cumulative[1] += cumulative[0]
            cumulative[2] += cumulative[1]
            accrued = cumulative[2] + hazards[2] * life_lines.widths[2, :n]
            middle = cumulative[0] + hazards[0] / 2
            if middle.max() >= MAGNITUDE:
                heavy = np.flatnonzero(middle >= MAGNITUDE)
                heavy_from[heavy], light[heavy] = heavy_from[heavy].clip(max=year), 0

            weights, leaving = np.empty_like(hazards), np.arange(going_on, n)
            weights[:] = light[:n]
            turned = life_lines.turns[:, going_on:n] <= ends[going_on:n] + EARLY
            weights[1:, going_on:] *= turned
            if last_entry >= 3 * year:
                weights *= first[:n] < np.arange(3 * year, 3 * year + 3)[:, None]

            piece, out = np.add(*turned, dtype=np.intp), slice(own.start + going_on, own.stop)
            in_year, in_chunk = piece * n + leaving, piece * len(first) + leaving
            since = ends[going_on:n] - life_lines.bounds.take(in_chunk)
            exits.piece[out], exits.hazard[out] = 3 * year + piece, hazards.take(in_year)
            exits.cell[out] = cells.take(in_chunk) + year * self.rates.stride
            exits.cumulative[out] = cumulative.take(in_year) + exits.hazard[out] * since
            yield Year(
                year, own, weights, cumulative, middle, hazards, cells[0, :n], self.turns[:, own],
                crossings[:, :n],
            )  # fmt: skip

    def running(self, by_turn: Floats, entries: Floats, exits: Floats) -> Floats:
        """At each point, the sum of the changes since the year began.

        `by_turn` is years by turns by terms, with the year's start first, and is used up. The
        others are points by terms.
        """
        passed = np.searchsorted(self.fractions, self.times + EARLY, side="right")
        total = np.cumsum(by_turn, axis=1, out=by_turn)[self.year_of_point, passed]
        for start, end in pairwise(self.bounds):
            total[start:end] += (entries[start:end] - exits[start:end]).cumsum(axis=0)
        return total

    def nobody(self, *, after: bool) -> Bools:
        """The points at which no one counts, or just after which."""
        timeline, size = self.timeline, len(self.timeline.grid)
        end = np.minimum(timeline.leave + (not after), self.bounds[self.heavy_from])
        first = (timeline.enter + (not after)).clip(0, end)
        counted = (self.weights != 0)[:, None].astype(float)
        return (tally(first, counted, size) - tally(end, counted, size)).cumsum() == 0


class _Hazards:
    """Sums of straight lines, each with a level at the start of the year and a slope."""

    def __init__(self, shared: SharedTurns, sums: HazardSums) -> None:
        self.shared, self.sums = shared, sums
        self.by_turn = np.zeros((shared.years, len(shared.fractions) + 1, 2))

    def add(self, year: Year) -> None:
        by_turn, weights = self.by_turn[year.number], year.weights
        by_turn[0] += weights[0] @ year.cumulative[0], weights[0] @ year.hazards[0]
        for turns, bends in zip(
            year.turns, np.diff(year.hazards, axis=0) * weights[1:], strict=True
        ):
            by_turn[1:, 1] += np.bincount(turns, bends, len(by_turn) - 1)

    def finish(self, entering: Passing, leaving: Passing) -> None:
        shared, times = self.shared, self.shared.times[:, None]
        self.by_turn[:, 1:, 0] = -self.by_turn[:, 1:, 1] * shared.fractions
        (hazard_in, came), (hazard_out, went) = (
            (p.total(p.places.hazard), p.total(p.places.cumulative)) for p in (entering, leaving)
        )
        level, slope = np.hsplit(
            shared.running(
                self.by_turn,
                np.hstack([came - hazard_in * times, hazard_in]),
                np.hstack([went - hazard_out * times, hazard_out]),
            ),
            2,
        )
        after = level + slope * times
        self.sums.after += after
        self.sums.at += after + went - came
        self.sums.current += slope + hazard_out - hazard_in


class _Survival:
    """exp(h s) is interpolated in the hazard: it is the sum of L(h) exp(g s) over some nodes g.

    The Lagrange weights L belong to the life table's cells, so a year takes one sparse product.
    """

    def __init__(self, shared: SharedTurns, sums: SurvivalSums) -> None:
        self.shared, self.sums = shared, sums
        hazards = np.nan_to_num(shared.rates.hazards.ravel())
        half = max(hazards.max(), 0.01) / 2
        nodes = chebyshev.chebpts1(series_terms(half / 2))
        at_nodes, at_cells = (
            chebyshev.chebvander(x, len(nodes) - 1) for x in (nodes, hazards / half - 1)
        )
        self.growth, self.lagrange = (
            sums.sign * half * (nodes + 1),
            at_cells @ np.linalg.inv(at_nodes),
        )
        self.bends = np.zeros((2 * len(hazards), len(nodes)))
        for at_new_year, step in enumerate((1, shared.rates.stride - 1)):
            bends = self.bends[at_new_year::2][:-step]
            np.subtract(self.lagrange[step:], self.lagrange[:-step], out=bends)
        self.by_turn = np.zeros((shared.years, len(shared.fractions) + 1, len(nodes)))

    def add(self, year: Year) -> None:
        by_turn, ahead = self.by_turn[year.number], year.number * self.shared.rates.stride
        values = self.sums.sign * year.cumulative
        np.exp(values, out=values)
        values *= year.weights
        lagrange, bends = self.lagrange[ahead:], self.bends[2 * ahead :]
        by_turn[0] += np.bincount(year.cells, values[0], len(lagrange)) @ lagrange
        where = year.turns.ravel(), year.crossings.ravel()
        matrix = sparse.coo_array((values[1:].ravel(), where), (len(by_turn) - 1, len(bends)))
        by_turn[1:] += matrix @ bends
        self._note_largest(year)

    def _note_largest(self, year: Year) -> None:
        """As `SurvivalSums` does."""
        shared, sign = self.shared, self.sums.sign
        start, end = shared.bounds[year.number : year.number + 2]
        enter = shared.timeline.enter[year.rows]
        levels, heavy_from = sign * year.middle, shared.heavy_from[year.rows]
        who = levels.argmax()
        if enter[who] >= end - 1 or heavy_from[who] <= year.number:
            levels[(enter >= end - 1) | (heavy_from <= year.number)] = -np.inf
            who = levels.argmax()
        if (point := max(enter[who] + 1, start)) < end:
            self.sums.largest[point] = np.maximum(self.sums.largest[point], np.exp(levels[who]))

    def finish(self, entering: Passing, leaving: Passing) -> None:
        shared, sums = self.shared, self.sums
        at_entry, at_exit = (np.exp(sums.sign * p.places.cumulative) for p in (entering, leaving))
        grown = np.exp(np.outer(shared.times, self.growth))
        self.by_turn[:, 1:] *= np.exp(-np.outer(shared.fractions, self.growth))
        entries, exits = self._by_node(entering, at_entry), self._by_node(leaving, at_exit)
        running = shared.running(self.by_turn, entries / grown, exits / grown)
        after = np.einsum("ij,ij->i", running, grown)[:, None]
        at = after + leaving.total(at_exit) - entering.total(at_entry)
        if (shared.heavy_from < shared.years).any():  # Rounding could outweigh the heavy ones.
            at[shared.nobody(after=False)], after[shared.nobody(after=True)] = 0, 0
        at_death = at_exit * shared.timeline.cohort.dead
        sums.at += at
        sums.after += after
        sums.deaths += leaving.total(at_death)
        sums.squares += leaving.total(at_death**2)

    def _by_node(self, passing: Passing, values: Floats) -> Floats:
        where, shape = (passing.point, passing.places.cell), (passing.size, len(self.lagrange))
        return sparse.coo_array((passing.weights * values, where), shape) @ self.lagrange
