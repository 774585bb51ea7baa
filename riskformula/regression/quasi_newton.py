"""Maximise a batch of likelihoods from gradients alone, by BFGS steps."""

from collections.abc import Callable

import numpy as np

from riskformula.arrays import Bools, Floats
from riskformula.inference.sampling import Samples
from riskformula.regression.likelihood import Likelihood
from riskformula.regression.newton import gradient, invert

# The gradients, with approximations to each sample's own information
Derivatives = Callable[[Floats, Samples], tuple[Floats, Floats]]

_NEWTON_STEPS = 4  # BFGS then learns what the approximate information misses.
_MARGIN = 1e-2  # The rate of contraction is known only roughly.


def quasi_newton(
    likelihood: Likelihood,
    samples: Samples,
    start: Floats,
    inverse: Floats,
    most_steps: int,
    tolerance: float,
    derivatives: Derivatives | None = None,
) -> tuple[Floats, Bools]:
    """The coefficients, and which samples converged. `inverse` is near the inverse information.

    `tolerance` bounds the squared length of the last step, in standard errors. Newton's steps also
    stop once their rate of contraction puts the next far below it. No step is checked, so the
    caller needs Newton's method with step halving to fall back on.
    """
    beta = start.copy()
    inverse = np.repeat(inverse[None], len(beta), axis=0)
    converged, active = np.zeros(len(beta), dtype=bool), np.arange(len(beta))
    step, slope, length = None, np.zeros_like(beta), np.zeros(len(beta))
    scale = likelihood.information_scale
    for number in range(most_steps):
        is_newton: Bools = np.zeros(len(active), dtype=bool)
        if derivatives is not None and number < _NEWTON_STEPS:
            slope, information = derivatives(beta[active], samples)
            own, flat = invert(information, scale)
            is_newton = np.trace(flat, axis1=1, axis2=2) == 0
            inverse = np.where(is_newton[:, None, None], own, inverse)
        else:
            previous, slope = slope, gradient(likelihood, beta[active], samples)
            if step is not None:
                inverse = _bfgs_update(inverse, step, previous - slope)
        step = (inverse @ slope[..., None])[..., 0]
        beta[active] += step
        before, length = length, np.abs((step * slope).sum(axis=1))
        contracted = is_newton & (length**2 < _MARGIN * tolerance * before)
        converged[active] = (length < tolerance) | contracted
        going = ~converged[active] & np.isfinite(length)
        if not going.any():
            break
        if going.mean() < 0.5:  # Copying the weights costs as much as a step.
            active, samples = active[going], samples.take(going)
            inverse, step, slope, length = inverse[going], step[going], slope[going], length[going]
    return beta, converged


def _bfgs_update(inverse: Floats, step: Floats, change: Floats) -> Floats:
    curvature = (step * change).sum(axis=1)
    rho = np.where(curvature > 1e-18, 1 / curvature, 0)[:, None, None]
    mapped = (inverse @ change[..., None])[..., 0]
    mixed = mapped[:, :, None] * step[:, None, :]
    stretch = 1 + rho * (change * mapped).sum(axis=1)[:, None, None]
    return inverse + rho * (stretch * step[:, :, None] * step[:, None, :] - mixed - mixed.mT)
