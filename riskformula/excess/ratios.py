"""Excess hazard ratios, constant or at given times."""

import numpy as np
import pandas as pd

from riskformula.arrays import Floats
from riskformula.excess.baseline import Spline
from riskformula.excess.fitting import Fit
from riskformula.regression.functions import OfCoefficients


class HazardRatios(OfCoefficients):
    """For one unit more of each covariate's column: exp(c'b) (h'b / l'b).

    The second factor is the ratio of the predictor's slopes in log time. It is 1 unless a spline
    model's effect varies. Other columns that vary are then at 0 if they are indicators, and at
    their mean if not.
    """

    scale, failure = "log", "no excess mortality in some level, or no convergence"

    def __init__(self, fit: Fit, times: Floats) -> None:
        self.regression, baseline, people = fit.regression, fit.baseline, fit.records.people
        varies = baseline.varying
        keys = [
            (column, time)
            for column in range(1, baseline.shape[0])
            for time in (times.tolist() if column in varies else [""])
        ]
        typical = np.zeros(baseline.shape[0])
        for column in (0, *varies):
            values = people[:, column]
            typical[column] = 0 if column and np.isin(values, (0, 1)).all() else values.mean()
        low = np.tile(typical, (len(keys), 1))
        high = low + np.eye(len(typical))[[column for column, _ in keys]]
        when = np.array([time or 1.0 for _, time in keys], dtype=float)
        self.contrasts = baseline.design(high - low, when)
        self.bent = np.array([isinstance(baseline, Spline) and c in varies for c, _ in keys], bool)
        self.high = self.low = self.contrasts[self.bent]
        if isinstance(baseline, Spline):
            self.high, self.low = (baseline.slopes(p, when)[self.bent] for p in (high, low))
        self.open = (self.contrasts != 0) @ fit.undetermined
        self.values = self.of(self.regression.coefficients.values[None])[0]
        terms = [baseline.names[column] for column, _ in keys]
        self.index = pd.Index(terms, name="term", dtype=object)
        if varies:
            pairs = [(term, time) for term, (_, time) in zip(terms, keys, strict=True)]
            self.index = pd.MultiIndex.from_tuples(pairs, names=["term", "time"])

    @np.errstate(all="ignore")
    def of(self, params: Floats) -> Floats:
        ratios, high, low = (
            np.exp(params @ self.contrasts.T),
            params @ self.high.T,
            params @ self.low.T,
        )
        ratios[:, self.bent] *= np.where((high > 0) & (low > 0), high / low, np.nan)
        return np.where(self.open, np.nan, ratios)

    def gradient(self) -> Floats:
        params, of_log = self.regression.coefficients.values, self.contrasts.copy()
        for rows, sign in ((self.high, 1), (self.low, -1)):
            of_log[self.bent] += sign * rows / (rows @ params)[:, None]
        return self.values[:, None] * of_log

    def needed(self) -> Floats:
        return self.contrasts
