"""Risks under each of some exposures, and their ratios and differences."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from riskformula.arrays import Floats, Ints
from riskformula.inference.over_time import OverTime
from riskformula.inference.sampling import Samples, Sampling
from riskformula.regression.result import RegressionResult
from riskformula.regression.standardisation import Standardisation

Times = Sequence[Any]  # [None] where the outcome has no time
_FEW_SETTINGS = 8


class Risks(Protocol):
    """A risk for each of several exposures."""

    sampling: Sampling
    first_time: float  # when follow-up begins
    last_times: Floats

    def checked_times(self, times: object) -> Floats:
        """The user's times; for None, a few round ones."""

    def values(self, time: float | None) -> Floats: ...

    def variances(self, time: float | None) -> Floats | None:
        """For independent subjects, where the risks are uncorrelated and have a formula."""

    def influence(self, time: float | None) -> Floats:
        """Entries by exposures."""

    def at(self, samples: Samples, times: Times) -> Iterator[Floats]:
        """For each time, samples by exposures."""


class StandardisedRisks:
    """R(e) = sum of w p(x with the exposure set to e) / sum of w, over all subjects.

    The influence function is (p(x, e) - R(e)) / sum of w, for the sampling of the covariates, plus
    the influence through the coefficients and a Cox model's baseline hazard.
    """

    def __init__(self, fit: RegressionResult, settings: Sequence[Mapping[str, Any]]) -> None:
        self.fitted, self.sampling = Standardisation(fit), fit.regression.sampling
        self.first_time, self.last_times = self.fitted.first_time, self.fitted.last_times
        design, matrix, self.params = fit.design, fit.regression.matrix, fit.regression.params
        self.columns = np.flatnonzero(design.columns_with([n for s in settings for n in s]))
        observed = matrix[:, self.columns]
        # Setting a factor changes two of its columns in a row, however many it has.
        stored = sparse.csr_array if len(settings) > _FEW_SETTINGS else np.asarray
        set_rows = (design.rows_with(design.frame.data, s)[:, self.columns] for s in settings)
        self.changes = [stored(rows[fit.outcome.rows] - observed) for rows in set_rows]
        self.shifts = np.column_stack([c @ self.params[self.columns] for c in self.changes])
        self.total = self.sampling.weights @ self.fitted.population
        self.shares = self.sampling.weights * self.fitted.population / self.total

    def checked_times(self, times: object) -> Floats:
        return self.fitted.checked_times(times)

    def variances(self, time: float | None) -> None:
        return None

    def values(self, time: float | None) -> Floats:
        return self.shares @ self.fitted.mean(self.fitted.predictor(time)[:, None] + self.shifts)

    def influence(self, time: float | None) -> Floats:
        fitted = self.fitted
        predictor = fitted.predictor(time)[:, None] + self.shifts
        risks, slopes = fitted.mean(predictor), self.shares[:, None] * fitted.slope(predictor)
        by_params = np.zeros((len(self.changes), len(self.params)))
        by_params[:, self.columns] = [s @ c for s, c in zip(slopes.T, self.changes, strict=True)]
        own = (risks - self.shares @ risks) * (fitted.population / self.total)[:, None]
        return own + fitted.influence(time, slopes, by_params)

    def at(self, samples: Samples, times: Times) -> Iterator[Floats]:
        needed = np.eye(len(self.params))[self.columns]
        when = None if times[0] is None else np.array(times)
        params, predictors = self.fitted.refit(samples, needed, when)
        weights = samples.weights * self.fitted.population[:, None]
        shares = weights / weights.sum(axis=0)
        shifts = [change @ params[:, self.columns].T for change in self.changes]
        for predictor in predictors:
            yield np.column_stack(
                [np.einsum("ij,ij->j", shares, self.fitted.mean(predictor + s)) for s in shifts]
            )


class RiskContrasts(OverTime):
    """R(e1) / R(e0) or R(e1) - R(e0) for each of `pairs`; without a `measure`, each R(e1)."""

    failure = "separation, or an empty level"

    def __init__(self, risks: Risks, pairs: Ints, measure: str | None, times: Times) -> None:
        self.risks, self.sampling, self.measure = risks, risks.sampling, measure
        self.times, self.n_times, (self.high, self.low) = times, len(times), pairs.T
        self.scale = {"risk": "log", "difference": "linear", None: "logit"}[measure]
        self.levels = np.column_stack([risks.values(time) for time in times])  # exposures by times
        self.values = self._compared(self.levels[self.high], self.levels[self.low]).ravel()

    @np.errstate(divide="ignore", invalid="ignore")
    def _compared(self, high: Floats, low: Floats) -> Floats:
        if self.measure is None:
            return high
        return high / low if self.measure == "risk" else high - low

    @np.errstate(divide="ignore", invalid="ignore")
    def influence_at(self, position: int) -> Floats:
        influence, risks = self.risks.influence(self.times[position]), self.levels[:, position]
        high, low = influence[:, self.high], influence[:, self.low]
        if self.measure != "risk":
            return self._compared(high, low)
        return (high - low * risks[self.high] / risks[self.low]) / risks[self.low]

    @np.errstate(divide="ignore", invalid="ignore")
    def model_variance(self) -> Floats | None:
        by_time = [self.risks.variances(time) for time in self.times]
        if by_time[0] is None:
            return None
        variances, risks = np.array(by_time).T, self.levels
        high, low = variances[self.high], variances[self.low]
        if self.measure == "risk":
            ratios = risks[self.high] / risks[self.low]
            return ((high + low * ratios**2) / risks[self.low] ** 2).ravel()
        return (high if self.measure is None else high + low).ravel()

    def variance(self) -> Floats:
        variance = super().variance()  # A risk of 0 or 1 shows no variation, and has some.
        known = (variance > 0) & np.isfinite(variance) & np.isfinite(self.values)
        return np.where(known, variance, np.nan)

    def at(self, samples: Samples) -> Floats:
        found = np.stack(list(self.risks.at(samples, self.times)), axis=-1)
        return self._compared(found[:, self.high], found[:, self.low]).reshape(len(samples), -1)
