"""Attributable risk from follow-up: a Cox model's risks by a time, or a Poisson model's events.

References: Chen, Lin and Zeng (2010), Biometrika 97, 713-726.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from riskformula.arrays import Floats
from riskformula.attributable.removals import Piece, Removals
from riskformula.attributable.standardised import Standardised
from riskformula.inference.over_time import OverTime
from riskformula.inference.sampling import Samples
from riskformula.regression.functions import OfCoefficients
from riskformula.regression.standardisation import Standardisation

Removed = tuple[Piece, Floats]  # with its hazard or rate ratios: samples by rows by sets

_MOST_RATIOS_KEPT = 2**22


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
        self._weights = self.sampling.weights * fitted.population
        self._kept = self._keep(fitted.regression.params[None])
        found = [
            self._avoided(
                self._removed_at_fit(), fitted.exp_predictor(t)[None], self._weights[None]
            )
            for t in self._times
        ]
        self._shares = np.vstack([shares for shares, _ in found])
        self.values = self.measure.finish(self._shares.T.ravel())
        self.monte_carlo_error = None
        if self.measure.is_sampled:
            errors = [removals.monte_carlo_error(by_set[0]) for _, by_set in found]
            self.monte_carlo_error = np.array(errors).T.ravel()

    def _removed(self, params: Floats) -> Iterator[Removed]:
        for piece in self.removals.pieces(len(params)):
            with np.errstate(over="ignore"):
                ratios = np.exp(piece.shifts(params))
            yield piece, ratios

    def _keep(self, params: Floats) -> list[Removed] | None:
        """The ratios are the same at all times, and are kept unless they are too many."""
        kept, size = [], 0
        for piece, ratios in self._removed(params) if self.n_times > 1 else ():
            if (size := size + ratios.size) > _MOST_RATIOS_KEPT:
                return None
            kept.append((piece, ratios))
        return kept or None

    def _removed_at_fit(self) -> Iterable[Removed]:
        return self._kept or self._removed(self.fitted.regression.params[None])

    @np.errstate(all="ignore")
    def _avoided(
        self, removed: Iterable[Removed], hazard: Floats, weights: Floats
    ) -> tuple[Floats, Any]:
        """Each sample's shares of cases: by row of the result, and by set for sampled orders.

        `hazard`, the exponential of the predictor, and `weights` are samples by entries.
        """
        mean = self.fitted.mean_from_exp
        now = mean(hazard)
        avoided, by_set = np.zeros((len(hazard), self.measure.rows)), np.zeros(1)
        for piece, ratios in removed:
            rows = piece.rows
            then = mean(hazard.take(rows, axis=1)[..., None] * ratios)
            falls = now.take(rows, axis=1)[..., None] - then
            fall = (weights.take(rows, axis=1)[:, None] @ falls)[:, 0]
            avoided[:, piece.results] += fall @ piece.plan.weights.T
            if self.measure.is_sampled:
                by_set = by_set + fall
        cases = np.einsum("sr,sr->s", weights, now)[:, None]
        return avoided / cases, by_set / cases

    @np.errstate(over="ignore")
    def shares(self, params: Floats, predictors: Iterable[Floats], weights: Floats) -> Floats:
        """Samples by values. Each time's predictor and the `weights` are entries by samples."""
        weights, kept = np.ascontiguousarray(weights.T) * self.fitted.population, self._keep(params)
        found = [
            self._avoided(kept or self._removed(params), np.exp(each.T, order="C"), weights)[0]
            for each in predictors
        ]
        return np.stack(found, axis=-1).reshape(len(params), -1)

    def at(self, samples: Samples) -> Floats:
        params, predictors = self.fitted.refit(samples, self.removals.needed, self.times)
        return self.measure.finish(self.shares(params, predictors, samples.weights))

    def derivatives(self, position: int) -> tuple[Floats, Floats, Floats, Floats]:
        """Of (avoided - share * cases), in the weights, the predictors and the coefficients.

        The last array takes these to derivatives of the measure.
        """
        fitted, shares, weights = self.fitted, self._shares[position], self._weights
        hazard = fitted.exp_predictor(self._times[position])
        now = fitted.mean_from_exp(hazard)
        steepness = weights * fitted.slope_from_exp(hazard, now)
        # Results by entries, so that each result's additions fall in one row.
        by_weight, by_predictor = -shares[:, None] * now, -shares[:, None] * steepness
        by_params = np.zeros((len(shares), len(fitted.regression.params)))
        for piece, ratios in self._removed_at_fit():
            rows, sets = piece.rows, piece.plan.weights
            shifted = hazard[rows][:, None] * ratios[0]
            then = fitted.mean_from_exp(shifted)
            slope = weights[rows][:, None] * fitted.slope_from_exp(shifted, then)
            falls = np.dot(sets, (now[rows][:, None] - then).T)
            flatter = np.dot(sets, (steepness[rows][:, None] - slope).T)
            for result, fall, change in zip(piece.results, falls, flatter, strict=True):
                by_weight[result][rows] += fall
                by_predictor[result][rows] += change
            piece.subtract_gradient(by_params, slope)
        by_weight *= fitted.population
        return by_weight.T, by_predictor.T, by_params, self.measure.slope(shares) / (weights @ now)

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
            shares.append(rates.shares(some, [predictor], np.tile(weights, len(some))))
        return rates.measure.finish(np.vstack(shares))

    def gradient(self) -> Floats:
        _, by_predictor, by_params, factor = self.rates.derivatives(0)
        return factor[:, None] * (by_predictor.T @ self.regression.matrix + by_params)

    def needed(self) -> Floats:
        return np.repeat(self.rates.removals.needed, len(self.values), axis=0)
