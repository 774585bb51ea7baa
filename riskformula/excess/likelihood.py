"""The log-likelihood sum of w [d log(h* + lambda(exit)) - Lambda(exit) + Lambda(entry)]."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from riskformula.arrays import Floats, Ints
from riskformula.excess.baseline import Bands, Baseline, Records, Spline
from riskformula.inference.sampling import Samples, Sampling
from riskformula.regression.likelihood import Likelihood, Simulator, blocks, cross_products


class ExcessLikelihood(Likelihood):
    """In coefficients on `basis`. It is not concave, so `information` has its eigenvalues made
    positive: Newton's steps then go uphill, and at a maximum nothing has changed.
    """

    def __init__(
        self, baseline: Any, records: Records, basis: Floats, design: Floats, weights: Floats
    ) -> None:
        self.baseline, self.records, self.basis = baseline, records, basis
        self.design, self.weights, self.y = design, weights, records.dead
        self.offset, self.deaths = np.zeros(len(weights)), np.flatnonzero(records.dead)
        self.at_death, self.population = design[self.deaths], records.population[self.deaths]

    @staticmethod
    def of(baseline: Baseline, *arguments: Any) -> "ExcessLikelihood":
        return (BandLikelihood if isinstance(baseline, Bands) else SplineLikelihood)(
            baseline, *arguments
        )

    @abstractmethod
    def excess(self, beta: Floats) -> Floats:
        """Each row's cumulative excess hazard while at risk."""

    @abstractmethod
    def _at_deaths(self, beta: Floats) -> tuple[Floats, Floats]:
        """The excess hazard at each death, and its gradient."""

    @abstractmethod
    def _excess_gradient(self, beta: Floats, weights: Floats | None) -> Floats:
        """Of `excess`, for each row or summed with `weights`."""

    @abstractmethod
    def _curvature(self, beta: Floats, weights: Floats, by_death: Floats) -> Floats:
        """The second derivative of weights @ excess - by_death @ the hazards at the deaths."""

    def loglik(self, beta: Floats, samples: Samples) -> Floats:
        def one(beta: Floats, weights: Floats) -> Any:
            hazard = self.population + self._hazard(beta)
            counted = weights[self.deaths]
            return counted @ np.log(np.where(counted != 0, hazard, 1)) - weights @ self.excess(beta)

        return _each(one, beta, samples)

    def _hazard(self, beta: Floats) -> Floats:
        return np.exp(self.at_death @ beta)

    def score(self, beta: Floats, samples: Samples) -> Floats:
        def one(beta: Floats, weights: Floats) -> Floats:
            hazard, gradient = self._at_deaths(beta)
            by_death = weights[self.deaths] / (self.population + hazard)
            return by_death @ gradient - self._excess_gradient(beta, weights)

        return _each(one, beta, samples)

    def row_scores(self, beta: Floats) -> Floats:
        (hazard, gradient), scores = self._at_deaths(beta), -self._excess_gradient(beta, None)
        scores[self.deaths] += gradient / (self.population + hazard)[:, None]
        return scores

    def negative_hessian(self, beta: Floats, weights: Floats) -> Floats:
        hazard, gradient = self._at_deaths(beta)
        by_death = weights[self.deaths] / (self.population + hazard)
        squares = _cross(gradient, by_death / (self.population + hazard))
        return squares + self._curvature(beta, weights, by_death)

    def information(self, beta: Floats, samples: Samples) -> Floats:
        found = np.nan_to_num(_each(self.negative_hessian, beta, samples), posinf=0, neginf=0)
        values, vectors = np.linalg.eigh(found)
        return (vectors * np.abs(values)[:, None, :]) @ vectors.mT

    def keys(self) -> list[Any]:
        return [self.y, self.records.population, self.records.entry, self.records.exit]

    def subset(self, rows: Ints, sampling: Sampling) -> "ExcessLikelihood":
        records = self.records.take(rows)
        return type(self)(self.baseline, records, self.basis, self.design[rows], sampling.weights)

    def simulator(self, beta: Floats) -> tuple[Likelihood, Simulator]:
        raise NotImplementedError("No result offers a parametric bootstrap of the excess hazard.")


