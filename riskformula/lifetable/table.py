"""The life table: population hazards by age, calendar year and strata."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskformula.arrays import Floats, Ints
from riskformula.errors import RiskformulaError, count, listing, recording, suggestion, warn
from riskformula.io import as_frame
from riskformula.lifetable import columns, units
from riskformula.lifetable.cells import (
    Cells,
    arrange,
    drop_missing,
    require_room,
    spread,
    to_hazards,
)
from riskformula.lifetable.strata import Strata
from riskformula.reporting.calls import call_of, call_text, input_files

MOST_ROWS = 20_000_000


class LifeTable:
    """The general population's mortality, by age, calendar year and strata such as sex.

    Make one with `LifeTable.read` or `LifeTable.from_frame`. The hazard is constant within a
    year of age and a calendar year. A listed age or year holds until the next, the oldest age
    with a value is open-ended, and outside the table's years the nearest is used.

    Attributes
    ----------
    by : tuple of str
        The names of the strata.

    References
    ----------
    Preston, Heuveline and Guillot (2001). Demography: Measuring and Modeling Population
    Processes, chapter 3. Blackwell.

    Examples
    --------
    >>> import pandas as pd
    >>> rates = {"sex": ["f", "f", "m", "m"], "age": [70, 71, 70, 71], "year": 2020}
    >>> table = LifeTable.from_frame(pd.DataFrame(rates).assign(rate=[0.012, 0.013, 0.02, 0.022]))
    >>> table
    <LifeTable: 2020, ages 70-71+, by sex (f, m)>
    >>> table.hazard(age=70.5, year=2020, sex="male")
    0.02
    """

    _call: str  # for reports, as are the files that it was read from
    _inputs: tuple[str, ...]
    _warnings: list[str]  # for the summaries of the models that use it

    def __init__(self, cells: Cells) -> None:
        if not isinstance(cells, Cells):
            raise RiskformulaError("Use LifeTable.from_frame(frame) or LifeTable.read(path).")
        self.by = tuple(factor.name for factor in cells.strata.factors)
        self._levels = cells.strata
        self._constants: tuple[str, ...] = ()  # columns of one value, which data need not have
        self._youngest = int(cells.age.min())
        # One row of hazards for each stratum and listed year, sorted by both.
        self._rates = spread(cells)
        self._stratum, self._year = cells.stratum[cells.first], cells.year[cells.first]
        self._oldest = cells.age[cells.last]
        starts = np.flatnonzero(np.diff(self._stratum, prepend=-1))
        self._years: Ints = np.column_stack(
            [self._year[starts], np.maximum.reduceat(self._year, starts)]
        )

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        *,
        age: str = "age",
        year: str = "year",
        rate: str | None = None,
        qx: str | None = None,
        px: str | None = None,
        by: str | Sequence[str] | None = None,
    ) -> "LifeTable":
        """Build a table from a frame with a row for each age, year and stratum.

        Parameters
        ----------
        frame : DataFrame or path
            pandas or polars; at most 20 million rows, and 50 million cells of stratum, year
            and single age.
        age : str
            The column of ages: whole years, the starts of bands (0, 1, 5, 10), or labels
            such as "5-9" and "110+".
        year : str
            The column of calendar years. A period such as "2017-2019" or "1999/01" stands
            for its middle year (the earlier of two).
        rate, qx, px : str, optional
            The column of deaths per person-year, of the probability of dying, or of that of
            surviving; by default the one column so named. A probability is over the row's
            whole age band, and gives the hazard ``-log(1 - qx) / width``. Where qx is 1 in
            the last age, the hazard of the age before holds.
        by : str or list of str, optional
            The strata. By default all other columns, except a life table's own (lx, dx, ex...)
            and those of one value. A sex is always a stratum.

        Examples
        --------
        >>> import pandas as pd
        >>> frame = pd.DataFrame({"age": [99, 100], "year": "2017-2019", "qx": [0.3, 1]})
        >>> round(LifeTable.from_frame(frame).hazard(age=104, year=2018), 4)
        0.3567
        """
        call, inputs = call_of("LifeTable.from_frame", cls.from_frame, locals()), input_files(frame)
        frame = as_frame(frame)
        if not 0 < len(frame) <= MOST_ROWS:
            raise RiskformulaError(
                f"The life table has {count(len(frame))}; it needs from 1 to {MOST_ROWS:,}. "
                "Keep the strata and years that the patients need."
            )
        with recording([]) as warnings:
            age, year = columns.find(frame, age, "age"), columns.find(frame, year, "year")
            kind, name = columns.value_column(frame, {"rate": rate, "qx": qx, "px": px})
            strata, stratum = Strata.of(frame, columns.strata_columns(frame, by, [age, year, name]))
            (ages, ends), years = columns.ages(frame[age]), columns.years(frame[year])
            require_room(len(strata.combinations), len(pd.unique(years)), int(ages.max()) + 1)
            values = columns.numbers(frame[name])
            units.check_values(values, ages, kind, name)
            cells = to_hazards(
                arrange(Cells(strata, stratum, years, ages, ends, values)), kind, name
            )
            units.check_level(cells.value, cells.age, name)
            table = cls(drop_missing(cells))
        if by is None:
            table._set_constants_aside(keep=())
        table._call, table._inputs, table._warnings = call, inputs, warnings
        return table

    @classmethod
    def read(
        cls,
        *paths: str | os.PathLike[str],
        labels: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
    ) -> "LifeTable":
        """Read life tables as their publishers hand them out.

        The layout is recognised by its content: Human Mortality Database, Destatis, ONS, SSA,
        popmort (Stata or SAS), or a plain long table.

        Parameters
        ----------
        *paths : path
            One file, or several that make one table, such as one for each sex.
            Each may hold, or unpack to, 100 MB.
        labels : dict or list of dict, optional
            What the files leave unsaid, such as ``{"sex": "male", "year": 2020}`` or
            ``{"region": "north"}``: one dict for all files, or a list with one for each.
            A file's name is never used.

        Examples
        --------
        >>> LifeTable.read("fltper_1x1.txt", "mltper_1x1.txt")  # doctest: +SKIP
        <LifeTable: 1933-2021, ages 0-110+, by sex (female, male)>
        """
        from riskformula.lifetable.read import read_frames

        with recording([]) as warnings:
            table = cls.from_frame(read_frames(paths, labels), rate="rate")
        each = [labels] if isinstance(labels, Mapping) else labels or []
        table._set_constants_aside(keep=[str(name) for given in each for name in given])
        for path in paths:  # Reports name a file, and never its folder.
            whole, name = (repr(text)[1:-1] for text in (os.fspath(path), os.path.basename(path)))
            warnings = [text.replace(whole, name) for text in warnings]
        table._warnings = warnings
        table._call = call_text("LifeTable.read", *map(os.path.basename, paths), labels=labels)
        table._inputs = input_files(*paths)
        return table

    def hazard(self, *, age: ArrayLike, year: ArrayLike, **strata: Any) -> float | Floats:
        """The hazard per year.

        Parameters
        ----------
        age, year : number or array
            Age in years and calendar year; fractions are rounded down. NaN gives NaN.
        **strata : value or array
            A value for each name in `by`. All arguments are broadcast together.

        Returns
        -------
        float or ndarray
        """
        self._require_strata(strata)
        try:
            ages, years, *levels = np.broadcast_arrays(
                _numbers(age, "age"),
                _numbers(year, "year"),
                *(np.asarray(strata[name], dtype=object) for name in strata),
            )
        except RiskformulaError:
            raise
        except ValueError:
            raise RiskformulaError(
                "age, year and the strata must be single values or arrays of the same length."
            ) from None
        if (wrong := (ages < self._youngest) | (ages > columns.OLDEST_AGE)).any():
            raise RiskformulaError(
                f"The life table has no age {listing(np.unique(ages[wrong]), most=4)}. "
                f"Give ages in years, from {self._youngest} to {columns.OLDEST_AGE}."
            )
        named = zip(strata, levels, strict=True)
        stratum = self._strata({n: pd.Series(v.ravel(), name=n) for n, v in named}, ages.size)
        known = ~np.isnan(ages + years).ravel()
        stratum, years = stratum[known], np.floor(years.ravel()[known])
        first, last = self._years[stratum].T
        if (outside := (years < first) | (years > last)).any():
            warn(
                f"The life table covers {first[outside][0]}-{last[outside][0]}; for "
                f"{listing(np.unique(years[outside]), most=4)} its nearest year is used."
            )
        column = np.minimum(ages.ravel()[known], self._rates.shape[1] - 1).astype(np.intp)
        hazards = np.full(ages.size, np.nan)
        hazards[known] = self._rates[self._schedule(stratum, years), column]
        return hazards.reshape(ages.shape) if ages.ndim else float(hazards[0])

    def to_frame(self) -> pd.DataFrame:
        """The hazards per year, with a row for each stratum, listed year and single age."""
        ages = np.arange(self._rates.shape[1])
        schedule, age = np.nonzero((ages >= self._youngest) & (ages <= self._oldest[:, None]))
        levels = self._levels.combinations[self._stratum[schedule]].T
        strata = {
            factor.name: pd.Index(factor.levels).take(level)
            for factor, level in zip(self._levels.factors, levels, strict=True)
        }
        rate = self._rates[schedule, age]
        return pd.DataFrame({**strata, "year": self._year[schedule], "age": age, "rate": rate})

    def __repr__(self) -> str:
        return f"<LifeTable: {self._coverage}>"

    @property
    def _coverage(self) -> str:
        """The years, ages and strata, in one line."""
        listed = np.unique(self._year)
        years = f"{listed[0]}-{listed[-1]}" if len(listed) > 1 else f"{listed[0]}"
        if len(listed) <= np.ptp(listed):
            years += f" ({len(listed)} years listed)"
        factors = [factor for factor in self._levels.factors if factor.name in self.by]
        strata = f", by {replace(self._levels, factors=factors)}" if factors else ""
        return f"{years}, ages {self._youngest}-{self._oldest.max()}+{strata}"

    def _set_constants_aside(self, keep: Sequence[str]) -> None:
        factors = self._levels.factors
        self._constants = tuple(
            f.name for f in factors if len(f.levels) == 1 and not f.is_sex and f.name not in keep
        )
        self.by = tuple(f.name for f in factors if f.name not in self._constants)

    def _require_strata(self, given: Mapping[str, Any]) -> None:
        if unknown := [name for name in given if name not in self.by + self._constants]:
            raise RiskformulaError(
                f"The life table ({self._coverage}) has no stratum {listing(unknown)}."
                f"{suggestion(unknown[0], self.by) or ' Leave it out.'}"
            )
        if absent := [name for name in self.by if name not in given]:
            raise RiskformulaError(
                f"The life table is by {self._levels}. Give a value for {listing(absent)} too."
            )

    def _strata(self, columns: Mapping[str, pd.Series], rows: int) -> Ints:
        """Each row's stratum. `columns` has a Series, named as the user's, for each of `by`."""
        implied = {
            factor.name: pd.Series(pd.Categorical.from_codes(np.zeros(rows, int), factor.levels))
            for factor in self._levels.factors
            if factor.name in self._constants
        }
        return self._levels.match({**implied, **columns}, rows)

    def _schedule(self, stratum: Ints, year: Ints | Floats) -> Ints:
        """The row of `_rates` that holds for each stratum and year."""
        year = np.clip(year, self._years[stratum, 0], self._years[stratum, 1]).astype(np.intp)
        span = self._year.max() + 1
        listed = self._stratum * span + self._year
        return np.searchsorted(listed, stratum * span + year, side="right") - 1

    def _hazards(self, years: range, ages: int) -> Floats:
        """Hazards as [stratum, year - years.start, age]; NaN below the youngest age."""
        require_room(len(self._years), len(years), ages)
        schedule = self._schedule(np.arange(len(self._years))[:, None], np.array(years))
        age = np.minimum(np.arange(ages), self._rates.shape[1] - 1)
        return np.ascontiguousarray(self._rates[schedule[:, :, None], age])


def _numbers(values: Any, argument: str) -> Floats:
    """An argument of `hazard` as floats."""
    array = np.asarray(values)
    try:
        if array.dtype.kind not in "mMb":
            return np.where(pd.isna(array), np.nan, array).astype(float)
    except (TypeError, ValueError):
        pass
    raise RiskformulaError(
        f"{argument}= takes numbers, in years; got {listing(array.ravel()[:3].astype(str))}."
    )
