"""Attributable risk from follow-up: a Cox model's risks by a time, or a Poisson model's events.

References: Chen, Lin and Zeng (2010), Biometrika 97, 713-726.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from riskformula.arrays import Floats
from riskformula.attributable.removals import Removals
from riskformula.attributable.standardised import Standardised
from riskformula.inference.over_time import OverTime
from riskformula.inference.sampling import Samples
from riskformula.regression.functions import OfCoefficients
from riskformula.regression.standardisation import Standardisation


class Followed(OverTime):
    """PAF(t) = sum of w (m(t, x) - m(t, x without the exposure)) / sum of w m(t, x).

    m is the fitted risk. A Poisson model has no `times`, and m is its expected events.
    """

    scale, failure = Standardised.scale, "no events by then, or none among the unexposed"

    def __init__(
        self, fitted: Standardisation, removals: Removals, times: Floats | None = None
    ) -> None:
        self.fitted, self.removals, self.times = fitted, removals, times
        self.sampling, self.measure = fitted.regression.sampling, removals.measure
        self._times: Sequence[float | None] = [None] if times is None else times.tolist()
        self.n_times = len(self._times)
        params, weights = fitted.regression.params[None], self.sampling.weights[:, None]
        found = [self.avoided(params, fitted.predictor(t)[:, None], weights) for t in self._times]
        self._shares = np.vstack([shares for shares, _ in found])
        self.values = self.measure.finish(self._shares.T.ravel())
        self.monte_carlo_error = None
        if self.measure.is_sampled:
            errors = [removals.monte_carlo_error(by_set[0]) for _, by_set in found]
            self.monte_carlo_error = np.array(errors).T.ravel()

    @np.errstate(divide="ignore", invalid="ignore")
    def avoided(self, params: Floats, predictor: Floats, weights: Floats) -> tuple[Floats, Any]:
        """Each sample's shares of cases: by row of the result, and by set for sampled orders."""
        mean, predictor = self.fitted.mean, predictor.T
        now, weights = mean(predictor), weights.T * self.fitted.population
        avoided, by_set = np.zeros((len(params), self.measure.rows)), np.zeros(1)
        for piece in self.removals.pieces(len(params)):
            rows = piece.rows
            then = mean(predictor[:, rows, None] + piece.shifts(params))
            fall = (weights[:, None, rows] @ (now[:, rows, None] - then))[:, 0]
            avoided[:, piece.results] += fall @ piece.plan.weights.T
            if self.measure.is_sampled:
                by_set = by_set + fall
        cases = np.einsum("sr,sr->s", weights, now)[:, None]
        return avoided / cases, by_set / cases

    def at(self, samples: Samples) -> Floats:
        params, predictors = self.fitted.refit(samples, self.removals.needed, self.times)
        shares = [self.avoided(params, each, samples.weights)[0] for each in predictors]
        return self.measure.finish(np.stack(shares, axis=-1).reshape(len(params), -1))

    def derivatives(self, position: int) -> tuple[Floats, Floats, Floats, Floats]:
        """Of (avoided - share * cases), in the weights, the predictors and the coefficients.

        The last array takes these to derivatives of the measure.
        """
        fitted, shares = self.fitted, self._shares[position]
        params, weights = fitted.regression.params[None], self.sampling.weights * fitted.population
        predictor = fitted.predictor(self._times[position])
        now, steepness = fitted.mean(predictor), weights * fitted.slope(predictor)
        by_weight, by_predictor = np.outer(now, -shares), np.outer(steepness, -shares)
        by_params = np.zeros((len(shares), params.size))
        for piece in self.removals.pieces():
            rows, sets = piece.rows, piece.plan.weights.T
            shifted = predictor[rows, None] + piece.shifts(params)[0]
            slope = weights[rows, None] * fitted.slope(shifted)
            cells = rows[:, None], piece.results
            by_weight[cells] += (now[rows, None] - fitted.mean(shifted)) @ sets
            by_predictor[cells] += (steepness[rows, None] - slope) @ sets
            piece.subtract_gradient(by_params, slope)
        by_weight *= fitted.population[:, None]
        return by_weight, by_predictor, by_params, self.measure.slope(shares) / (weights @ now)

    def influence_at(self, position: int) -> Floats:
        by_weight, by_predictor, by_params, factor = self.derivatives(position)
        by_weight += self.fitted.influence(self._times[position], by_predictor, by_params)
        by_weight *= factor
        return by_weight


class PersonTimeTable(OfCoefficients):
    """Rows of pooled person-time are no sample of subjects: only their counts are random."""

    scale, failure = Standardised.scale, Standardised.failure

    def __init__(self, rates: Followed) -> None:
        self.rates, self.regression = rates, rates.fitted.regression
        self.values, self.monte_carlo_error = rates.values, rates.monte_carlo_error

    def of(self, params: Floats) -> Floats:
        regression, rates = self.regression, self.rates
        observed, weights = rates.fitted.predictor(None)[:, None], rates.sampling.weights[:, None]
        shares = []
        for first in range(0, len(params), rates.batch):
            some = params[first : first + rates.batch]
            predictor = observed + regression.matrix @ (some - regression.params).T
            shares.append(rates.avoided(some, predictor, np.tile(weights, len(some)))[0])
        return rates.measure.finish(np.vstack(shares))

    def gradient(self) -> Floats:
        _, by_predictor, by_params, factor = self.rates.derivatives(0)
        return factor[:, None] * (by_predictor.T @ self.regression.matrix + by_params)

    def needed(self) -> Floats:
        return np.repeat(self.rates.removals.needed, len(self.values), axis=0)
