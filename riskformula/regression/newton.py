"""Maximise a batch of likelihoods by Newton's method with step halving."""

from dataclasses import dataclass

import numpy as np

from riskformula.arrays import Bools, Floats
from riskformula.inference.sampling import Samples
from riskformula.regression.likelihood import Likelihood

MOST_STEPS = 100
_FLAT = 1e-9  # Less information than this, per event, is none: separation or an empty level.


@dataclass
class Maxima:
    """One row per sample. `flat` projects onto the directions that the data do not determine."""

    beta: Floats
    converged: Bools
    flat: Floats


def objective(likelihood: Likelihood, beta: Floats, samples: Samples) -> Floats:
    shift = 0 if samples.shift is None else (samples.shift * beta).sum(axis=1)
    return likelihood.loglik(beta, samples) + shift


def gradient(likelihood: Likelihood, beta: Floats, samples: Samples) -> Floats:
    return likelihood.score(beta, samples) + (0 if samples.shift is None else samples.shift)


def invert(information: Floats, scale: float) -> tuple[Floats, Floats]:
    """The inverse where there is information, and the projection onto where there is none."""
    values, vectors = np.linalg.eigh(np.nan_to_num(information, posinf=0, neginf=0))
    flat = values < _FLAT * scale
    inverse = np.where(flat, 0, 1 / np.where(flat, 1, values))
    transposed = vectors.swapaxes(-1, -2)
    return (vectors * inverse[..., None, :]) @ transposed, (
        vectors * flat[..., None, :]
    ) @ transposed


@np.errstate(all="ignore")
def maximise(
    likelihood: Likelihood, samples: Samples, start: Floats, within: Floats | None = None
) -> Maxima:
    """From `start`, moving only along the orthonormal columns of `within`."""
    size, width = len(samples), start.shape[-1]
    within = np.eye(width) if within is None else within
    beta = np.broadcast_to(start, (size, width)).copy()
    found = Maxima(beta, np.zeros(size, dtype=bool), np.zeros((size, width, width)))
    active, loglik = np.arange(size), objective(likelihood, beta, samples)
    scale = likelihood.information_scale
    for _ in range(MOST_STEPS):
        slope = gradient(likelihood, beta[active], samples) @ within
        inverse, flat = invert(
            within.T @ likelihood.information(beta[active], samples) @ within, scale
        )
        found.flat[active] = within @ flat @ within.T
        # A step too far can land where the surface is a slope with no curvature.
        uphill = (flat @ slope[..., None])[..., 0]
        steep = np.abs(uphill).max(axis=1, initial=0) > 1e-6 * scale
        step = (inverse @ slope[..., None])[..., 0]
        step[steep] += uphill[steep] / np.linalg.norm(uphill[steep], axis=1, keepdims=True)
        done = ((step * slope).sum(axis=1) < 1e-10) & (np.abs(step).max(axis=1, initial=0) < 1e-4)
        step = step @ within.T
        beta[active[done]] += step[done]
        found.converged[active[done]] = True
        going = ~done & np.isfinite(step).all(axis=1)
        active, samples, loglik = active[going], samples.take(going), loglik[going]
        if not len(active):
            break
        beta[active], loglik = _climb(likelihood, samples, beta[active], step[going], loglik)
    found.converged &= likelihood.admissible(beta)
    return found


def _climb(
    likelihood: Likelihood, samples: Samples, beta: Floats, step: Floats, loglik: Floats
) -> tuple[Floats, Floats]:
    """Take each step, halved until it does not go downhill."""
    # Without a cap, a rare level with a strong effect is thrown far past its maximum.
    step = step / np.maximum(np.abs(likelihood.design @ step.T).max(axis=0) / 20, 1)[:, None]
    pending = np.arange(len(beta))
    for _ in range(40):
        trial = beta[pending] + step[pending]
        reached = objective(likelihood, trial, samples.take(pending))
        good = np.isfinite(reached) & (reached >= loglik[pending] - 1e-11 * (1 + np.abs(reached)))
        beta[pending[good]], loglik[pending[good]] = trial[good], reached[good]
        pending = pending[~good]
        if not len(pending):
            break
        step[pending] /= 2
    return beta, loglik


def undetermined(rows: Floats, flat: Floats) -> Bools:
    """For each projection in `flat`, whether it leaves each combination in `rows` open."""
    length = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.linalg.norm(rows / np.where(length > 0, length, 1) @ flat, axis=-1) > 1e-4
