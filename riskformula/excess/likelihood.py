"""The log-likelihood sum of w [d log(h* + lambda(exit)) - Lambda(exit) + Lambda(entry)]."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from riskformula.arrays import Floats, Ints
from riskformula.excess.baseline import Bands, Baseline, Records, Spline
from riskformula.inference.sampling import Samples, Sampling
from riskformula.regression.likelihood import Likelihood, Simulator, blocks

_MOST_CELLS_KEPT = 2**23
Block = tuple[slice, Floats, Floats]  # some rows, their people, their cumulative hazard by band


def on_basis(matrix: Floats, basis: Floats) -> Floats:
    """Stored column by column, in which order rows are weighted and summed fastest."""
    return (basis.T @ matrix.T).T


@dataclass(frozen=True)
class Hazards:
    """What the likelihood and its derivatives share at some coefficients."""

    beta: Floats
    level: Floats  # exp(predictor) at each row's exit
    excess: Floats  # the excess hazard at each death
    total: Floats  # and with the population's
    by_band: list[Block] | None = None


class ExcessLikelihood(Likelihood):
    """In coefficients on `basis`. It is not concave, so `information` has its eigenvalues made
    positive: Newton's steps then go uphill, and at a maximum nothing has changed.
    """

    def __init__(
        self, baseline: Any, records: Records, basis: Floats, design: Floats, weights: Floats
    ) -> None:
        self.baseline, self.records, self.basis = baseline, records, basis
        self.design, self.weights, self.y = np.asfortranarray(design), weights, records.dead
        self.offset, self.deaths = np.zeros(len(weights)), np.flatnonzero(records.dead)
        self.population = records.population[self.deaths]
        self._last: Hazards | None = None

    @staticmethod
    def of(baseline: Baseline, *arguments: Any) -> "ExcessLikelihood":
        return (BandLikelihood if isinstance(baseline, Bands) else SplineLikelihood)(
            baseline, *arguments
        )

    @abstractmethod
    def _hazards_at(self, beta: Floats) -> Hazards: ...

    @abstractmethod
    def _cumulative(self, beta: Floats, weights: Floats) -> float:
        """The weighted sum of the cumulative excess hazards while at risk."""

    @abstractmethod
    def _score(self, beta: Floats, weights: Floats) -> Floats: ...

    @abstractmethod
    def negative_hessian(self, beta: Floats, weights: Floats) -> Floats: ...

    def hazards(self, beta: Floats) -> Hazards:
        """Newton's method asks for the same coefficients three times running."""
        last = self._last
        if last is None or not np.array_equal(last.beta, beta):
            last = self._last = self._hazards_at(beta.copy())
        return last

    def loglik(self, beta: Floats, samples: Samples) -> Floats:
        def one(beta: Floats, weights: Floats) -> Any:
            counted = weights.take(self.deaths)
            logs = np.log(np.where(counted != 0, self.hazards(beta).total, 1))
            return counted @ logs - self._cumulative(beta, weights)

        return _each(one, beta, samples)

    def score(self, beta: Floats, samples: Samples) -> Floats:
        return _each(self._score, beta, samples)

    def _by_row(self, at_deaths: Floats) -> Floats:
        values = np.zeros(len(self.y))
        values[self.deaths] = at_deaths
        return values

    def information(self, beta: Floats, samples: Samples) -> Floats:
        found = np.nan_to_num(_each(self.negative_hessian, beta, samples), posinf=0, neginf=0)
        values, vectors = np.linalg.eigh(found)
        return (vectors * np.abs(values)[:, None, :]) @ vectors.mT

    def keys(self) -> list[Any]:
        return [self.y, self.records.population, self.records.entry, self.records.exit]

    def subset(self, rows: Ints, sampling: Sampling) -> "ExcessLikelihood":
        return self.take(rows, sampling.weights)

    def take(self, rows: Ints, weights: Floats | None = None) -> "ExcessLikelihood":
        records, design = self.records.take(rows), _rows(self.design, rows)
        weights = self.weights[rows] if weights is None else weights
        return type(self)(self.baseline, records, self.basis, design, weights)

    def simulator(self, beta: Floats) -> tuple[Likelihood, Simulator]:
        raise NotImplementedError("No result offers a parametric bootstrap of the excess hazard.")


