"""Predictions averaged over the patients, who are held fixed.

Each is a weighted sum of the patients' net survival S on a grid of times, so one pass gives it
and its gradient. Patients with the same covariates are summed first, a block at a time.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskformula.arrays import Floats, Ints
from riskformula.excess.baseline import Bands
from riskformula.excess.fitting import Fit
from riskformula.followup.cohort import Cohort
from riskformula.followup.expected import expected_survival
from riskformula.followup.life_lines import Rates
from riskformula.inference.sampling import merging
from riskformula.regression.functions import OfCoefficients
from riskformula.regression.patterns import equal_rows

_BLOCK_CELLS, _MOST_CELLS_KEPT = 2**18, 2**23
_STEP = 1e-5  # relative, for a hazard as the slope of log survival
Piece = tuple[Floats, Floats]  # some kinds of people, and their weight at each time


@dataclass(frozen=True)
class Population:
    """The patients under one setting of `at`. `shares` sum to 1."""

    people: Floats
    shares: Floats
    cohort: Cohort
    rates: Rates | None  # if the prediction needs the life table

    @cached_property
    def _kinds(self) -> tuple[Ints, Floats, Ints]:
        """Distinct patients with their shares, in the order of their covariates' pattern."""
        pattern = equal_rows([*self.people.T])[1]
        linked = (
            [] if self.rates is None else [self.cohort.age, self.cohort.date, self.cohort.stratum]
        )
        first, kind = equal_rows([pattern, *linked])
        order = np.argsort(pattern[first], kind="stable")
        return first[order], (merging(kind) @ self.shares)[order], pattern[first][order]

    def pieces(self, grid: Floats) -> Iterator[Piece]:
        """The weight is the share, times expected survival if there are `rates`."""
        rows, shares, pattern = self._kinds
        size = max(_BLOCK_CELLS // len(grid), 1)
        for part in (slice(first, first + size) for first in range(0, len(rows), size)):
            if self.rates is None:
                yield self.people[rows[part]], shares[part, None]
                continue
            _, first, local = np.unique(pattern[part], return_index=True, return_inverse=True)
            expected = expected_survival(self.cohort.take(rows[part]), self.rates, grid)
            yield self.people[rows[part][first]], merging(local, 0, shares[part]) @ expected


class Prediction(OfCoefficients):
    """Net survival, the mean of S(t). `times` run fastest within each of the `populations`."""

    scale, failure = "loglog", "no convergence"

    def __init__(self, fit: Fit, populations: Sequence[Population], times: Floats) -> None:
        self.regression, self.baseline, self.times = fit.regression, fit.baseline, times
        self.populations, self.grid = populations, self._grid()
        self._kept: list[list[Piece] | None] = [None] * len(populations)
        found = self._evaluate(self.regression.coefficients.values)
        self.values, self._gradient, self.beside = found[0, :, 0], found[0, :, 1:], found[1:, :, 0]

    def of(self, params: Floats) -> Floats:
        return np.array([self._evaluate(row)[0, :, 0] for row in params])

    def gradient(self) -> Floats:
        return self._gradient

    def needed(self) -> Floats:
        return np.zeros_like(self._gradient)

    def _grid(self) -> Floats:
        return self.times

    def _measure(self, params: Floats, pieces: Iterable[Piece]) -> list[Floats]:
        """The value with its gradient at each time, and then any further quantities."""
        parts = (self.baseline.survival(params, who, self.grid)(weight) for who, weight in pieces)
        return [sum(parts, np.zeros((len(self.grid), len(params) + 1)))]

    def _evaluate(self, params: Floats) -> Floats:
        each = (self._measure(params, self._pieces(i)) for i in range(len(self.populations)))
        return np.concatenate(list(each), axis=1)

    def _pieces(self, position: int) -> Iterator[Piece]:
        """Resampling asks for them again and again, so they are kept if they are few."""
        if (known := self._kept[position]) is not None:
            yield from known
            return
        kept, cells = [], 0
        for piece in self.populations[position].pieces(self.grid):
            cells += piece[0].size + piece[1].size
            if cells * len(self.populations) <= _MOST_CELLS_KEPT:
                kept.append(piece)
            yield piece
        if cells * len(self.populations) <= _MOST_CELLS_KEPT:
            self._kept[position] = kept


class MeanHazard(Prediction):
    """The excess hazard of the mean net survival: -d log(mean S) / dt."""

    scale = "log"

    def _grid(self) -> Floats:
        return np.append(self.times * (1 - _STEP), self.times)

    def _measure(self, params: Floats, pieces: Iterable[Piece]) -> list[Floats]:
        (totals,) = super()._measure(params, pieces)
        logs = np.column_stack([np.log(totals[:, 0]), totals[:, 1:] / totals[:, :1]])
        before, now = np.split(logs, 2)
        return [(before - now) / (self.times * _STEP)[:, None]]


class _Integral(Prediction):
    """By the trapezoid rule, on a grid that is finest early, where the hazard changes most."""

    def _grid(self) -> Floats:
        end = self.times.max()
        edges = self.baseline.edges if isinstance(self.baseline, Bands) else np.zeros(1)
        steps = end * np.linspace(0, 1, int(np.clip(60 * np.sqrt(end), 120, 400))) ** 2
        return np.unique(np.concatenate([steps, self.times, edges[edges < end]]))

    def _up_to_times(self, steps: Floats) -> Floats:
        totals = np.vstack([np.zeros(steps.shape[1]), steps.cumsum(axis=0)])
        return totals[np.searchsorted(self.grid, self.times)]


class CrudeProbability(_Integral):
    """Other causes take the integral of S dF*, with F* = 1 - S*; the disease takes the rest of
    1 - S* S.
    """

    scale = "logit"

    def _measure(self, params: Floats, pieces: Iterable[Piece]) -> list[Floats]:
        alive, early, late = np.zeros((3, len(self.grid), len(params) + 1))
        for people, expected in pieces:
            totals, fall = self.baseline.survival(params, people, self.grid), -np.diff(expected)
            alive += totals(expected)
            early += totals(np.pad(fall, ((0, 0), (0, 1))))
            late += totals(np.pad(fall, ((0, 0), (1, 0))))
        others = self._up_to_times((early[:-1] + late[1:]) / 2)
        return [self._up_to_times(-np.diff(alive, axis=0)) - others, others]


class YearsLost(_Integral):
    """The integral of S* (1 - S); beside it, that of S*."""

    scale = "log"

    def _measure(self, params: Floats, pieces: Iterable[Piece]) -> list[Floats]:
        alive, healthy = np.zeros((2, len(self.grid), len(params) + 1))
        for people, expected in pieces:
            alive += self.baseline.survival(params, people, self.grid)(expected)
            healthy[:, 0] += expected.sum(axis=0)
        widths = np.diff(self.grid)[:, None] / 2
        return [self._up_to_times((y[:-1] + y[1:]) * widths) for y in (healthy - alive, healthy)]
