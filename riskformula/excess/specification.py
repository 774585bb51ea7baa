"""The user's bands, knots and time-varying effects, checked against the follow-up."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, listing
from riskformula.excess.baseline import Bands, Baseline, Records, Spline
from riskformula.followup.clock import last_year, years
from riskformula.formula.design import Design
from riskformula.inference.resampling import whole_number

MOST_DF, MOST_BANDS, MOST_COEFFICIENTS = 15, 200, 500


@dataclass(frozen=True)
class Specification:
    df: int
    knots: Floats | None
    bands: Floats | None
    varying: Mapping[str, int]
    end: float  # of the follow-up that counts

    @classmethod
    def of(cls, df: Any, knots: Any, bands: Any, varying: Any, until: Any) -> "Specification":
        end = np.inf if until is None else last_year(until)
        knots = None if knots is None else np.unique(years(knots, "knots="))
        if bands is not None:
            bands = years(bands, "bands=")
            if knots is not None:
                raise RiskformulaError("Give either bands= or the spline's knots=, not both.")
            if not 2 <= len(bands) <= MOST_BANDS + 1 or bands[0] or (np.diff(bands) <= 0).any():
                raise RiskformulaError(
                    f"bands= takes rising years from 0, as in [0, 1, 2, 5], for up to {MOST_BANDS} "
                    "bands."
                )
            end = min(end, bands[-1])
            bands = np.append(bands[bands < end], end)
        if varying is not None and not isinstance(varying, Mapping):
            raise RiskformulaError('time_varying= takes each variable\'s df, as in {"stage": 2}.')
        if knots is not None and len(knots) >= MOST_DF:
            raise RiskformulaError(f"knots= takes at most {MOST_DF - 1} years.")
        varying = {
            name: whole_number(f"time_varying[{name!r}]", value, 1, MOST_DF)
            for name, value in (varying or {}).items()
        }
        return cls(whole_number("df", df, 1, MOST_DF), knots, bands, varying, end)

    def baseline(self, design: Design, records: Records, frequencies: Floats) -> Baseline:
        columns = {
            int(column): df
            for name, df in self.varying.items()
            for column in _own_columns(design, design.frame.require_variable(name, "time_varying="))
        }
        if len(design.names) + sum(columns.values()) > MOST_COEFFICIENTS:
            raise RiskformulaError(
                f"The model would have over {MOST_COEFFICIENTS} coefficients. Merge levels."
            )
        deaths = np.repeat(records.exit, (frequencies * records.dead).astype(np.intp))
        if self.bands is None:
            varying = {column: _centiles(deaths, df) for column, df in columns.items()}
            return Spline(design.names, self._knots(deaths), varying)
        if max(columns.values(), default=0) >= len(self.bands) - 1:
            raise RiskformulaError(
                f"With {len(self.bands) - 1} bands, time_varying= takes a df of at most "
                f"{len(self.bands) - 2}, which gives each band its own effect."
            )
        bands = Bands(design.names, self.bands, columns)
        if (empty := np.bincount(bands.band(deaths), minlength=len(bands.labels)) == 0).any():
            raise RiskformulaError(
                f"No one dies in the band {listing(np.array(bands.labels)[empty])} (years), so it "
                f"has no hazard to estimate. The last death is at {deaths.max():.3g}. Merge bands."
            )
        return bands

    def _knots(self, deaths: Floats) -> Floats:
        if self.knots is None:
            return _centiles(deaths, self.df)
        first, last = deaths.min(), deaths.max()
        if (outside := (self.knots <= first) | (self.knots >= last)).any():
            raise RiskformulaError(
                f"knots= has {listing(self.knots[outside])}, but the deaths in the follow-up run "
                f"from {first:.4g} to {last:.4g} years. Give only knots between those, which are "
                "the outer knots."
            )
        return np.log([first, *self.knots, last])


def _own_columns(design: Design, name: str) -> Any:
    """Of the variable's main effect; of its interactions, if it has none."""
    alone = design.columns_with([name]) & np.array([len(term) == 1 for term in design.terms])
    return np.flatnonzero(alone if alone.any() else design.columns_with([name]))


def _centiles(deaths: Floats, df: int) -> Floats:
    """Of the log times of death, by Stata's rule."""
    knots = np.quantile(np.log(deaths), np.linspace(0, 1, df + 1), method="averaged_inverted_cdf")
    if (np.diff(knots) <= 0).any():
        raise RiskformulaError(
            f"The deaths fall on too few different times for a spline with df={df}: its knots "
            f"would be {listing(np.exp(knots).round(3))} years. Lower df, or give knots= or bands=."
        )
    return knots
