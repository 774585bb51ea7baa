"""One maximum of a likelihood: coefficients, their covariance, refits and constrained fits."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import linalg

from riskformula.arrays import Floats, Ints
from riskformula.formula.compact import Matrix
from riskformula.inference.estimand import Estimand
from riskformula.inference.estimate import Estimate
from riskformula.inference.sampling import Samples, Sampling, merging
from riskformula.inference.survey_sampling import Replicated
from riskformula.regression.cox import Cox
from riskformula.regression.likelihood import Likelihood
from riskformula.regression.newton import invert, maximise, undetermined
from riskformula.regression.patterns import equal_rows
from riskformula.regression.refit import Refitter
from riskformula.regression.relative_risks import FactoredRisks


@dataclass(frozen=True)
class Patterns:
    """A regression's rows, with equal ones merged."""

    whole: Likelihood
    sampling: Sampling
    first: Ints  # one row of each pattern
    of_row: Ints

    @cached_property
    def likelihood(self) -> Likelihood:
        return self.whole.subset(self.first, self.sampling)


@dataclass(eq=False)
class Regression(Estimand):
    """A maximum of `likelihood`, whose design is the user's `matrix` times `basis`.

    The influence of a row on the coefficients is I^-1 U, with I the information and U its score.
    """

    likelihood: Likelihood
    sampling: Sampling
    coded: Matrix  # `matrix`, which a large model keeps compact
    basis: Floats
    beta: Floats
    flat: Floats
    information: Floats | None = None  # at `beta`, if the fit has it already

    def __post_init__(self) -> None:
        self.values = self.params = self.basis @ self.beta

    @cached_property
    def matrix(self) -> Floats:
        return np.asarray(self.coded)

    @cached_property
    def loglik(self) -> float:
        return float(self.likelihood.loglik(self.beta[None], self.likelihood.observed())[0])

    @cached_property
    def inverse_information(self) -> Floats:
        if (information := self.information) is None:
            with np.errstate(all="ignore"):
                information = self.likelihood.expected_information(self.beta)
        determined = np.eye(len(self.beta)) - self.flat
        return invert(determined @ information @ determined, self.likelihood.information_scale)[0]

    def influence(self, gradient: Floats | None = None) -> Floats:
        """On the coefficients, or on functions of them that have the rows of `gradient`."""
        through = self.basis if gradient is None else gradient @ self.basis
        return self.likelihood.row_scores(self.beta) @ (self.inverse_information @ through.T)

    def variance(self) -> Floats:
        """The whole covariance matrix."""
        if self.sampling.model_based:
            return self.basis @ self.inverse_information @ self.basis.T
        if isinstance(self.sampling, Replicated):
            needed = np.eye(len(self.params))[~undetermined(self.basis, self.flat)]
            deviations = self.replicate_deviations(self.sampling, partial(self.at, needed=needed))
        else:
            deviations = self.sampling.deviations(self.influence())
        return deviations.T @ deviations

    @cached_property
    def coefficients(self) -> Estimate:
        return self.estimate()

    def at(self, samples: Samples, needed: Floats | None = None) -> Floats:
        """Refitted coefficients; all NaN where a sample leaves one of the `needed` rows open."""
        weights = merging(self.patterns.of_row) @ samples.weights
        rows = np.zeros((1, len(self.params))) if needed is None else needed
        params, usable = self.refitter.params(Samples(weights), rows)
        return np.where(usable.all(axis=1, keepdims=True), params, np.nan)

    @cached_property
    def patterns(self) -> Patterns:
        keys = self.likelihood.keys()
        first, pattern = equal_rows(keys, self.coded)
        order = np.argsort(keys[-1][first], kind="stable")  # Cox sums run faster in time order.
        first, pattern = first[order], np.argsort(order)[pattern]
        return Patterns(self.likelihood, self.sampling.merged(pattern), first, pattern)

    @cached_property
    def refitter(self) -> Refitter:
        """For samples of the patterns."""
        return self.refitter_of(self.patterns.likelihood, self.patterns.sampling)

    def refitter_of(self, likelihood: Likelihood, sampling: Sampling | None = None) -> Refitter:
        """For the patterns' likelihood, or the one in which their outcomes are simulated."""
        factored = None
        if isinstance(likelihood, Cox):
            matrix = self.coded[self.patterns.first]
            factored = FactoredRisks.of(matrix, likelihood.offset, self.basis, self.beta)
        return Refitter(likelihood, self.basis, self.beta, self.flat, sampling, factored)

    def constrained(self, rows: Floats) -> tuple[float, Floats]:
        """The likelihood ratio statistic for ``rows @ params = 0``, with Lagrange multipliers."""
        likelihood = self.patterns.likelihood
        rows, samples = np.atleast_2d(rows) @ self.basis, likelihood.observed()
        within = linalg.null_space(rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(1e-300))
        pull = self.inverse_information @ rows.T
        nearest = self.beta - pull @ np.linalg.pinv(rows @ pull) @ rows @ self.beta
        with np.errstate(all="ignore"):
            starts = np.array([nearest, likelihood.start()]) @ within @ within.T
            logliks = [likelihood.loglik(start[None], samples)[0] for start in starts]
            best = starts[np.argmax(np.nan_to_num(logliks, nan=-np.inf))]
            beta = maximise(likelihood, samples, best, within).beta
            statistic = 2 * (self.loglik - likelihood.loglik(beta, samples)[0])
            multipliers = np.linalg.lstsq(rows.T, likelihood.score(beta, samples)[0])[0]
        return max(float(statistic), 0.0), multipliers