class SplineLikelihood(ExcessLikelihood):
    """Lambda = exp(eta), and lambda = Lambda eta' / t, with eta' the derivative in log t."""

    baseline: Spline

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        records, deaths = self.records, self.deaths
        self.times, self.late = records.exit[deaths], np.flatnonzero(records.entry > 0)
        self.slopes = self.baseline.slopes(records.people[deaths], self.times) @ self.basis
        entering = self.baseline.design(records.people[self.late], records.entry[self.late])
        self.at_entry = entering @ self.basis

    def excess(self, beta: Floats) -> Floats:
        found = np.exp(self.design @ beta)
        found[self.late] -= np.exp(self.at_entry @ beta)
        return found

    def _hazard(self, beta: Floats) -> Floats:
        return np.exp(self.at_death @ beta) / self.times * (self.slopes @ beta)

    def _at_deaths(self, beta: Floats) -> tuple[Floats, Floats]:
        level, slope = np.exp(self.at_death @ beta) / self.times, self.slopes @ beta
        return level * slope, (self.at_death * slope[:, None] + self.slopes) * level[:, None]

    def _excess_gradient(self, beta: Floats, weights: Floats | None) -> Floats:
        leaving, entering = np.exp(self.design @ beta), np.exp(self.at_entry @ beta)
        if weights is not None:
            return (weights * leaving) @ self.design - (
                weights[self.late] * entering
            ) @ self.at_entry
        found = self.design * leaving[:, None]
        found[self.late] -= self.at_entry * entering[:, None]
        return found

    def _curvature(self, beta: Floats, weights: Floats, by_death: Floats) -> Floats:
        level = by_death * np.exp(self.at_death @ beta) / self.times
        leaving = weights * np.exp(self.design @ beta)
        leaving[self.deaths] -= level * (self.slopes @ beta)
        entering = weights[self.late] * np.exp(self.at_entry @ beta)
        mixed = (self.at_death * level[:, None]).T @ self.slopes
        return _cross(self.design, leaving) - _cross(self.at_entry, entering) - mixed - mixed.T


class BandLikelihood(ExcessLikelihood):
    """lambda = exp(eta). Follow-up is divided among the bands for a block of rows at a time."""

    baseline: Bands

    def _blocks(self, beta: Floats) -> Iterator[tuple[slice, Floats, Floats]]:
        """Some rows, their people, and their cumulative excess hazard in each band."""
        bands, records, params = self.baseline, self.records, self.basis @ beta
        for rows in blocks(len(self.y), len(bands.labels)):
            spent, people = bands.time_in_bands(records.exit[rows]), records.people[rows]
            if records.entry[rows].any():
                spent -= bands.time_in_bands(records.entry[rows])
            yield rows, people, spent * bands.hazards(params, people)

    def excess(self, beta: Floats) -> Floats:
        return np.concatenate([part @ np.ones(part.shape[1]) for *_, part in self._blocks(beta)])

    def _at_deaths(self, beta: Floats) -> tuple[Floats, Floats]:
        hazard = self._hazard(beta)
        return hazard, self.at_death * hazard[:, None]

    def _excess_gradient(self, beta: Floats, weights: Floats | None) -> Floats:
        bands, pieces = self.baseline, self._blocks(beta)
        if weights is None:
            rows = (p[:, bands.person] * (e @ bands.by_band)[:, bands.time] for _, p, e in pieces)
            return np.vstack([part @ self.basis for part in rows])
        totals = sum((p * weights[rows, None]).T @ e for rows, p, e in pieces) @ bands.by_band
        return totals[bands.person, bands.time] @ self.basis

    def _curvature(self, beta: Floats, weights: Floats, by_death: Floats) -> Floats:
        bands, steady = self.baseline, self.baseline.shape[0]
        person, columns = bands.person[steady:], bands.by_band[:, bands.time[steady:]]
        moving, which = np.unique(person, return_inverse=True)
        found = np.zeros((len(bands.person),) * 2)
        by_band = np.zeros((len(columns), len(moving), len(moving)))
        for rows, people, excess in self._blocks(beta):
            excess *= weights[rows, None]
            found[:steady] += people.T @ (
                people[:, bands.person] * (excess @ bands.by_band)[:, bands.time]
            )
            by_band += cross_products(people[:, moving], excess)
        found[steady:, :steady] = found[:steady, steady:].T
        pairs = by_band[:, which][:, :, which]
        found[steady:, steady:] = np.einsum("bj,bk,bjk->jk", columns, columns, pairs)
        at_deaths = _cross(self.at_death, by_death * self._hazard(beta))
        return self.basis.T @ found @ self.basis - at_deaths


def _each(function: Callable[[Floats, Floats], Any], beta: Floats, samples: Samples) -> Floats:
    columns = np.ascontiguousarray(samples.weights.T)
    return np.array([function(b, w) for b, w in zip(beta, columns, strict=True)])


def _cross(matrix: Floats, weights: Floats) -> Floats:
    return cross_products(matrix, weights[:, None])[0]
