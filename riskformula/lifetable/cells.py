"""From the cells that a life table lists to a hazard at every age."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from riskformula.arrays import Bools, Floats, Ints
from riskformula.errors import RiskformulaError, count, shown, warn
from riskformula.lifetable.strata import Strata

MOST_CELLS = 50_000_000
# From here on a population can be empty at one age and not at the next.
_SPARSE_AGE = 95


def require_room(strata: int, years: int, ages: int) -> None:
    """Refuse an array of hazards that is too large to hold."""
    if strata * years * ages > MOST_CELLS:
        raise RiskformulaError(
            f"The life table would have {strata * years * ages:,} cells ({strata:,} strata by "
            f"{years:,} years by {ages} ages); the limit is {MOST_CELLS:,}. "
            "Keep only the strata and years that you need, and name the strata with by=."
        )


@dataclass(frozen=True)
class Cells:
    """A table's rows. A schedule is the run of ages of one stratum in one year."""

    strata: Strata
    stratum: Ints
    year: Ints
    age: Ints
    end: Floats  # of the age band; NaN where its label does not say
    value: Floats

    def take(self, rows: Ints | Bools) -> "Cells":
        """The given rows."""
        arrays = (self.stratum, self.year, self.age, self.end, self.value)
        return Cells(self.strata, *(array[rows] for array in arrays))  # type: ignore[arg-type]

    @cached_property
    def first(self) -> Bools:
        """Which rows open a schedule."""
        return (np.diff(self.stratum, prepend=-1) != 0) | (np.diff(self.year, prepend=-1) != 0)

    @cached_property
    def last(self) -> Bools:
        """Which rows close a schedule."""
        return np.roll(self.first, -1)

    @property
    def step(self) -> Floats:
        """The years to the schedule's next age; NaN at its last."""
        return np.where(self.last, np.nan, np.roll(self.age, -1) - self.age)

    def trailing(self, flag: Bools) -> Bools:
        """Which rows have `flag` set from there to the end of their schedule."""
        unset = np.cumsum(~flag)
        return np.asarray(flag & (unset == unset[self.last][np.cumsum(self.first) - 1]))

    def where(self, flag: Bools, age: Ints | Floats | None = None) -> str:
        """The first flagged row and the number of others, for a message."""
        row, others = int(np.argmax(flag)), int(np.count_nonzero(flag)) - 1
        place = [f"age {(self.age if age is None else age)[row]:.0f}", f"year {self.year[row]}"]
        text = ", ".join(place + self.strata.describe(self.stratum[row]))
        return text + (f" (and {count(others, 'other place')})" if others else "")


def arrange(cells: Cells) -> Cells:
    """The cells in order, checked for duplicates and for ages that were left out."""
    cells = cells.take(np.lexsort((cells.age, cells.year, cells.stratum)))
    step = cells.step
    if (step == 0).any():
        raise RiskformulaError(
            f"The life table has duplicate rows for {cells.where(step == 0)}. Drop the "
            "duplicates, or name the column that tells them apart in by=."
        )
    following = cells.age + step
    # A band's label may name its last age (5-9) or the next band's first (5-10).
    if (overlap := cells.end - 1 > following).any():
        raise RiskformulaError(
            f"The life table's age bands overlap at {cells.where(overlap)}. Keep one set of bands."
        )
    before, after = np.roll(step, 1), np.where(cells.last, np.nan, np.roll(step, -1))
    unlabelled = np.isnan(cells.end) & (step > 1)
    closes_single_ages = np.isnan(after) & (before == 1) & (cells.age > 5) & (following % 5 != 0)
    single = unlabelled & ((after == 1) | closes_single_ages)
    skipped = single | (cells.end < following)
    _report_holes(cells, skipped, np.where(single, cells.age + 1, cells.end))
    uneven = ((step > before) & (step > after)) | _skips_usual_age(cells)
    if (wide := unlabelled & ~single & uneven).any():
        warn(
            f"The life table's band from {cells.where(wide)} is wider than its neighbours. "
            "If no row is missing there, label the bands, as in '5-14'."
        )
    return replace(cells, end=np.where(single, cells.age + 1, np.fmin(cells.end, following)))


def _skips_usual_age(cells: Cells) -> Bools:
    """Which rows pass over a listed age, in a schedule that otherwise has the usual ones."""
    schedule = np.cumsum(cells.first) - 1
    usual = np.flatnonzero(2 * np.bincount(cells.age) >= schedule[-1] + 1)
    skips = ~cells.last & (np.diff(np.searchsorted(usual, cells.age), append=0) > 1)
    return np.asarray(skips & (np.bincount(schedule, weights=skips)[schedule] <= 2))


