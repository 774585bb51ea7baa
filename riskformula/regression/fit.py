"""One fitted regression: coefficients, covariance, and fits under a constraint."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from riskformula.arrays import Bools, Floats, Ints
from riskformula.regression.likelihood import Likelihood
from riskformula.regression.newton import invert, maximise
from riskformula.regression.patterns import equal_rows

COV_TYPES = ("nonrobust", "robust", "cluster")


@dataclass
class Regression:
    """A maximum of `likelihood`, whose design is the user's times `basis`."""

    likelihood: Likelihood
    matrix: Floats
    basis: Floats
    beta: Floats
    flat: Floats
    clusters: Ints | None = None

    @property
    def params(self) -> Floats:
        return self.basis @ self.beta

    @cached_property
    def loglik(self) -> float:
        return float(self.likelihood.loglik(self.beta[None], self.likelihood.observed())[0])

    @cached_property
    def inverse_information(self) -> Floats:
        with np.errstate(all="ignore"):
            information = self.likelihood.expected_information(self.beta)
        determined = np.eye(len(self.beta)) - self.flat
        return invert(determined @ information @ determined, self.likelihood.information_scale)[0]

    def influence(self) -> Floats:
        """How one subject of each row moves the coefficients."""
        return self.likelihood.row_scores(self.beta) @ (self.inverse_information @ self.basis.T)

    def covariance(self, cov_type: str) -> Floats:
        """Sandwiches carry no small-sample factor, as in R's coxph and SAS's GENMOD."""
        if cov_type == "nonrobust":
            return self.basis @ self.inverse_information @ self.basis.T
        influence, weights = self.influence(), self.likelihood.weights
        if cov_type == "robust":
            return (influence * weights[:, None]).T @ influence
        totals = self.membership(np.arange(len(weights))).T @ influence
        return totals.T @ totals

    def membership(self, pattern: Ints) -> sparse.csr_array:
        """How many subjects of each pattern lie in each cluster."""
        assert self.clusters is not None
        return sparse.csr_array((self.likelihood.weights, (pattern, self.clusters)))

    @cached_property
    def patterns(self) -> tuple[Likelihood, Ints]:
        """The likelihood with equal rows merged, and each row's place in it."""
        keys = self.likelihood.keys()
        first, pattern = equal_rows([*self.matrix.T, *keys])
        order = np.argsort(keys[-1][first], kind="stable")  # Cox sums run faster in time order.
        first, pattern = first[order], np.argsort(order)[pattern]
        weights = np.bincount(pattern, self.likelihood.weights).astype(float)
        return self.likelihood.subset(first, weights), pattern

    def constrained(self, rows: Floats) -> tuple[float, Floats]:
        """The likelihood ratio statistic for ``rows @ params = 0``, with Lagrange multipliers."""
        likelihood = self.patterns[0]
        rows, samples = np.atleast_2d(rows) @ self.basis, likelihood.observed()
        within = linalg.null_space(rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(1e-300))
        pull = self.inverse_information @ rows.T
        nearest = self.beta - pull @ np.linalg.pinv(rows @ pull) @ rows @ self.beta
        with np.errstate(all="ignore"):
            starts = np.array([nearest, likelihood.start()]) @ within @ within.T
            heights = [likelihood.loglik(start[None], samples)[0] for start in starts]
            best = starts[np.argmax(np.nan_to_num(heights, nan=-np.inf))]
            beta = maximise(likelihood, samples, best, within).beta
            statistic = 2 * (self.loglik - likelihood.loglik(beta, samples)[0])
            multipliers = np.linalg.lstsq(rows.T, likelihood.score(beta, samples)[0])[0]
        return max(float(statistic), 0.0), multipliers


def undetermined(rows: Floats, flat: Floats) -> Bools:
    """For each projection in `flat`, whether it leaves each combination in `rows` open."""
    length = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.linalg.norm(rows / np.where(length > 0, length, 1) @ flat, axis=-1) > 1e-4
