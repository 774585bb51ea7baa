"""One curve of the result: a group of patients, perhaps standardised over age bands."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from riskformula.arrays import Floats, Ints
from riskformula.followup.cohort import Patients
from riskformula.inference.resampling import draw_counts
from riskformula.relsurv.estimators import Curves, Estimator, Method
from riskformula.relsurv.standards import Standard

MEASURES = ("estimate", "std_err", "observed", "expected", "nelson_aalen")


@dataclass
class Group:
    key: tuple[Any, ...]
    patients: Patients
    bands: Ints  # each patient's age band
    strata: Ints  # and stratum of the test between groups
    standard: Standard | None
    method: Method
    _last: tuple[Floats, Curves] | None = field(default=None, init=False)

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
        return self.through(self.grid[-1:])[1]

    def grid_for(self, times: Floats) -> Floats:
        times = times[times <= self.grid[-1]]
        grid = self.grid[: np.searchsorted(self.grid, times.max(initial=0), side="right")]
        new = np.unique(times[grid[np.searchsorted(grid, times).clip(max=len(grid) - 1)] != times])
        return np.insert(grid, np.searchsorted(grid, new), new)

    def through(self, times: Floats) -> tuple[Floats, Curves]:
        """A grid that ends with `times`, and the curves on it. Later years are not computed."""
        grid = self.grid_for(times)  # Expected survival moves between the patients' own times.
        if self._last is None or not np.array_equal(self._last[0], grid):
            self._last = grid, self._curves(grid)
        return self._last

    def at(self, times: Floats) -> Curves:
        """The curves at `times`, missing beyond the last follow-up."""
        (grid, curves), beyond = self.through(times), times > self.grid[-1]
        found = {name: pick(values, grid, times) for name, values in curves.items()}
        followed = self.patients.followed
        deaths = self.patients.frequencies.sum(where=followed.dead & followed.ever_at_risk)
        found["at_risk"][beyond], found["events"][beyond] = 0, deaths
        return found

    def _curves(self, grid: Floats) -> Curves:
        parts = [
            Estimator(part, self.method, grid)(part.frequencies[:, None]) for part in self.parts
        ]
        return {name: values[:, 0] for name, values in combine(parts, self.standard).items()}


def pick(values: Floats, grid: Floats, times: Floats) -> Floats:
    picked = values[np.searchsorted(grid, times).clip(max=len(grid) - 1)].astype(float)
    picked[times > grid[-1]] = np.nan
    return picked


def combine(parts: Sequence[Curves], standard: Standard | None) -> Curves:
    """The age bands' weighted mean. It ends with the first band whose follow-up does."""
    for part in parts:
        extinct = part["estimate"] == 0 if standard else False  # It stays 0, followed or not.
        for name in MEASURES:
            part[name] = np.where(part["followed"], part[name], np.nan)
        for name in ("estimate", "std_err", "observed"):
            part[name] = np.where(extinct, 0.0, part[name])
    if standard is None:
        return parts[0]
    shares = standard.weights[:, None, None]
    stacked = {name: np.array([part[name] for part in parts]) for name in parts[0]}
    curves = {name: (shares * stacked[name]).sum(axis=0) for name in MEASURES}
    curves["std_err"] = np.sqrt(((shares * stacked["std_err"]) ** 2).sum(axis=0))
    curves |= {name: stacked[name].sum(axis=0) for name in ("at_risk", "events")}
    if "largest_weight" in stacked:
        band = (shares * stacked["largest_share"]).argmax(axis=0)[None]
        curves["largest_weight"] = np.take_along_axis(stacked["largest_weight"], band, 0)[0]
        curves["largest_share"] = (shares * stacked["largest_share"]).max(axis=0)
    return curves


class Bootstrap:
    """Draws patients within each group and age band. Gives resamples by rows of the result."""

    def __init__(self, groups: Sequence[Group], times: Floats) -> None:
        self.times, self.standard = times, groups[0].standard
        self.groups = []
        for group in groups:
            grid = group.grid_for(times)
            self.groups.append(
                [(Estimator(part, group.method, grid), part.frequencies) for part in group.parts]
            )

    def __call__(self, items: range, rng: np.random.Generator) -> Floats:
        rows = []
        for parts in self.groups:
            curves = [
                estimator(draw_counts(sizes, len(items), rng), only_estimate=True)
                for estimator, sizes in parts
            ]
            estimate = combine(curves, self.standard)["estimate"]
            rows.append(pick(estimate, parts[0][0].grid, self.times))
        return np.vstack(rows).T