def _report_skipped_years(cells: Cells) -> None:
    """Warn where one stratum lacks a year, between its own, that others have."""
    schedules = cells.take(cells.first)
    listed, place = np.unique(schedules.year, return_inverse=True)
    skips = (np.diff(place) > 1) & (np.diff(schedules.stratum) == 0)
    if skips.any():
        row = int(np.argmax(skips))
        stratum = ", ".join(cells.strata.describe(schedules.stratum[row]))
        warn(
            f"The life table lacks the year {listed[place[row] + 1]} for {stratum}, though other "
            f"strata have it ({count(skips.sum(), 'such gap')}). The year before is used."
        )


def _report_holes(cells: Cells, hole: Bools, age: Ints | Floats) -> None:
    if (young := hole & (age < _SPARSE_AGE)).any():
        raise RiskformulaError(
            f"The life table has no value for {cells.where(young, age)}, though it has for older "
            "ages. Fill it in; or, if the rows are age bands, label them, as in '5-9'."
        )
    if hole.any():
        warn(
            f"The life table has no value for {cells.where(hole, age)}. "
            "The hazard of the age before is used."
        )


def to_hazards(cells: Cells, kind: str, name: str) -> Cells:
    """The cells with hazards per year for values."""
    if kind == "rate":
        return cells
    dying = cells.value if kind == "qx" else 1 - cells.value
    # That everyone dies in the open age says nothing of how fast: the age before holds instead.
    closing = cells.trailing((dying == 1) | np.isnan(dying))
    if (certain := (dying == 1) & ~closing & (cells.age < _SPARSE_AGE)).any():
        raise RiskformulaError(
            f"By the life table's column {shown(name)} nobody survives {cells.where(certain)}, "
            "yet older ages follow. Correct the value."
        )
    width = cells.end - cells.age
    width = np.where(np.isfinite(width), width, np.where(cells.first, 1, np.roll(width, 1)))
    if (early := (dying == 1) & closing & (cells.age < _SPARSE_AGE)).any():
        warn(
            f"The life table ends with certain death at {cells.where(early)}, which gives no "
            "hazard. That of the age before is used, which is too low for the oldest; "
            "pass the death rates (mx) as rate= if you have them."
        )
    if ((width > 1) & ~closing).any() and not (dying == 1).any():
        warn(
            f"The life table has age bands, and {shown(name)} is read as the probability over a "
            "whole band. If it is for one year, pass -log(1 - qx) as rate= instead."
        )
    return replace(cells, value=-np.log1p(-np.where(dying == 1, np.nan, dying)) / width)


def drop_missing(cells: Cells) -> Cells:
    """The cells that have a value. Only the oldest ages, or whole years, may lack one."""
    missing = np.isnan(cells.value)
    if missing.all():
        raise RiskformulaError(
            "The life table gives no finite hazard at any age. Check its values."
        )
    trailing = cells.trailing(missing)
    _report_holes(cells, missing & ~trailing, cells.age)
    if (empty := trailing & cells.first).any():
        if (bare := ~np.isin(cells.stratum, cells.stratum[~missing])).any():
            stratum = ", ".join(cells.strata.describe(cells.stratum[bare][0]))
            raise RiskformulaError(f"The life table has no values for {stratum}. Drop those rows.")
        warn(
            f"The life table has no values from {cells.where(empty)} on. "
            "Such a year counts as not listed."
        )
    _report_skipped_years(cells)
    cells = cells.take(~missing)
    youngest = np.full_like(cells.age, cells.age.min())
    if (late := cells.first & (cells.age > youngest)).any():
        raise RiskformulaError(
            f"The life table has no value for {cells.where(late, youngest)}. Every year and "
            "stratum must start at the same age: fill it in, or drop the younger ages throughout. "
            "If a column is no stratum, name those that are with by=."
        )
    if (short := cells.last & (cells.age < min(80, cells.age.max()))).any():
        warn(
            f"The life table stops at {cells.where(short)}, though it reaches age "
            f"{cells.age.max()} elsewhere. That hazard is used for all older ages."
        )
    return cells


def spread(cells: Cells) -> Floats:
    """The hazards as [schedule, age 0 to the oldest]; each value holds until the next."""
    schedule = np.cumsum(cells.first) - 1
    source = np.full((schedule[-1] + 1, cells.age.max() + 1), -1)
    source[schedule, cells.age] = np.arange(len(schedule))
    return np.append(cells.value, np.nan)[np.maximum.accumulate(source, axis=1)]
