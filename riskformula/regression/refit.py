"""Refit a regression to many resamples at once.

A resample's maximum lies near that of the full data, so BFGS steps from there, with the full
fit's information, reach it with gradients alone. The few that stray go to Newton's method.
A Cox model with few columns starts from each resample's own information, which comes cheaply.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from riskformula.arrays import Bools, Floats
from riskformula.inference.sampling import Samples, Sampling
from riskformula.regression.cox import Cox
from riskformula.regression.likelihood import Likelihood, totals_of
from riskformula.regression.newton import Maxima, invert, maximise, undetermined
from riskformula.regression.quasi_newton import quasi_newton
from riskformula.regression.relative_risks import FactoredRisks

_MOST_STEPS = 25
_TOLERANCE = 1e-10  # the squared length of the last step, in standard errors
_MOST_COLUMNS_FOR_INFORMATION = 8  # Its cost grows with their square.
_MOST_CELLS = 2**24
_MOST_LEVERAGE_OF_ONE = 1 / 4  # A unit that alone identifies a coefficient has about 1.
_LEVERAGES = (1 / 40, 1 / 400)  # A bootstrap misses all of 20 units with probability exp(-20).


class Refitter:
    """Call with `Samples` over the rows of `likelihood`."""

    def __init__(
        self,
        likelihood: Likelihood,
        basis: Floats,
        beta: Floats,
        flat: Floats,
        sampling: Sampling | None = None,
        factored: FactoredRisks | None = None,
    ) -> None:
        self.likelihood, self.basis, self.beta, self.flat = likelihood, basis, beta, flat
        self._for_gradients = likelihood
        if isinstance(likelihood, Cox):
            self._for_gradients = replace(likelihood, factored=factored)
        with np.errstate(all="ignore"):
            self.information = likelihood.information(self.beta[None], likelihood.observed())[0]
            self.row_scores = likelihood.row_scores(self.beta)
        self.inverse = invert(self.information, likelihood.information_scale)[0]
        self.may_lose_rank = self._may_rest_on_one = False
        if sampling is not None:
            leverages = self._leverages(sampling)
            self.may_lose_rank = self._rests_on_few_units(sampling, leverages)
            self._may_rest_on_one = not leverages.max() < _MOST_LEVERAGE_OF_ONE
        self._regular = sampling is not None and not self.may_lose_rank and not flat.any()

    @cached_property
    def derivatives(self) -> "_CoxDerivatives | None":
        cox, (rows, width) = self._for_gradients, self.likelihood.design.shape
        cheap = width <= _MOST_COLUMNS_FOR_INFORMATION and rows * width**2 <= _MOST_CELLS
        if self._regular and cheap and isinstance(cox, Cox):
            return _CoxDerivatives(cox, self.beta)
        return None

    def params(self, samples: Samples, rows: Floats) -> tuple[Floats, Bools]:
        """Each sample's coefficients, and which of the combinations `rows` it determines."""
        found = self(samples)
        usable = found.converged[:, None] & ~undetermined(rows @ self.basis, found.flat)
        return np.where(found.converged[:, None], found.beta, 0) @ self.basis.T, usable

    def _leverages(self, sampling: Sampling) -> Floats:
        likelihood, scores = self.likelihood, self.row_scores
        leverage = np.maximum(
            (1 + (np.asarray(likelihood.design) ** 2).sum(axis=1)) / likelihood.weights.sum(),
            (scores @ self.inverse * scores).sum(axis=1),
        )
        return leverage if sampling.members is None else sampling.members.T @ leverage

    def _rests_on_few_units(self, sampling: Sampling, by_unit: Floats) -> bool:
        """Whether a resample could drop every unit that identifies some coefficient."""
        for most in _LEVERAGES:
            rest = sampling.samples((sampling.sizes * (by_unit < most))[:, None])
            if self.information_kept(self.beta[None], rest)[0] >= 20 * most:
                return False
        return True

    @np.errstate(all="ignore")
    def __call__(self, samples: Samples) -> Maxima:
        beta, converged = self._quasi_newton(samples)
        moved = beta - self.beta
        distance = ((moved @ self.information) * moved).sum(axis=1)
        # A small gradient far away may be separation, and none at all an empty level.
        trusted = (
            converged & (distance < 50 + 3 * len(self.beta)) & self.likelihood.admissible(beta)
        )
        if self.may_lose_rank and (self._may_rest_on_one or not samples.lack_one_unit):
            trusted &= self.information_kept(beta, samples) > 1e-3
        found = Maxima(beta, trusted, np.repeat(self.flat[None], len(beta), axis=0))
        if not trusted.all():
            rest = ~trusted
            careful = maximise(self.likelihood, samples.take(rest), self.beta)
            found.beta[rest], found.flat[rest] = careful.beta, careful.flat
            found.converged[rest] = careful.converged
        return found

    @np.errstate(all="ignore")
    def information_kept(self, beta: Floats, samples: Samples) -> Floats:
        """Each sample's share of the full information, in the direction where it is least."""
        values, vectors = np.linalg.eigh(self.inverse)
        determined = slice(round(np.trace(self.flat)), None)
        unit = vectors[:, determined] * np.sqrt(values[determined].clip(0))
        information = self.likelihood.information(beta, samples)
        return np.linalg.eigvalsh(np.nan_to_num(unit.T @ information @ unit)).min(axis=1, initial=1)

    def _quasi_newton(self, samples: Samples) -> tuple[Floats, Bools]:
        slope = totals_of(samples.weights, self.row_scores) + (
            0 if samples.shift is None else samples.shift
        )
        likelihood, derivatives = self._for_gradients, self.derivatives
        if derivatives is None:
            beta = self.beta + slope @ self.inverse
        else:
            own = invert(derivatives.information_at_start(samples), likelihood.information_scale)[0]
            beta = self.beta + (own @ slope[..., None])[..., 0]
        return quasi_newton(
            likelihood, samples, beta, self.inverse, _MOST_STEPS, _TOLERANCE, derivatives
        )


class _CoxDerivatives:
    """A resample's gradient and, from the same product, nearly its information."""

    def __init__(self, cox: Cox, beta: Floats) -> None:
        self.cox, per_event, width = cox, cox.information_per_event(beta), len(beta)
        self.columns = np.hstack([np.asarray(cox.design), per_event])
        expected = cox.expected_events(beta[None], cox.observed())
        self.per_weight = per_event * (expected / cox.weights[:, None].clip(1e-300))
        self.square, (i, j) = np.empty((width, width), dtype=np.intp), np.triu_indices(width)
        self.square[i, j] = self.square[j, i] = np.arange(len(i))

    def information_at_start(self, samples: Samples) -> Floats:
        """With the full data's coefficients and baseline hazard."""
        return totals_of(samples.weights, self.per_weight)[:, self.square]

    def __call__(self, beta: Floats, samples: Samples) -> tuple[Floats, Floats]:
        width = beta.shape[1]
        totals = totals_of(self.cox.expected_events(beta, samples), self.columns)
        information = totals[:, width + self.square]
        slope = self.cox.event_totals(samples) - totals[:, :width]
        return slope + (0 if samples.shift is None else samples.shift), information
