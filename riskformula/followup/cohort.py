"""Patients as arrays, and their places on a grid of times."""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import sparse

from riskformula.arrays import Bools, Floats, Ints

DAYS_PER_YEAR = 365.25
OLDEST = 125


def snap(years: Floats) -> Floats:
    """Round away the last bits, so that one time reached in two ways is a tie."""
    return np.round(years, 10)


@dataclass(frozen=True)
class Cohort:
    """A patient is at risk after `entry` and up to `exit`, in years since diagnosis."""

    age: Floats
    date: Floats  # of diagnosis, as a calendar year with its fraction
    stratum: Ints  # of the life table
    entry: Floats  # negative for one who is at risk at diagnosis itself
    exit: Floats
    dead: Bools

    def __len__(self) -> int:
        return len(self.exit)

    def take(self, rows: Ints | Bools | slice) -> "Cohort":
        return Cohort(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def ever_at_risk(self) -> Bools:
        return (self.exit > self.entry) & (self.exit > -1e-12)

    def times(self) -> Floats:
        """When the risk set changes."""
        used = self.ever_at_risk
        return np.concatenate([self.exit[used], self.entry[used & (self.entry >= 0)]])


@dataclass(frozen=True)
class Patients:
    """As they were followed and, for Ederer I and Hakulinen, as they could have been."""

    followed: Cohort
    potential: Cohort | None
    frequencies: Floats
    closes: Floats | None = None  # when a period ends, in years since each diagnosis
    continues: Bools | None = None  # of split follow-up: the rows that go on from another
    truncated: bool = False  # whether some enter late, and the data lack those who died before

    def take(self, rows: np.ndarray | slice) -> "Patients":
        potential = None if self.potential is None else self.potential.take(rows)
        closes = None if self.closes is None else self.closes[rows]
        continues = None if self.continues is None else self.continues[rows]
        followed, frequencies = self.followed.take(rows), self.frequencies[rows]
        return Patients(followed, potential, frequencies, closes, continues, self.truncated)

    def with_ederer1(self) -> "Patients":
        """Potential follow-up ends only with a period. A patient's first row stands for all."""
        cohort = self.followed
        ends = np.full(len(cohort), float(OLDEST)) if self.closes is None else self.closes
        ends = np.maximum(ends, cohort.exit)
        if self.continues is not None:
            ends = np.where(self.continues, cohort.entry, ends)
        return replace(self, potential=replace(cohort, exit=ends))

    def times(self) -> Floats:
        cohorts = [self.followed] + ([] if self.potential is None else [self.potential])
        return np.concatenate([cohort.times() for cohort in cohorts])

    @property
    def last_time(self) -> float:
        return float(self.followed.exit.max(where=self.followed.ever_at_risk, initial=-np.inf))


def locate(grid: Floats, values: Floats) -> Ints:
    """``np.searchsorted(grid, values)``, through a table that spares most of the searches."""
    if values.size < len(grid) / 2 + 2000 or len(grid) < 2:
        return np.searchsorted(grid, values)
    buckets = min(32 * len(grid), 2 * values.size)
    scale = buckets / (grid[-1] - grid[0])

    def bucket(x: Floats) -> Ints:
        scaled = (x - grid[0]) * scale + 1
        return scaled.clip(0, buckets + 2, out=scaled).astype(np.intp)

    held = np.bincount(bucket(grid), minlength=buckets + 3)
    found = (np.cumsum(held) - held).take(bucket(values))
    padded = np.append(grid, np.inf)
    found += padded.take(found) < values
    if held.max() > 1:
        crowded = padded.take(found) < values
        found[crowded] = np.searchsorted(grid, values[crowded])
    return found


def tally(index: Ints, weights: Floats, size: int) -> Floats:
    """The rows of `weights` summed by `index`. An index past the end counts nowhere."""
    index = np.minimum(index, size)
    if weights.shape[1] == 1:
        return np.bincount(index, weights[:, 0], size + 1)[:size, None].astype(float, copy=False)
    rows = len(index)
    matrix = sparse.csc_array((np.ones(rows), index, np.arange(rows + 1)), (size + 1, rows))
    return (matrix @ weights)[:size]


class Timeline:
    """Those ever at risk, longest follow-up first, with their entry and exit as grid points.

    The grid starts at 0 and holds every entry and exit up to its end. Frequencies have a column
    for each resample.
    """

    def __init__(self, cohort: Cohort, grid: Floats) -> None:
        self.grid = grid
        used = np.flatnonzero(cohort.ever_at_risk)
        last_year = np.minimum(cohort.exit[used], grid[-1]).astype(np.int16)
        order = np.argsort(-last_year, kind="stable")
        self.rows, self.last_year = used[order], last_year[order]
        self.cohort = cohort.take(self.rows)
        self.leave = locate(grid, self.cohort.exit)
        self.enter = np.full(len(used), -1)
        late = self.cohort.entry >= 0
        self.enter[late] = locate(grid, self.cohort.entry[late])

    def counts(self, weights: Floats) -> tuple[Floats, Floats]:
        """The number at risk and the deaths, at each grid point."""
        size, dead = len(self.grid), self.cohort.dead
        change = tally(self.enter + 1, weights, size) - tally(self.leave + 1, weights, size)
        return change.cumsum(axis=0), tally(np.where(dead, self.leave, size), weights, size)
