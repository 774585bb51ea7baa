"""Refit a regression to many resamples at once.

A resample's maximum lies near that of the full data, so BFGS steps from there, with the full
fit's information, reach it with gradients alone. The few that stray go to Newton's method.
"""

import numpy as np

from riskformula.arrays import Bools, Floats
from riskformula.regression.fit import Regression
from riskformula.regression.likelihood import Likelihood, Samples
from riskformula.regression.newton import Maxima, gradient, invert, maximise

_MOST_STEPS = 25
_TOLERANCE = 1e-10  # the squared length of the last step, in standard errors


class Refitter:
    """Call with `Samples` over the rows of `likelihood`."""

    def __init__(self, regression: Regression, likelihood: Likelihood) -> None:
        self.likelihood, self.beta, self.flat = likelihood, regression.beta, regression.flat
        with np.errstate(all="ignore"):
            self.information = likelihood.information(self.beta[None], likelihood.observed())[0]
            self.row_scores = likelihood.row_scores(self.beta)
        self.inverse = invert(self.information, likelihood.information_scale)[0]
        self.may_lose_rank = False  # Set it where a resample can drop all rows of a rare level.

    @np.errstate(all="ignore")
    def __call__(self, samples: Samples) -> Maxima:
        beta, converged = self._quasi_newton(samples)
        moved = beta - self.beta
        distance = ((moved @ self.information) * moved).sum(axis=1)
        # A small gradient far away may be separation, and none at all an empty level.
        trusted = (
            converged & (distance < 50 + 3 * len(self.beta)) & self.likelihood.admissible(beta)
        )
        if self.may_lose_rank:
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
        slope = samples.weights.T @ self.row_scores + (
            0 if samples.shift is None else samples.shift
        )
        beta = self.beta + slope @ self.inverse
        inverse = np.repeat(self.inverse[None], len(beta), axis=0)
        converged, active = np.zeros(len(beta), dtype=bool), np.arange(len(beta))
        step = None
        for _ in range(_MOST_STEPS):
            previous, slope = slope, gradient(self.likelihood, beta[active], samples)
            if step is not None:
                inverse = _bfgs_update(inverse, step, previous - slope)
            step = (inverse @ slope[..., None])[..., 0]
            beta[active] += step
            length = (step * slope).sum(axis=1)
            converged[active] = np.abs(length) < _TOLERANCE
            going = ~converged[active] & np.isfinite(length)
            if not going.any():
                break
            if going.mean() < 0.5:  # Copying the weights costs as much as a step.
                active, samples = active[going], samples.take(going)
                inverse, step, slope = inverse[going], step[going], slope[going]
        return beta, converged


def _bfgs_update(inverse: Floats, step: Floats, change: Floats) -> Floats:
    curvature = (step * change).sum(axis=1)
    rho = np.where(curvature > 1e-18, 1 / curvature, 0)[:, None, None]
    mapped = (inverse @ change[..., None])[..., 0]
    mixed = mapped[:, :, None] * step[:, None, :]
    stretch = 1 + rho * (change * mapped).sum(axis=1)[:, None, None]
    return inverse + rho * (stretch * step[:, :, None] * step[:, None, :] - mixed - mixed.mT)