class SplineLikelihood(ExcessLikelihood):
    """Lambda = exp(eta), and lambda = Lambda eta' / t, with eta' the derivative in log t."""

    baseline: Spline

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        records, deaths = self.records, self.deaths
        self.times, self.late = records.exit[deaths], np.flatnonzero(records.entry > 0)
        slopes = self.baseline.slopes(_rows(records.people, deaths), self.times)
        # The basis is triangular, so the covariates' own coefficients have no slope on it either.
        self.moving = moving = slice(self.baseline.shape[0], None)
        self.slopes = on_basis(slopes[:, moving], self.basis[moving, moving])
        self.at_death = _rows(self.design, deaths)
        entering = self.baseline.design(_rows(records.people, self.late), records.entry[self.late])
        self.at_entry = on_basis(entering, self.basis)

    def _hazards_at(self, beta: Floats) -> Hazards:
        level = np.exp(self.design @ beta)
        excess = level.take(self.deaths) / self.times * (self.slopes @ beta[self.moving])
        return Hazards(beta, level, excess, self.population + excess)

    def _entering(self, beta: Floats, weights: Floats) -> Floats:
        return weights[self.late] * np.exp(self.at_entry @ beta)

    def _cumulative(self, beta: Floats, weights: Floats) -> float:
        return float(weights @ self.hazards(beta).level - self._entering(beta, weights).sum())

    def _pulls(self, at: Hazards) -> tuple[Floats, Floats]:
        """The derivatives of the log hazard at each death: in eta, and in eta'."""
        return at.excess / at.total, at.level.take(self.deaths) / (self.times * at.total)

    def _score(self, beta: Floats, weights: Floats) -> Floats:
        at = self.hazards(beta)
        share, pull = self._pulls(at)
        score = (weights * (self._by_row(share) - at.level)) @ self.design
        score[self.moving] += (weights.take(self.deaths) * pull) @ self.slopes
        return score + self._entering(beta, weights) @ self.at_entry

    def row_scores(self, beta: Floats) -> Floats:
        at = self.hazards(beta)
        share, pull = self._pulls(at)
        scores = self.design * (self._by_row(share) - at.level)[:, None]
        scores[self.deaths, self.moving] += self.slopes * pull[:, None]
        scores[self.late] += self.at_entry * np.exp(self.at_entry @ beta)[:, None]
        return scores

    def negative_hessian(self, beta: Floats, weights: Floats) -> Floats:
        at, counted, moving = self.hazards(beta), weights.take(self.deaths), self.moving
        share, pull = self._pulls(at)
        rest = counted * (1 - share)
        found = _cross(self.design, weights * at.level - self._by_row(rest * share))
        found -= _cross(self.at_entry, self._entering(beta, weights))
        found[moving, moving] += _cross(self.slopes, counted * pull**2)
        mixed = _cross(self.slopes, rest * pull, self.at_death)
        found[moving] -= mixed
        found[:, moving] -= mixed.T
        return found


class BandLikelihood(ExcessLikelihood):
    """lambda = exp(eta). Follow-up is divided among the bands for a block of rows at a time."""

    baseline: Bands

    def _blocks(self, beta: Floats) -> Iterable[Block]:
        return self.hazards(beta).by_band or self._divided(beta)

    def _divided(self, beta: Floats) -> Iterator[Block]:
        bands, records, params = self.baseline, self.records, self.basis @ beta
        for rows in blocks(len(self.y), len(bands.labels)):
            spent, people = bands.time_in_bands(records.exit[rows]), records.people[rows]
            if records.entry[rows].any():
                spent -= bands.time_in_bands(records.entry[rows])
            spent *= bands.hazards(params, people)
            yield rows, people, spent

    def _hazards_at(self, beta: Floats) -> Hazards:
        level = np.exp(self.design @ beta)
        excess, few = (
            level.take(self.deaths),
            len(level) * len(self.baseline.labels) <= _MOST_CELLS_KEPT,
        )
        by_band = list(self._divided(beta)) if few else None
        return Hazards(beta, level, excess, self.population + excess, by_band)

    def _cumulative(self, beta: Floats, weights: Floats) -> float:
        return sum(float((weights[rows] @ excess).sum()) for rows, _, excess in self._blocks(beta))

    def _score(self, beta: Floats, weights: Floats) -> Floats:
        at, bands = self.hazards(beta), self.baseline
        observed = (weights * self._by_row(at.excess / at.total)) @ self.design
        totals = sum((p * weights[rows, None]).T @ e for rows, p, e in self._blocks(beta))
        return observed - (totals @ bands.by_band)[bands.person, bands.time] @ self.basis

    def row_scores(self, beta: Floats) -> Floats:
        at, bands = self.hazards(beta), self.baseline
        scores = self.design * self._by_row(at.excess / at.total)[:, None]
        for rows, people, excess in self._blocks(beta):
            expected = people[:, bands.person] * (excess @ bands.by_band)[:, bands.time]
            scores[rows] -= expected @ self.basis
        return scores

    def negative_hessian(self, beta: Floats, weights: Floats) -> Floats:
        bands, steady = self.baseline, self.baseline.shape[0]
        person, columns = bands.person[steady:], bands.by_band[:, bands.time[steady:]]
        moving, which = np.unique(person, return_inverse=True)
        own = [np.flatnonzero(person == column) for column in moving]
        found = np.zeros((len(bands.person),) * 2)
        by_band = np.zeros((len(columns), len(moving), len(moving)))
        for rows, people, excess in self._blocks(beta):
            weighted = people.T * weights[rows]
            found[:steady, :steady] += (weighted * excess.sum(axis=1)) @ people
            for place, column in enumerate(moving):
                sums = weighted @ (excess * people[:, column, None] if column else excess)
                found[:steady, steady + own[place]] += sums @ columns[:, own[place]]
                by_band[:, place] += sums[moving].T
        found[steady:, :steady] = found[:steady, steady:].T
        pairs = by_band[:, which][:, :, which]
        found[steady:, steady:] = np.einsum("bj,bk,bjk->jk", columns, columns, pairs)
        at = self.hazards(beta)
        share = at.excess / at.total
        at_deaths = _cross(self.design, weights * self._by_row(share * (1 - share)))
        return self.basis.T @ found @ self.basis - at_deaths


def _each(function: Callable[[Floats, Floats], Any], beta: Floats, samples: Samples) -> Floats:
    columns = np.ascontiguousarray(samples.weights.T)
    return np.array([function(b, w) for b, w in zip(beta, columns, strict=True)])


def _rows(matrix: Floats, rows: Ints) -> Floats:
    """Some rows, still stored column by column."""
    return matrix.T.take(rows, axis=1).T


def _cross(matrix: Floats, weights: Floats, other: Floats | None = None) -> Floats:
    """X'WX, or X'WZ."""
    other = matrix if other is None else other
    total = np.zeros((matrix.shape[1], other.shape[1]))
    for rows in blocks(*other.shape):
        total += (matrix[rows].T * weights[rows]) @ other[rows]
    return total
