"""Estimands that are functions of a regression's coefficients alone."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import partial

import numpy as np

from riskformula.arrays import Floats
from riskformula.inference.estimand import Estimand, Job
from riskformula.inference.estimate import Estimate
from riskformula.inference.methods import Interval, Method, Request, bootstrap
from riskformula.inference.plans import Plan
from riskformula.inference.resampling import Resampling, batch_size
from riskformula.inference.sampling import Samples, Sampling
from riskformula.regression.fit import Regression
from riskformula.regression.refit import Refitter


class OfCoefficients(Estimand):
    """Give `of`, `gradient` and `needed`. Resampling draws the regression's patterns."""

    regression: Regression

    @abstractmethod
    def of(self, params: Floats) -> Floats:
        """The values for each row of coefficients."""

    @abstractmethod
    def gradient(self) -> Floats:
        """Each value's derivative in the coefficients."""

    @abstractmethod
    def needed(self) -> Floats:
        """Combinations of the coefficients that a refit must determine, in sets of one a value."""

    @property
    def sampling(self) -> Sampling:  # type: ignore[override]
        return self.regression.patterns.sampling

    @property
    def batch(self) -> int:
        return batch_size(len(self.sampling.frequencies), len(self.regression.params))

    def estimate(self, scale: str | None = None) -> Estimate:
        coefficients = self.regression.coefficients
        return coefficients.mapped(self.values, self.gradient(), scale or self.scale)

    def influence(self) -> Floats:
        regression = self.regression
        through = regression.inverse_information @ (self.gradient() @ regression.basis).T
        return regression.refitter.row_scores @ through

    def at(self, samples: Samples) -> Floats:
        return self._values(_refits(self.regression.refitter, self.needed(), samples))

    def resampled(self, plan: Plan, options: Resampling) -> Floats:
        # Workers get only arrays, and `of` may be dear for each call but cheap for each row.
        refitter = plan.refitter if isinstance(plan, Simulation) else self.regression.refitter
        job = Job(plan, partial(_refits, refitter, self.needed()))
        return self._values(options.run(job, self.batch * plan.widening, plan.total))

    def _values(self, refits: Floats) -> Floats:
        params, usable = np.hsplit(refits, [len(self.regression.params)])
        determined = usable.reshape(len(params), -1, len(self.values)).all(axis=1)
        return np.where(determined, self.of(params), np.nan)


def _refits(refitter: Refitter, needed: Floats, samples: Samples) -> Floats:
    return np.hstack(refitter.params(samples, needed))


@dataclass(eq=False)
class Ratios(OfCoefficients):
    """exp(c'b) for each row c of `contrasts`: odds, risk, rate or hazard ratios."""

    regression: Regression
    contrasts: Floats
    scale = "log"

    def __post_init__(self) -> None:
        self.values = self.of(self.regression.coefficients.values)

    @np.errstate(over="ignore")
    def of(self, params: Floats) -> Floats:
        return np.exp(params @ self.contrasts.T)

    def gradient(self) -> Floats:
        return self.values[:, None] * self.contrasts

    def needed(self) -> Floats:
        return self.contrasts


class Simulation(Plan):
    """Outcomes drawn from the fitted model."""

    def __init__(self, regression: Regression, options: Resampling) -> None:
        likelihood, self.draw = regression.patterns.likelihood.simulator(regression.beta)
        self.refitter = regression.refitter_of(likelihood)
        self.total = options.n_resamples
        self.key = "parametric", self.total, options.seed

    def __call__(self, items: range, rng: np.random.Generator) -> Samples:
        return self.draw(rng, len(items))


def _parametric_bootstrap(estimand: OfCoefficients, request: Request) -> Interval:
    return bootstrap(estimand, request, plan=Simulation(estimand.regression, request.options))


PARAMETRIC_BOOTSTRAP = Method("parametric bootstrap", _parametric_bootstrap, "likelihood")
