"""One curve of the result: a group of patients, perhaps standardised over age bands."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from riskformula.arrays import Floats, Ints
from riskformula.followup.cohort import Patients
from riskformula.relsurv.curves import Band, Curves, combine
from riskformula.relsurv.estimators import Estimator, Method
from riskformula.relsurv.individual import IndividualWeights
from riskformula.relsurv.standards import Standard


@dataclass(frozen=True)
class Fit:
    grid: Floats
    bands: list[Band]
    curves: Curves


@dataclass(frozen=True)
class Source:
    """All the frame's rows, also those that a period leaves out of a group."""

    patients: Patients
    levels: Ints  # of the formula's variables
    bands: Ints
    strata: Ints


@dataclass
class Group:
    key: tuple[Any, ...]
    patients: Patients
    rows: Ints  # theirs in the frame
    bands: Ints  # each patient's age band
    strata: Ints  # and stratum of the test between groups
    standard: Standard | None  # of direct standardisation, which has a part for each band
    method: Method
    weights: Floats | None = None  # of all the frame's rows, if they hold sampling weights
    individual: IndividualWeights | None = None  # in place of `standard`, with one part
    source: Source | None = None  # for a period
    _last: Fit | None = field(default=None, init=False)

    @property
    def is_ratio(self) -> bool:
        """Whether the estimate is observed over expected survival, also with individual weights."""
        return self.method.estimator != "pohar-perme" and self.standard is None

    @property
    def age_standard(self) -> Standard | None:
        """The standard, in whichever way it is applied."""
        return self.standard if self.individual is None else self.individual.standard

    def factors(self, weights: Floats) -> Floats | None:
        """The individual weights that go with a part's `weights`: patients by resamples."""
        return None if self.individual is None else self.individual.factors(weights)

    def reweighted(self, weights: Floats) -> Floats:
        """A part's `weights`, patients by resamples, times any individual weights."""
        return weights if self.individual is None else weights * self.individual.factors(weights)

    def influence(self, slopes: Floats, weights: Floats) -> Floats:
        """Derivatives in a part's `weights`, from its `slopes` in the `reweighted` ones."""
        return slopes if self.individual is None else self.individual.influence(slopes, weights)

    @cached_property
    def part_rows(self) -> list[Ints]:
        if self.standard is None:
            return [self.rows]
        return [self.rows[self.bands == band] for band in range(len(self.standard.ages))]

    @cached_property
    def parts(self) -> list[Patients]:
        if self.standard is None:
            return [self.patients]
        return [self.patients.take(self.bands == band) for band in range(len(self.standard.ages))]

    @cached_property
    def grid(self) -> Floats:
        """Every entry and exit, and each whole year, up to the last follow-up."""
        last, times = self.patients.last_time, self.patients.times()
        return np.unique(np.concatenate([times[times <= last], np.arange(int(last) + 1)]))

    @property
    def curves(self) -> Curves:
        return self.through(self.grid[-1:]).curves

    def grid_for(self, times: Floats) -> Floats:
        times = times[times <= self.grid[-1]]
        grid = self.grid[: np.searchsorted(self.grid, times.max(initial=0), side="right")]
        new = np.unique(times[grid[np.searchsorted(grid, times).clip(max=len(grid) - 1)] != times])
        return np.insert(grid, np.searchsorted(grid, new), new)

    def estimators(self, grid: Floats) -> list[Estimator]:
        return [Estimator(part, self.method, grid) for part in self.parts]

    def frequencies_of(self, part: Patients) -> Floats | None:
        """Its frequencies, where they differ from its weights."""
        return None if self.weights is None and self.individual is None else part.frequencies

    def through(self, times: Floats) -> Fit:
        """On a grid that ends with `times`. Later years are not computed."""
        grid = self.grid_for(times)  # Expected survival moves between the patients' own times.
        if self._last is None or not np.array_equal(self._last.grid, grid):
            bands = []
            for part, rows in zip(self.parts, self.part_rows, strict=True):
                weights = part.frequencies if self.weights is None else self.weights[rows]
                estimator = Estimator(part, self.method, grid)
                factors = self.factors(weights[:, None])
                bands.append(Band.of(estimator, weights, self.frequencies_of(part), factors))
            self._last = Fit(grid, bands, combine(bands, self.standard))
        return self._last

    def at(self, times: Floats) -> Curves:
        """The curves at `times`, missing beyond the last follow-up."""
        fit, beyond = self.through(times), times > self.grid[-1]
        found = Curves(*(pick(values, fit.grid, times) for values in vars(fit.curves).values()))
        followed = self.patients.followed
        deaths = self.patients.frequencies.sum(where=followed.dead & followed.ever_at_risk)
        found.at_risk[beyond], found.events[beyond] = 0, deaths
        return found


def pick(values: Floats, grid: Floats, times: Floats) -> Floats:
    picked = values[np.searchsorted(grid, times).clip(max=len(grid) - 1)].astype(float)
    picked[times > grid[-1]] = np.nan
    return picked


def stacked(found: Sequence[Curves]) -> Curves:
    return Curves(*map(np.concatenate, zip(*(vars(c).values() for c in found), strict=True)))
